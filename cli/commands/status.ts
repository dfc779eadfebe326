import { type Health, isoTime, RUN_DOCTOR, type Trouble } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import { Deployment } from '../aws/deployment';
import { scheduledForDeletion } from '../aws/unusable';
import { sharingTroubles } from '../doctor/shared-token';
import { explain, inOneLine, isDenied } from '../errors';
import { type Asked, askHealth, askOne, type Fleet, findFleet, severalAtOnce } from '../fleet/fleet';
import { causeLines, managersFirst, noteLines } from '../health/causes';
import { fleetConclusion } from '../health/fleet-conclusion';
import type { FromLog } from '../health/from-log';
import { addressLines, conclusion, detailsBeyond, healthRows, problemRows, resourceRows } from '../health/report';
import { troublesOf } from '../health/troubles';
import { type Line, type Report, shortTime, table } from '../terminal/terminal';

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

export async function status(context: Context, secretId: string | undefined): Promise<Report> {
  return secretId ? statusOfOne(context, secretId) : statusOfAll(context);
}

async function statusOfOne(context: Context, secretId: string): Promise<Report> {
  const deployment = await Deployment.find(context, secretId);
  const answer = await answerOf(context, await askOne(deployment, () => deployment.ask('status')));
  const { health, logged } = answer;
  const troubles = troublesIn(answer);
  const ok = troubles.length === 0;
  return {
    ok,
    data: dataOf([answer], []),
    lines: [
      ...(health ? healthRows(deployment.name, health) : [{ label: 'Secret', text: deployment.name }]),
      ...resourceRows(deployment),
      ...(logged
        ? [{ label: 'Checked', text: `${shortTime(isoTime(logged.at))}, ${logged.age}. ${FROM_THE_LOG}` }]
        : []),
      ...problemRows(troubles, health),
      ...conclusion(ok, verdictOn(answer, ok), troubles[0]?.nextStep),
    ],
  };
}

function verdictOn({ deployment: { name }, health, logged }: Answer, ok: boolean): string {
  if (!health || logged?.isStale) return `The health of ${name} is not known.`;
  const state = ok ? 'healthy' : 'NOT healthy';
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

  const secrets = answers.map((answer) => {
    const troubles = troublesIn(answer);
    return { deployment: answer.deployment, troubles, details: detailsBeyond(troubles, answer.health) };
  });
  const troubled = secrets.filter(({ troubles }) => troubles.length > 0).length;
  const end = fleetConclusion(answers.length, troubled, skipped, { good: 'Healthy', bad: 'NOT healthy' });
  const lines: Line[] = [
    ...overview(answers),
    ...causeLines(secrets),
    ...noteLines(answers, { label: 'Waiting', tone: 'warning' }, ({ health }) => health?.changeWaiting),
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

function troublesIn({ health, errors }: Answer): Trouble[] {
  return [...errors, ...(health ? troublesOf(health) : [])];
}

function overview(answers: readonly Answer[]): string[] {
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
  return table([['SECRET', 'TOKEN', 'EXPIRES', 'ROTATION', 'NEXT', ...(showsAge ? ['CHECKED'] : [])], ...rows]);
}

function dataOf(answers: readonly Answer[], skipped: Fleet['skipped']): object {
  return {
    secrets: answers.flatMap(({ deployment: { name, arn, resources, apiUrl }, health, logged }) => {
      const fromLog = logged && { checkedAt: isoTime(logged.at), stale: logged.isStale };
      return health ? [{ name, arn, ...resources, apiUrl, ...health, ...fromLog }] : [];
    }),
    errors: answers.flatMap(({ deployment: { name }, errors }) =>
      errors.map((error) => ({ name, error: inOneLine(error) })),
    ),
    skipped,
  };
}
