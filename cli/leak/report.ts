/** The report on a leak: signs of a thief, what became of each secret, the tokens that none holds, and the verdict. */
import { prefixOf, type Trouble } from '../../lambda/for-command';
import { type Explained, inOneLine } from '../errors';
import type { Holders } from '../fleet/holders';
import { causeLines } from '../health/causes';
import { conclusion, healthRows } from '../health/report';
import { holdsToken, troublesAfterRotation } from '../health/troubles';
import type { Plan } from '../many/plan';
import type { Start } from '../many/resume';
import type { Selection } from '../many/select';
import { resumeLine, summarize } from '../many/summary';
import { type Outcome, secrets } from '../many/work-through';
import { sentences } from '../terminal/sentences';
import type { Line, Report } from '../terminal/terminal';
import type { Accounts } from './account';
import type { Judged } from './judge';
import { noSecretHolds, signLines, unheldData, unheldLines } from './unheld';

export const MAY_BE_OPEN = 'THE LEAK MAY STILL BE OPEN.';
const CLOSED = 'The leak is closed.';

const JWT_NOTICE =
  'JWTs made from those values keep working for up to 15 minutes, and may create tokens. After that, look with ' +
  '`tokens` for any that you did not create, and change the secrets that the leaked token could read.';

const RETIRE_OR_ROTATE =
  'End its access with `enkryptify-rotator retire --revoke`. Or, to take it back into use, run `rotate --leaked` on ' +
  'that secret alone.';
const REPLACE_MANAGER =
  'Nothing rotates this manager. Create a token with its name and rights in Enkryptify, save it in that secret, and ' +
  'revoke the old one.';
const REISSUE = 'Run `enkryptify-rotator rotate --reissue`.';
const IF_IT_CANNOT_WAIT = 'If that cannot be done at once, revoke the values in Enkryptify. Then';

export interface Closing {
  readonly start: Start;
  /** Of the replacing. */
  readonly outcomes: readonly Outcome[];
  readonly judged: readonly Judged[];
  readonly workspaces: readonly Accounts[];
  readonly holders: Holders;
  readonly now: number;
}

export function reportOnOne(closing: Closing): Report {
  const { start, judged } = closing;
  const outcomes = judged.map((secret) => outcomeOf(secret, closing));
  // Any others are its dependants.
  const { name, deployment, health, kind, working, replacement } = judged[0] as Judged;
  const first = outcomes[0] as Outcome;
  const ok = outcomes.every((outcome) => outcome.ok);
  const isClosed = judged.every(({ leak }) => leak === 'closed');
  const open = working.length > 0 ? 'THE LEAK IS STILL OPEN.' : MAY_BE_OPEN;
  const wasRotated = replacement?.rotationIds.length !== 0;
  const verdict = first.ok
    ? `${wasRotated ? `Rotated ${name}` : `${name} has a new token`}. Every value that it held before is dead.`
    : isClosed && `No earlier value works, but ${name} is not known to have a new token that does.`;
  const troubles = outcomes.flatMap((outcome) => outcome.troubles);
  const error = kind === 'replaced' ? undefined : sentences(...troubles.map(inOneLine));
  // For one secret, running a command again is as good as resuming it.
  const saysAgain = first.troubles.some(({ nextStep }) => nextStep.includes('`enkryptify-rotator rotate --leaked'));
  const isFor = (line: Line): boolean => typeof line === 'object' && 'label' in line && line.label === 'For';
  return withLeakParts(closing, {
    ok,
    data: { name, arn: deployment.arn, ...first.data, error, startedAt: new Date(start.since).toISOString() },
    lines: [
      ...(health ? healthRows(name, { ...health, unreadableVersions: undefined }) : []),
      ...causeLines(outcomes).filter((line) => outcomes.length > 1 || !isFor(line)),
      ...unheldLines(judged, closing.workspaces, closing.holders),
      ...conclusion(ok, sentences(!isClosed && open, verdict, ok && CLOSED, reservations(closing))),
      ...(ok || saysAgain ? [] : [resumeLine(start)]),
    ],
  });
}

