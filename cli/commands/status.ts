import { type Health, RUN_DOCTOR, type Trouble } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import { Deployment, type Resources } from '../aws/deployment';
import { scheduledForDeletion } from '../aws/unusable';
import { fleetConclusion } from '../doctor/fleet-conclusion';
import { sharedTokens } from '../doctor/shared-token';
import { explain, inOneLine } from '../errors';
import { type Asked, askHealth, askOne, type Fleet, findFleet } from '../fleet/fleet';
import { conclusion, healthRows, problemRows, resourceRows } from '../health/report';
import { troublesOf } from '../health/troubles';
import { type Line, type Report, shortTime, table } from '../terminal/terminal';

type Status = Health & Resources & { readonly name: string; readonly arn: string };

/** What was found out about one secret. Without a `status` there is an `error`. */
interface Answer {
  readonly name: string;
  readonly status?: Status;
  readonly error?: Trouble;
}

export async function status(context: Context, secretId: string | undefined): Promise<Report> {
  return secretId ? statusOfOne(context, secretId) : statusOfAll(context);
}

async function statusOfOne(context: Context, secretId: string): Promise<Report> {
  const deployment = await Deployment.find(context, secretId);
  const answer = answerOf(await askOne(deployment, () => deployment.ask('status')));
  const { name, status } = answer;
  const troubles = troublesIn(answer);
  const ok = troubles.length === 0;
  const verdict = !status ? `The health of ${name} is not known.` : `${name} is ${ok ? 'healthy' : 'NOT healthy'}.`;
  return {
    ok,
    data: dataOf([answer], []),
    lines: [
      ...(status ? healthRows(name, status) : [{ label: 'Secret', text: name }]),
      ...resourceRows(deployment.resources),
      ...problemsIn(answer),
      ...conclusion(ok, verdict, troubles[0]?.nextStep),
    ],
  };
}

async function statusOfAll(context: Context): Promise<Report> {
  const { deployments, deleted, skipped } = await findFleet(context);
  const asked = (await askHealth(context, deployments)).map(answerOf);
  const shared = sharedTokens(asked.map(({ name, status }) => ({ name, health: status })));
  const answers: Answer[] = [
    ...asked.map((answer, index) => ({ ...answer, error: answer.error ?? shared[index] })),
    ...deleted.map(({ name, secret }) => ({ name, error: scheduledForDeletion(secret) })),
  ];

  const troubled = answers.filter((answer) => troublesIn(answer).length > 0);
  const lines: Line[] = answers.length > 0 ? overview(answers) : [];
  for (const answer of troubled) {
    const next = { nextStep: troublesIn(answer)[0]?.nextStep ?? '', secret: answer.name };
    lines.push('', { label: 'Secret', text: answer.name }, ...problemsIn(answer), next);
  }
  for (const { name, status } of answers) {
    if (status?.changeWaiting)
      lines.push('', { label: 'Waiting', text: `${name}: ${status.changeWaiting}`, tone: 'warning' });
  }
  const end = fleetConclusion(answers.length, troubled.length, skipped, { good: 'Healthy', bad: 'NOT healthy' });
  return { ok: end.ok, data: dataOf(answers, skipped), lines: [...lines, ...end.lines] };
}

function answerOf({ deployment: { name, arn, resources }, answer, error }: Asked<Health>): Answer {
  if (answer) return { name, status: { name, arn, ...resources, ...answer } };
  const trouble = explain(error);
  return { name, error: { ...trouble, nextStep: trouble.nextStep || RUN_DOCTOR.nextStep } };
}

function troublesIn({ status, error }: Answer): Trouble[] {
  return [...(error ? [error] : []), ...(status ? troublesOf(status) : [])];
}

function problemsIn(answer: Answer): Line[] {
  return problemRows(troublesIn(answer), answer.status);
}

function overview(answers: readonly Answer[]): string[] {
  const rows = answers.map(({ name, status }) => [
    name,
    status?.token ?? '?',
    status?.expiresAt?.slice(0, 10) ?? '-',
    status?.rotation ?? '?',
    shortTime(status?.nextRotationAt),
  ]);
  return table([['SECRET', 'TOKEN', 'EXPIRES', 'ROTATION', 'NEXT'], ...rows]);
}

function dataOf(answers: readonly Answer[], skipped: Fleet['skipped']): object {
  return {
    secrets: answers.flatMap(({ status }) => status ?? []),
    errors: answers.flatMap(({ name, error }) => (error ? [{ name, error: inOneLine(error) }] : [])),
    skipped,
  };
}
