import { type Health, isoTime, RUN_DOCTOR, type Trouble } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import { Deployment } from '../aws/deployment';
import { scheduledForDeletion } from '../aws/unusable';
import { sharingTroubles } from '../doctor/shared-token';
import { explain, inOneLine, isDenied } from '../errors';
import { type Asked, askHealth, askOne, type Fleet, findFleet, severalAtOnce } from '../fleet/fleet';
import { causeLines, managersFirst, noteLines } from '../health/causes';
import { fleetConclusion, NOT_KNOWN } from '../health/fleet-conclusion';
import type { FromLog } from '../health/from-log';
import { withManagerFirst } from '../health/manager';
import {
  addressLines,
  conclusion,
  detailsBeyond,
  healthRows,
  problemRows,
  releaseOf,
  resourceRows,
  settingRows,
} from '../health/report';
import { troublesOf } from '../health/troubles';
import { type Line, type Report, shortTime } from '../terminal/terminal';

/** What was found out about one secret. Without a `health` there is an error. */
interface Answer {
  readonly deployment: Deployment;
  readonly health?: Health;
  /** The troubles that the health does not show. */
  readonly errors: readonly Trouble[];
  /** Set if the health comes from the function's log. */
  readonly logged?: FromLog['logged'];
}

const FROM_THE_LOG = 'You may not invoke the function, so this is what its last check logged.';

/** Each state that a secret can be in, with its heading in the count of a region's secrets. */
const HEADINGS = {
  healthy: 'Healthy',
  'NOT healthy': 'NOT healthy',
  'retired on purpose': 'Retired, and not yet removed',
  unknown: NOT_KNOWN,
};

export async function status(context: Context, secretId: string | undefined): Promise<Report> {
  return secretId ? statusOfOne(context, secretId) : statusOfAll(context);
}

async function statusOfOne(context: Context, secretId: string): Promise<Report> {
  const deployment = await Deployment.find(context, secretId);
  const answer = await answerOf(context, await askOne(deployment, () => deployment.ask('status')));
  const { health, logged } = answer;
  const troubles = await troublesIn(context, answer);
  const ok = troubles.length === 0;
  return {
    ok,
    data: dataOf([answer], []),
    lines: [
      ...(health ? healthRows(deployment.name, health) : [{ label: 'Secret', text: deployment.name }]),
      ...settingRows(deployment, health),
      ...resourceRows(deployment),
      ...(logged
        ? [{ label: 'Checked', text: `${shortTime(isoTime(logged.at))}, ${logged.age}. ${FROM_THE_LOG}` }]
        : []),
      ...problemRows(troubles, saysItAll(troubles) ? undefined : health),
      ...conclusion(ok, verdictOn(answer, stateOf(answer, troubles)), troubles[0]?.nextStep),
    ],
  };
}

function stateOf({ deployment, health, logged }: Answer, troubles: readonly Trouble[]): keyof typeof HEADINGS {
  if (logged?.isStale || (!health && !deployment.secret.DeletedDate)) return 'unknown';
  if (troubles.length === 0) return 'healthy';
  return troubles.every(({ code }) => code === 'retired') ? 'retired on purpose' : 'NOT healthy';
}

function verdictOn({ deployment: { name }, logged }: Answer, state: keyof typeof HEADINGS): string {
  if (state === 'unknown') return `The health of ${name} is not known.`;
  return logged ? `${name} was ${state} at its last check, ${logged.age}.` : `${name} is ${state}.`;
}

async function statusOfAll(context: Context): Promise<Report> {
  const { deployments, deleted, skipped } = await findFleet(context);
  const asked = await severalAtOnce(await askHealth(context, deployments), (each) => answerOf(context, each));
  const shared = sharingTroubles(asked.map(({ deployment: { name, arn }, health }) => ({ name, arn, health })));
  const answers: Answer[] = [
    ...asked.map((answer, index) => ({ ...answer, errors: answer.errors.concat(shared[index] ?? []) })),
    ...deleted.map((deployment) => ({ deployment, errors: [scheduledForDeletion(deployment.secret)] })),
  ];

  const secrets = await severalAtOnce(answers, async (answer) => {
    const troubles = await troublesIn(context, answer);
    return { ...answer, troubles, details: saysItAll(troubles) ? [] : detailsBeyond(troubles, answer.health) };
  });
  const states = secrets.map((secret) => HEADINGS[stateOf(secret, secret.troubles)]);
  const end = fleetConclusion(states, HEADINGS.healthy, skipped);
  const lines: Line[] = [
    ...overview(answers),
    ...causeLines(secrets),
    ...noteLines(answers, { label: 'Waiting', tone: 'warning' }, ({ health }) => health?.changeWaiting),
    ...noteLines(answers, { label: 'Release' }, ({ health }) => health && releaseOf(health)),
    ...addressLines(answers),
    ...noteLines(answers, { label: 'Note' }, ({ logged }) => logged && FROM_THE_LOG),
    ...end.lines,
  ];
  return { ok: end.ok, data: dataOf(answers, skipped), lines };
}

/** The function's own answer or, for someone who may not invoke it, what its last check logged. It never throws. */
async function answerOf(context: Context, { deployment, answer, error }: Asked<Health>): Promise<Answer> {
  if (answer) return { deployment, health: answer, errors: [] };
  const failed = (cause: unknown): Answer => {
    const trouble = explain(cause);
    return { deployment, errors: [{ ...trouble, nextStep: trouble.nextStep || RUN_DOCTOR.nextStep }] };
  };
  if (!isDenied(error)) return failed(error);
  // Loaded only now, so that an operator does not wait for the client of CloudWatch Logs.
  const { healthFromLog } = await import('../health/from-log');
  return healthFromLog(context, deployment).then((found) => ({ deployment, ...found }), failed);
}

async function troublesIn(context: Context, { deployment, health, errors }: Answer): Promise<Trouble[]> {
  return [...errors, ...(health ? await withManagerFirst(context, deployment, health, troublesOf(health)) : [])];
}

/** The function's details would only add that an empty secret has no value, or that a revoked token is refused. */
function saysItAll(troubles: readonly Trouble[]): boolean {
  return troubles.length > 0 && troubles.every(({ code }) => code === 'awaiting-import' || code === 'retired');
}

function overview(answers: readonly Answer[]): Line[] {
  if (answers.length === 0) return [];
  const showsAge = answers.some(({ logged }) => logged);
  const rows = managersFirst(answers).map(({ deployment, health, logged }) => [
    deployment.name,
    health?.token ?? '?',
    health?.expiresAt?.slice(0, 10) ?? '-',
    health?.rotation ?? '?',
    shortTime(health?.nextRotationAt),
    ...(showsAge ? [logged?.age ?? (health ? 'now' : '-')] : []),
  ]);
  return [{ table: [['SECRET', 'TOKEN', 'EXPIRES', 'ROTATION', 'NEXT', ...(showsAge ? ['CHECKED'] : [])], ...rows] }];
}

function dataOf(answers: readonly Answer[], skipped: Fleet['skipped']): object {
  return {
    secrets: answers.flatMap(({ deployment: { name, arn, resources, settings, apiUrl }, health, logged }) => {
      const fromLog = logged && { checkedAt: isoTime(logged.at), stale: logged.isStale };
      return health ? [{ name, arn, ...resources, ...settings, apiUrl, ...health, ...fromLog }] : [];
    }),
    errors: answers.flatMap(({ deployment: { name }, errors }) =>
      errors.map((error) => ({ name, error: inOneLine(error) })),
    ),
    skipped,
  };
}