export function reportOnMany(closing: Closing, selection: Selection, { leftAlone }: Plan): Report {
  const { start, judged, workspaces, holders } = closing;
  const whyLeft = ({ deployment }: Judged): string | undefined =>
    leftAlone.find((left) => left.deployment === deployment)?.why;
  const ofDeployments = judged.filter(({ kind }) => kind !== 'plain manager');
  const isSkipped = (secret: Judged): boolean => secret.leak === 'closed' && whyLeft(secret) !== undefined;
  const managers = judged.filter(({ kind, leak }) => kind === 'plain manager' && leak !== 'closed');
  const summary = {
    outcomes: ofDeployments.flatMap((secret) => (isSkipped(secret) ? [] : outcomeOf(secret, closing, whyLeft(secret)))),
    unusable: [
      ...selection.unusable,
      // A secret that could not even be looked at is not known to be safe.
      ...selection.skipped.map(({ name, why }) => ({
        name,
        trouble: { problem: why, nextStep: 'If it holds an Enkryptify token, revoke that in Enkryptify.' },
      })),
      ...managers.map(({ name, findings, error }) => {
        const problem = sentences(...findings.map((finding) => finding.problem));
        return { name, trouble: { problem, nextStep: error?.cure ?? REPLACE_MANAGER } };
      }),
    ],
    skipped: ofDeployments.filter(isSkipped).map((secret) => ({ name: secret.name, why: whyLeft(secret) ?? '' })),
    rest: start,
  };
  const open = judged.filter(({ leak }) => leak !== 'closed').length + summary.unusable.length - managers.length;
  const report = summarize(
    summary,
    ({ failed, total }) => {
      if (total === 0) return sentences('Nothing was rotated.', reservations(closing));
      const verdict =
        open > 0
          ? `THE LEAK MAY STILL BE OPEN for ${open} of ${secrets(total)}.`
          : failed > 0
            ? `No earlier value works, but no working new token was seen for ${failed} of ${secrets(total)}.`
            : `Rotated ${secrets(total)}. Every value that they held before is dead. ${CLOSED}`;
      return sentences(verdict, reservations(closing));
    },
    unheldLines(judged, workspaces, holders),
  );
  return withLeakParts(closing, report);
}

function withLeakParts({ judged, workspaces, holders, now }: Closing, { ok, data, lines }: Report): Report {
  return {
    ok,
    data: { ...data, ...unheldData(judged, workspaces, holders, now), notice: JWT_NOTICE },
    lines: [...signLines(judged, workspaces), ...lines, '', JWT_NOTICE],
  };
}

/** What a verdict leaves out. */
function reservations({ workspaces, judged, holders }: Closing): string {
  const { length } = workspaces.flatMap(({ unheld }) => unheld);
  const { size } = new Set(judged.flatMap(({ suspects }) => suspects));
  const where = size > 0 ? `${size} of them in the warning at the top` : 'listed above';
  return sentences(
    length > 0 && `${noSecretHolds(holders)} ${length} live ${length === 1 ? 'token' : 'tokens'}, ${where}.`,
    judged.some(({ missesAnOwner }) => missesAnOwner === 'perhaps') &&
      "The list showed one member's tokens. If an earlier value was another member's, have an admin look at theirs.",
  );
}

/** `whyLeft` is given for a secret that was left alone on purpose. */
function outcomeOf(secret: Judged, { outcomes }: Closing, whyLeft?: string): Outcome {
  const { deployment, kind, leak, findings, health, working, untested } = secret;
  const replacing = outcomes.find((outcome) => outcome.deployment === deployment);
  const ok = kind === 'replaced' && leak === 'closed' && health !== undefined && holdsToken(health);
  const result = replacing && (ok || !replacing.ok) ? replacing.result : leak === 'closed' ? 'FAILED' : 'left open';
  const causes = causesOf(secret, replacing, whyLeft);
  // A failure such as expired credentials stops every call, and is said once.
  const rest = findings.filter(({ cause }: Explained) => !cause || causes.every((said) => said.cause !== cause));
  return {
    deployment,
    ok,
    result,
    troubles: [...causes, ...rest],
    data: {
      rotationIds: secret.replacement?.rotationIds ?? [],
      ...health,
      survivors: [...working, ...untested].map(prefixOf),
      notRevoked: working.flatMap(({ spared: why, ...token }) =>
        why ? [{ id: token.id, prefix: prefixOf(token), name: token.name, why }] : [],
      ),
      unreadableVersions: secret.stored?.unreadable,
      foundDead: secret.wasDead,
      leak,
      leakState: sentences(...findings.map(({ problem }) => problem)) || 'No earlier value works.',
    },
  };
}

/** What kept the secret from getting a new token, or is wrong with it since. */
function causesOf({ kind, health, working }: Judged, replacing?: Outcome, whyLeft?: string): readonly Explained[] {
  if (kind === 'dependant') return [{ problem: 'Its token is dead, so consumers are failing.', nextStep: REISSUE }];
  if (whyLeft) return [{ problem: `${whyLeft} So it was not rotated.`, nextStep: RETIRE_OR_ROTATE }];
  if (kind === 'replaced') return health ? troublesAfterRotation(health).filter(({ code }) => code !== 'strays') : [];
  return (replacing?.troubles ?? []).map((cause): Trouble => {
    if (cause.cure || working.length === 0 || replacing?.result !== 'FAILED') return cause;
    const newToken = health?.canReissue
      ? 'run `enkryptify-rotator rotate --leaked --reissue`.'
      : 'store a new token with `enkryptify-rotator import`.';
    return { ...cause, nextStep: sentences(cause.nextStep, IF_IT_CANNOT_WAIT, newToken) };
  });
}
