import type { DescribeSecretResponse } from '@aws-sdk/client-secrets-manager';
import { DAY, HOUR } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import { Deployment } from '../aws/deployment';
import { describeIfExists, noSuchSecret } from '../aws/describe-secret';
import { isReplica, notOurs, replica } from '../aws/unusable';
import { type Explained, explain } from '../errors';
import { counting, type Fleet, findFleet, severalAtOnce } from '../fleet/fleet';
import { conclusion } from '../health/report';
import { csvLine } from '../report/csv';
import { evidenceOf } from '../report/evidence';
import type { Question } from '../report/gaps';
import { findingsIn, NOT_CREATED, type Row, rowOf } from '../report/row';
import { wrap } from '../terminal/layout';
import { type Line, type Report, shortTime } from '../terminal/terminal';

export interface ReportOptions {
  /** @default a year before `until` */
  readonly since?: Date;
  /** @default now */
  readonly until?: Date;
  /** In milliseconds. */
  readonly maxLife?: number;
  readonly csv?: boolean;
}

export async function report(
  context: Context,
  secretIds: readonly string[],
  options: ReportOptions,
): Promise<Report | number> {
  const { terminal, clock } = context;
  const now = clock.now();
  const { maxLife, until = new Date(now), since = new Date(until.getTime() - 365 * DAY) } = options;
  const asked = { since: since.getTime(), until: until.getTime(), maxLife };
  const { deployments, skipped } = await select(context, secretIds);
  if (deployments.length === 1)
    terminal.progress(`Searching the log of ${deployments[0]?.name}, which may take minutes…`);
  const results = await severalAtOnce(
    deployments,
    (deployment) => resultFor(context, deployment, asked, now),
    counting(context, 'Read the logs of', deployments.length),
  );
  const read = results.map(({ row }) => row);
  const left = skipped.map(({ name, error }) =>
    rowOf({ secret: name }, [{ text: `It was skipped. ${error}`, mayHideLife: true }], maxLife),
  );
  const rows = [...read, ...left];
  // One that was skipped for a cause such as expired credentials may well be ours, so the report is not complete.
  const errors = [
    ...results.flatMap(({ error }) => error ?? []),
    ...skipped.flatMap(({ cure }) => (cure ? { nextStep: `${cure} Then run the command again.` } : [])),
  ];
  const { ok, verdict, nextStep } = verdictOn(rows, read.length, errors, maxLife);

  if (options.csv) {
    const cells = [Object.keys(rowOf({}, [], maxLife)), ...rows.map((row) => Object.values(row))];
    for (const line of cells) terminal.print(csvLine(line, (text) => terminal.clean(text)));
    terminal.notice(conclusion(ok, verdict, nextStep).slice(1));
    return ok ? 0 : 1;
  }
  const newer = read.filter(({ tokenAtEnd }) => tokenAtEnd === NOT_CREATED).map(({ secret }) => secret);
  const lines: Line[] = [
    ...wrap(heading(read, since, until)),
    ...(read.length > 0 ? ['', { table: overview(read) }, '', ...wrap(LEGEND)] : []),
    ...(newer.length > 0 ? ['', ...wrap(`Did not exist yet in this period: ${newer.join(', ')}.`)] : []),
    ...gapLines(rows),
    ...conclusion(ok, verdict, nextStep),
  ];
  return { ok, data: { since, until, secrets: rows, nextStep }, lines };
}

function heading(rows: readonly Row[], since: Date, until: Date): string {
  const period = `From ${shortTime(since.toISOString())} to ${shortTime(until.toISOString())}.`;
  const [first] = rows.flatMap(({ coveredFrom }) => coveredFrom ?? []).sort();
  return first && first > since.toISOString() ? `${period} The evidence begins at ${shortTime(first)}.` : period;
}

const LEGEND =
  'DEAD is the time without a working token, and LONGEST the longest that any value worked. ' +
  "--csv and --json give more, such as each token's scope and the time that the evidence covers.";

/** A secret that is scheduled for deletion is included, since its past still counts. */
async function select(context: Context, secretIds: readonly string[]): Promise<Pick<Fleet, 'deployments' | 'skipped'>> {
  if (secretIds.length === 0) {
    const { deployments, deleted, skipped } = await findFleet(context);
    return { deployments: [...deployments, ...deleted], skipped };
  }
  const named = await severalAtOnce(secretIds, async (id) => {
    const secret = await describeIfExists(context, id);
    if (!secret) throw await noSuchSecret(context, id);
    if (isReplica(secret)) throw replica(secret);
    const deployment = await Deployment.of(context, secret);
    if (!deployment) throw notOurs(secret);
    return deployment;
  });
  return { deployments: [...new Map(named.map((it) => [it.arn, it])).values()], skipped: [] };
}

