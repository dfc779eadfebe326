/** Closes one secret's leak, and says whether it is closed, whatever goes wrong. */
import { type Health, prefixOf, type Run, showValue, type Token, type Trouble } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import type { Deployment } from '../aws/deployment';
import { CommandError, explain } from '../errors';
import type { Holders } from '../fleet/holders';
import { commandLineOf, mustRecoverFirst, type RotateOptions } from '../rotate/ready';
import { recoverWhenFree } from '../rotate/recover-when-free';
import { sentences } from '../terminal/sentences';
import { type Exposed, exposedValues, unreadVersions } from './exposed';
import { type Killing, killOwn, stateOfLeak } from './leak';

export const JWT_NOTICE =
  'JWTs made from those values keep working for up to 15 minutes, and may create tokens. After that, look with ' +
  '`tokens` for any that you did not create, and change the secrets that the leaked token could read.';

export const MAY_BE_OPEN = 'THE LEAK MAY STILL BE OPEN: the leaked value is not known to be dead.';

const IMPORT_AFTER_REVOKING =
  'Once the leaked values are revoked, store a new token with `enkryptify-rotator import`, ' +
  'and run `enkryptify-rotator rotate --leaked` again.';
const REISSUE = 'Run `enkryptify-rotator rotate --leaked --reissue`, which creates a new token.';
const REISSUE_AFTER_REVOKING =
  'Once the leaked values are revoked, run `enkryptify-rotator rotate --leaked --reissue`.';

interface Steps {
  /** Rotates once, and gives the rotation's id. */
  rotate(): Promise<{ id: string }>;
  holders(): Promise<Holders>;
}

export interface Rotated extends Killing {
  readonly run: Run;
  readonly exposed: Exposed;
  readonly rotationIds: readonly string[];
  readonly health: Health;
}

export interface Stopped extends Partial<Pick<Rotated, 'run' | 'exposed'>> {
  /** What stopped the work, with the way out. */
  readonly cause: Trouble;
  /** Whether the leak is closed, in sentences. */
  readonly state: string;
  readonly leak: 'open' | 'closed' | 'unknown';
}

/** It never throws. */
export async function closeLeak(
  context: Context,
  deployment: Deployment,
  options: RotateOptions,
  steps: Steps,
): Promise<Rotated | Stopped> {
  let run: Run | undefined;
  let exposed: Exposed | undefined;
  let canReissue: boolean | undefined;
  try {
    run = deployment.locally();
    // A leak cannot wait on a stuck rotation.
    if (!options.reissue || (await mustRecoverFirst(deployment, options))) {
      ({ canReissue } = await recoverWhenFree(context, deployment));
    }
    context.terminal.progress("Reading the secret's earlier versions…");
    exposed = await exposedValues(run);
    // Under alternating, a rotation leaves the active value working for one more turn. A reissue does not.
    const turns = run.config.strategy === 'alternating' && !options.reissue ? 2 : 1;
    const rotationIds: string[] = [];
    while (rotationIds.length < turns) rotationIds.push((await steps.rotate()).id);

    context.terminal.progress('Making sure that the earlier values are dead…');
    const killing = await killOwn(run, exposed.values, async (token) =>
      (await steps.holders()).dependingOn(token, deployment),
    );
    return { ...killing, run, exposed, rotationIds, health: await deployment.ask('status') };
  } catch (error) {
    return stoppedBy(error, options, { run, exposed, canReissue });
  }
}

/** Looks at whether the values of a secret that was left alone still work. It never throws. */
export async function notRotated(deployment: Deployment, why: string, options: RotateOptions): Promise<Stopped> {
  try {
    return await stoppedBy(why, options, { run: deployment.locally() });
  } catch (error) {
    return stoppedBy(error, options);
  }
}

/** Looks at whether the secret's values still work, after `error` has stopped the work. */
export async function stoppedBy(
  error: unknown,
  options: RotateOptions,
  known: Pick<Stopped, 'run' | 'exposed'> & { readonly canReissue?: boolean } = {},
): Promise<Stopped> {
  const { run, canReissue } = known;
  const exposed = known.exposed ?? (run && (await exposedValues(run).catch(() => undefined)));
  const values = exposed?.values.map(({ token }) => token);
  const found = run && values && (await stateOfLeak(run, values).catch(() => undefined));

  const { problem, nextStep } = explain(error);
  // The function advises a plain reissue, which would not look at the earlier values.
  const needsReissue = error instanceof CommandError && error.remedy === 'reissue';
  const stopped = (leak: Stopped['leak'], state: string, afterwards?: string): Stopped => {
    const cause = { problem, nextStep: needsReissue ? REISSUE : sentences(nextStep, afterwards) };
    return { run, exposed, cause, state, leak };
  };
  const doubts = sentences(
    found?.untested.length && `Enkryptify gave no proof that these values are dead: ${show(found.untested)}.`,
    found && exposed && unreadVersions(exposed),
  );
  if (found?.working.length) {
    const open = `THE LEAK IS STILL OPEN: these values work: ${show(found.working)}. Revoke them in Enkryptify now.`;
    // The cause must be mended too, or the next run would stop at it again.
    return stopped('open', sentences(open, doubts), canReissue ? REISSUE_AFTER_REVOKING : IMPORT_AFTER_REVOKING);
  }
  if (found && !doubts) return stopped('closed', 'No earlier value works.');
  return stopped('unknown', sentences(MAY_BE_OPEN, doubts), runAgain(options));
}

export function runAgain(options: RotateOptions): string {
  return `Run \`enkryptify-rotator ${commandLineOf(options)}\` again, or revoke the leaked token in Enkryptify.`;
}

/** What may still work although the rotation succeeded. Undefined if the leak is closed. */
export function whatIsOpen({ survivors, health, exposed }: Rotated): Trouble | undefined {
  const unread = unreadVersions(exposed);
  // A stray may be the leaked token, from a version that Secrets Manager has dropped, or a leftover standby token.
  const live =
    survivors.length > 0
      ? `These values may still work: ${show(survivors)}.`
      : health.strays.length > 0 && 'Every value that was read is dead, but the stray tokens above are live.';
  if (live) {
    const revoke = survivors.some(({ spared }) => spared)
      ? "Find out what uses each. Rotate one that is another secret's there, and revoke the rest in Enkryptify. Then"
      : 'Revoke them in Enkryptify, then';
    return {
      problem: sentences(live, unread),
      nextStep: `${revoke} run \`enkryptify-rotator rotate --leaked\` again.`,
    };
  }
  if (!unread) return undefined;
  return {
    problem: `The token is replaced, and every value that was read is dead. ${unread}`,
    nextStep:
      'A value that rotation replaced is dead, but one that was replaced by hand may not be. In Enkryptify, revoke ' +
      'any live token that this secret once held.',
  };
}

/** A sentence for each value that was left alive on purpose. */
export function sparedIn({ survivors }: Killing): string[] {
  return survivors.flatMap(({ spared, ...token }) =>
    spared ? `Token ${showValue(token)} was once in this secret. It was not revoked, because ${spared}.` : [],
  );
}

/** The fields that the JSON has for one secret. */
export function dataOf({ rotationIds, health, survivors, exposed }: Rotated): object {
  return {
    rotationIds,
    ...health,
    survivors: survivors.map(prefixOf),
    notRevoked: survivors.flatMap(({ spared: why, ...token }) =>
      why ? [{ id: token.id, prefix: prefixOf(token), name: token.name, why }] : [],
    ),
    unreadableVersions: exposed.unreadable,
  };
}

function show(tokens: readonly Token[]): string {
  return tokens.map(showValue).join(', ');
}
