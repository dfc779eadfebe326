import { type Health, isoTime, prefixOf, type Run, showToken, showValue, type Token } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import { Deployment } from '../aws/deployment';
import { CommandError, explain } from '../errors';
import { findPlaces, otherSecrets } from '../fleet/other-secrets';
import { conclusion, healthRows, problemRows, showRights } from '../health/report';
import { holdsToken, troublesAfterRotation } from '../health/troubles';
import { createdSinceLeak, type Exposed, exposedValues } from '../leak/exposed';
import { type Killing, killOwn, type Leak, stateOfLeak } from '../leak/leak';
import { rotateOnce } from '../rotate/follow-rotation';
import { commandLineOf, mustRecoverFirst, type RotateOptions } from '../rotate/ready';
import { type Line, type Report, shortTime } from '../terminal/terminal';
import { recoverWhenFree } from './recover';

const JWT_NOTICE =
  'JWTs made from those values keep working for up to 15 minutes, and may create tokens. After that, look with ' +
  '`tokens` for any that you did not create, and change the secrets that the leaked token could read.';

const MAY_BE_OPEN = 'THE LEAK MAY STILL BE OPEN: the leaked value is not known to be dead.';

const IMPORT_AFTER_REVOKING =
  'Once the leaked values are revoked, store a new token with `enkryptify-rotator import`, ' +
  'and run `enkryptify-rotator rotate --leaked` again.';
const REISSUE = 'Run `enkryptify-rotator rotate --leaked --reissue`, which creates a new token.';
const REISSUE_AFTER_REVOKING =
  'Once the leaked values are revoked, run `enkryptify-rotator rotate --leaked --reissue`.';

interface Outcome extends Killing {
  readonly rotationIds: readonly string[];
  readonly health: Health;
  readonly exposed: Exposed;
}

export function rotateLeaked(context: Context, secretId: string, options: RotateOptions): Promise<Report> {
  const again = `Run \`enkryptify-rotator ${commandLineOf(options)}\` again, or revoke the leaked token in Enkryptify.`;
  return context.interruption.during({ problem: MAY_BE_OPEN, nextStep: again }, async () => {
    let run: Run | undefined;
    let exposed: Exposed | undefined;
    let canReissue: boolean | undefined;
    try {
      const deployment = await Deployment.find(context, secretId);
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
      while (rotationIds.length < turns) rotationIds.push((await rotateOnce(context, deployment, options)).id);

      context.terminal.progress('Making sure that the earlier values are dead…');
      const places = async () => findPlaces(context, deployment, await otherSecrets(context, deployment));
      const killing = await killOwn(run, exposed.values, () => context.once('places', places));
      return report(deployment, run, { ...killing, rotationIds, exposed, health: await deployment.ask('status') });
    } catch (error) {
      const leak = run && (await lookAtLeak(run, exposed).catch(() => undefined));
      throw withStateOfLeak(error, leak, again, canReissue ? REISSUE_AFTER_REVOKING : IMPORT_AFTER_REVOKING);
    }
  });
}

async function lookAtLeak(run: Run, known: Exposed | undefined): Promise<Leak & { unread?: string }> {
  const exposed = known ?? (await exposedValues(run));
  const values = exposed.values.map(({ token }) => token);
  return { ...(await stateOfLeak(run, values)), unread: unreadVersions(exposed) };
}