async function resultFor(
  context: Context,
  deployment: Deployment,
  asked: Question,
  now: number,
): Promise<{ row: Row; error?: Explained }> {
  const { name, arn, fn } = deployment;
  const known = { secret: name, arn, logGroup: fn.logGroup };
  const { CreatedDate }: DescribeSecretResponse = deployment.secret;
  const { since, until, maxLife } = asked;
  const question = { ...asked, createdAt: CreatedDate?.getTime() };
  try {
    const [findings, gaps] = findingsIn(await evidenceOf(context, deployment, { since, until }, now), question);
    return { row: rowOf({ ...known, ...findings }, gaps, maxLife) };
  } catch (thrown) {
    const error = explain(thrown);
    const why =
      error.cause === 'denied'
        ? 'Your role lacks logs:FilterLogEvents on it, which the audit grant gives.'
        : error.problem;
    return { row: rowOf(known, [{ text: `The log could not be read. ${why}`, mayHideLife: true }], maxLife), error };
  }
}

/** A skipped secret is most likely someone else's, so it fails the command only if there are no others, or with a limit. */
function verdictOn(
  rows: readonly Row[],
  ours: number,
  errors: readonly Pick<Explained, 'nextStep'>[],
  maxLife: number | undefined,
): { ok: boolean; verdict: string; nextStep?: string } {
  if (errors.length > 0) {
    const verdict = `The report is NOT complete. Logs that could not be read: ${errors.length} of ${rows.length}.`;
    return { ok: false, verdict, nextStep: errors.find(({ nextStep }) => nextStep)?.nextStep };
  }
  if (ours === 0) {
    const verdict = 'No secret in this region is known to use enkryptify-rotator.';
    if (rows.length === 0) return { ok: maxLife === undefined, verdict, nextStep: 'Check --region and --profile.' };
    return {
      ok: false,
      verdict,
      nextStep: 'Each gap says why a secret was skipped. Mend that, and run the command again.',
    };
  }
  const count = (test: (row: Row) => unknown): string => `${rows.filter(test).length} of ${rows.length}`;
  const gaps = `Secrets with gaps in their evidence: ${count(({ gaps }) => gaps.length)}.`;
  if (maxLife === undefined) return { ok: true, verdict: gaps };
  const limit = showHours(maxLife / HOUR);
  if (rows.every(({ verdict }) => verdict === 'pass')) {
    return { ok: true, verdict: `Passed: no value worked for longer than ${limit}. ${gaps}` };
  }
  const [failed, unknown] = ['fail', 'unknown'].map((wanted) => count(({ verdict }) => verdict === wanted));
  const verdict = `NOT passed. Secrets with a value that worked for longer than ${limit}: ${failed}. Unknown, because of a gap: ${unknown}.`;
  return { ok: false, verdict };
}

function showHours(hours: number | null): string | null {
  if (!hours) return hours === 0 ? '0' : null;
  return hours < 48 ? `${hours.toFixed(1)} h` : `${(hours / 24).toFixed(1)} d`;
}

function overview(rows: readonly Row[]): string[][] {
  const hasVerdict = rows.some(({ verdict }) => verdict);
  const body = rows.map((row) =>
    [
      row.secret,
      row.tokenName,
      row.permission,
      row.rotations,
      row.failures,
      showHours(row.hoursDead),
      showHours(row.longestLifeHours),
      row.verdict ?? row.coveredFrom?.slice(0, 10),
    ].map((cell) => String(cell ?? '?')),
  );
  const last = hasVerdict ? 'VERDICT' : 'FROM';
  return [['SECRET', 'TOKEN', 'RIGHTS', 'ROTATED', 'FAILED', 'DEAD', 'LONGEST', last], ...body];
}

/** Each gap once, with the secrets that have it. */
function gapLines(rows: readonly Row[]): Line[] {
  const secretsByGap = new Map<string, string[]>();
  for (const { secret, gaps } of rows) {
    for (const gap of gaps) secretsByGap.set(gap, [...(secretsByGap.get(gap) ?? []), secret]);
  }
  return [...secretsByGap].flatMap(([gap, secrets]): Line[] => [
    '',
    { label: 'Gap', text: gap, tone: 'warning' },
    { label: 'In', text: secrets.length > 1 && secrets.length === rows.length ? 'every secret' : secrets.join(', ') },
  ]);
}
