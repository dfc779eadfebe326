import { type Health, prefixOf, type Run, showValue, type Token } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import { Deployment } from '../aws/deployment';
import { rotateOnce } from '../aws/follow-rotation';
import { CommandError, explain } from '../errors';
import { conclusion, healthRows, problemRows } from '../health/report';
import { troublesAfterRotation } from '../health/troubles';
import type { Report } from '../terminal/terminal';
import { killAll, type Leak, stateOfLeak, storedTokens } from '../tokens/leak';
import { recoverWhenFree } from './recover';

export interface RotateOptions {
  readonly leaked?: boolean;
  /** In seconds, for each rotation. */
  readonly timeout: number;
}

const JWT_NOTICE =
  'JWTs made from those values keep working for up to 15 minutes. After that, look in Enkryptify for tokens ' +
  'that you did not create, and change the secrets that the leaked token could read.';

const LEAK_MAY_BE_OPEN = {
  problem: 'THE LEAK MAY STILL BE OPEN: the leaked value is not known to be dead.',
  nextStep: 'Run `enkryptify-rotator rotate --leaked` again, or revoke the leaked token in Enkryptify.',
};

const AFTER_REVOKING =
  'Once the leaked values are revoked, store a new token with `enkryptify-rotator import`, ' +
  'and run `enkryptify-rotator rotate --leaked` again.';

export async function rotate(context: Context, secretId: string, { leaked, timeout }: RotateOptions): Promise<Report> {
  if (leaked) return context.interruption.during(LEAK_MAY_BE_OPEN, () => rotateLeaked(context, secretId, timeout));
  const deployment = await Deployment.find(context, secretId);
  const { name, arn } = deployment;
  const { id, health } = await rotateOnce(context, deployment, timeout);
  const ok = holdsToken(health);
  const troubles = troublesAfterRotation(health);
  return {
    ok,
    data: { name, arn, rotationIds: [id], ...health },
    lines: [
      ...healthRows(name, health),
      ...problemRows(troubles, health),
      ...conclusion(
        ok,
        ok ? `Rotated ${name}.` : `Rotated ${name}, but it holds no live token.`,
        troubles[0]?.nextStep,
      ),
    ],
  };
}

async function rotateLeaked(context: Context, secretId: string, timeout: number): Promise<Report> {
  let run: Run | undefined;
  let exposed: string[] | undefined;
  try {
    const deployment = await Deployment.find(context, secretId);
    run = deployment.locally();
    await recoverWhenFree(context, deployment); // a leak cannot wait on a stuck rotation
    exposed = await storedTokens(context, run);
    // Under alternating, a rotation leaves the active value working for one more turn.
    const turns = run.config.strategy === 'alternating' ? 2 : 1;
    const rotationIds: string[] = [];
    while (rotationIds.length < turns) rotationIds.push((await rotateOnce(context, deployment, timeout)).id);

    context.terminal.progress('Making sure that the earlier values are dead…');
    const survivors = await killAll(run, exposed);
    return leakReport(deployment, rotationIds, await deployment.ask('status'), survivors);
  } catch (error) {
    throw withStateOfLeak(error, run && (await lookAtLeak(context, run, exposed).catch(() => undefined)));
  }
}

async function lookAtLeak(context: Context, run: Run, exposed: string[] | undefined): Promise<Leak> {
  return stateOfLeak(run, exposed ?? (await storedTokens(context, run)));
}

/** Whatever went wrong, the operator must learn whether the leak is closed. `leak` is undefined if that is unknown. */
function withStateOfLeak(error: unknown, leak: Leak | undefined): CommandError {
  const { problem, nextStep } = explain(error);
  const untested = leak?.untested.length
    ? ` Enkryptify gave no proof that these values are dead: ${show(leak.untested)}.`
    : '';
  if (leak?.working.length) {
    return new CommandError(
      `${problem} THE LEAK IS STILL OPEN: these values work: ${show(leak.working)}. Revoke them in Enkryptify now.` +
        `${untested} ${JWT_NOTICE}`,
      `${nextStep} ${AFTER_REVOKING}`.trim(), // the cause must be mended too, or the next run would stop at it again
    );
  }
  if (leak && !untested) return new CommandError(`${problem} No earlier value works. ${JWT_NOTICE}`, nextStep);
  return new CommandError(
    `${problem} ${LEAK_MAY_BE_OPEN.problem}${untested}`,
    `${nextStep} ${LEAK_MAY_BE_OPEN.nextStep}`.trim(),
  );
}

function leakReport({ name, arn }: Deployment, rotationIds: string[], health: Health, survivors: Token[]): Report {
  const ok = holdsToken(health) && survivors.length === 0 && health.strays.length === 0;
  const troubles = troublesAfterRotation(health);
  // A stray may be the leaked token, from a version that Secrets Manager has dropped, or a leftover standby token.
  const open =
    survivors.length > 0
      ? `These values may still work: ${show(survivors)}.`
      : health.strays.length > 0 &&
        "Every value in the secret's versions is dead, but the stray tokens above are live.";
  const [verdict, nextStep] = open
    ? [
        `THE LEAK MAY STILL BE OPEN. ${open}`,
        'Revoke them in Enkryptify, then run `enkryptify-rotator rotate --leaked` again.',
      ]
    : [`Rotated ${name}. Every value that it held before is dead.`, troubles[0]?.nextStep];
  return {
    ok,
    data: { name, arn, rotationIds, ...health, survivors: survivors.map(prefixOf), notice: JWT_NOTICE },
    lines: [
      ...healthRows(name, health),
      ...problemRows(troubles, health),
      ...conclusion(ok, verdict, nextStep),
      '',
      JWT_NOTICE,
    ],
  };
}

function show(tokens: readonly Token[]): string {
  return tokens.map(showValue).join(', ');
}

function holdsToken({ token }: Health): boolean {
  return token !== 'dead' && token !== 'invalid';
}