/** Whatever went wrong, the operator must learn whether the leak is closed. `leak` is undefined if that is unknown. */
function withStateOfLeak(
  error: unknown,
  leak: (Leak & { unread?: string }) | undefined,
  again: string,
  afterRevoking: string,
): CommandError {
  const { problem, nextStep } = explain(error);
  // The function advises a plain reissue, which would not look at the earlier values.
  const needsReissue = error instanceof CommandError && error.remedy === 'reissue';
  const advice = (afterwards?: string): string => (needsReissue ? REISSUE : sentences(nextStep, afterwards));
  const doubts = sentences(
    leak?.untested.length && `Enkryptify gave no proof that these values are dead: ${show(leak.untested)}.`,
    leak?.unread,
  );
  if (leak?.working.length) {
    const open = `THE LEAK IS STILL OPEN: these values work: ${show(leak.working)}. Revoke them in Enkryptify now.`;
    // The cause must be mended too, or the next run would stop at it again.
    return new CommandError(sentences(problem, open, doubts, JWT_NOTICE), advice(afterRevoking));
  }
  if (leak && !doubts) return new CommandError(`${problem} No earlier value works. ${JWT_NOTICE}`, advice());
  return new CommandError(sentences(problem, MAY_BE_OPEN, doubts), advice(again));
}

function report({ name, arn }: Deployment, run: Run, outcome: Outcome): Report {
  const { rotationIds, health, exposed, survivors, list, stillWorked } = outcome;
  const troubles = troublesAfterRotation(health);
  const open = whatIsOpen(outcome);
  const ok = holdsToken(health) && !open;
  const inUse = [health.tokenId, health.twin?.id];
  const created = list && createdSinceLeak(run, list, exposed.values, { stillWorked, inUse });
  const spared = survivors.flatMap(({ spared: why, ...token }) => (why ? [{ token, why }] : []));
  const since = isoTime(created?.since);
  const suspects = created?.tokens.map(({ id, prefix, name, permission, scope, createdAt }) => {
    return { id, prefix, name, permission, scope, createdAt: isoTime(createdAt) };
  });
  const createdRows: Line[] = (suspects ?? []).map((token) => ({
    label: 'Created',
    text: `${shortTime(token.createdAt)} ${showToken(token)}: ${showRights(token)}`,
  }));
  return {
    ok,
    data: {
      name,
      arn,
      rotationIds,
      ...health,
      survivors: survivors.map(prefixOf),
      notRevoked: spared.map(({ token, why }) => ({ id: token.id, prefix: prefixOf(token), name: token.name, why })),
      unreadableVersions: exposed.unreadable,
      createdSince: suspects && { since, tokens: suspects },
      notice: JWT_NOTICE,
    },
    lines: [
      ...healthRows(name, { ...health, unreadableVersions: undefined }),
      ...problemRows(troubles, health),
      ...spared.map(({ token, why }) => ({
        label: 'Problem',
        text: `Token ${showValue(token)} was once in this secret. It was not revoked, because ${why}.`,
        tone: 'bad' as const,
      })),
      '',
      introToCreated(suspects?.length, since),
      ...createdRows,
      ...(open
        ? conclusion(ok, `THE LEAK MAY STILL BE OPEN. ${open.problem}`, open.nextStep)
        : conclusion(ok, `Rotated ${name}. Every value that it held before is dead.`, troubles[0]?.nextStep)),
      '',
      JWT_NOTICE,
    ],
  };
}

function introToCreated(count: number | undefined, since: string | undefined): string {
  if (count === undefined) return 'The token list could not be read, so tokens created since the leak are not known.';
  const start = `The oldest value that worked in the last day was created at ${shortTime(since)}.`;
  return count === 0
    ? `${start} The token list shows no other live token that is newer.`
    : `${start} These live tokens are newer. Revoke any that nobody can account for.`;
}

function whatIsOpen({ survivors, health, exposed }: Outcome): { problem: string; nextStep: string } | undefined {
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

function unreadVersions({ unreadable, allListed }: Exposed): string | undefined {
  return (
    sentences(
      !allListed && 'Versions with no label were not read, since you lack secretsmanager:ListSecretVersionIds.',
      unreadable.length > 0 &&
        `These versions could not be read, as after a change of KMS key: ${unreadable.join(', ')}.`,
    ) || undefined
  );
}

function sentences(...parts: unknown[]): string {
  return parts.filter(Boolean).join(' ');
}

function show(tokens: readonly Token[]): string {
  return tokens.map(showValue).join(', ');
}
