import { DAY } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import { Deployment } from '../aws/deployment';
import { describeIfExists, noSuchSecret } from '../aws/describe-secret';
import type { Period } from '../aws/function-log';
import { isReplica, notOurs, replica } from '../aws/unusable';
import { explain, isDenied } from '../errors';
import { counting, type Fleet, findFleet, severalAtOnce } from '../fleet/fleet';
import { conclusion } from '../health/report';
import { csvLine } from '../report/csv';
import { evidenceOf } from '../report/evidence';
import { EMPTY_ROW, findingsIn, type Row } from '../report/row';
import { table, wrap } from '../terminal/layout';
import { type Line, type Report, shortTime } from '../terminal/terminal';

export interface ReportOptions {
  /** @default a year before `until` */
  readonly since?: Date;
  /** @default now */
  readonly until?: Date;
  readonly csv?: boolean;
}

export async function report(
  context: Context,
  secretIds: readonly string[],
  options: ReportOptions,
): Promise<Report | number> {
  const { terminal, clock } = context;
  const { until = new Date(clock.now()), since = new Date(until.getTime() - 365 * DAY) } = options;
  const period = { since: since.getTime(), until: until.getTime() };
  const { deployments, skipped } = await select(context, secretIds);
  const results = await severalAtOnce(
    deployments,
    (deployment) => resultFor(context, deployment, period),
    counting(context, 'Read the logs of', deployments.length),
  );
  const rows = results.map(({ row }) => row);
  const unread = results.filter(({ wasRead }) => !wasRead).length;
  // A secret whose function cannot be read is most likely someone else's, unless there are no others.
  const ok = unread === 0 && (rows.length > 0 || skipped.length === 0);
  const left = skipped.map(({ name, error }) => ({ ...EMPTY_ROW, secret: name, gaps: [`It was skipped. ${error}`] }));
  const clean = (text: string): string => terminal.clean(text);
  const [verdict, nextStep] = verdictOn(rows, unread);

  if (options.csv) {
    const cells = [Object.keys(EMPTY_ROW), ...[...rows, ...left].map((row) => Object.values(row))];
    for (const line of cells) terminal.print(csvLine(line, clean));
    terminal.progress(verdict);
    return ok ? 0 : 1;
  }
  const lines: Line[] = [
    `From ${shortTime(since.toISOString())} to ${shortTime(until.toISOString())}.`,
    ...(rows.length > 0 ? ['', ...overview(rows, clean), '', ...wrap(LEGEND)] : []),
    ...gapLines([...rows, ...left]),
    ...conclusion(ok, verdict, nextStep),
  ];
  return { ok, data: { since, until, secrets: [...rows, ...left] }, lines };
}

const LEGEND =
  'LONGEST is the longest that any value worked, and FROM is where the evidence begins. ' +
  "--csv and --json give more, such as each token's scope.";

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
  period: Period,
): Promise<{ row: Row; wasRead: boolean }> {
  const { name, arn, fn } = deployment;
  const known = { ...EMPTY_ROW, secret: name, arn, logGroup: fn.logGroup };
  try {
    return { row: { ...known, ...findingsIn(await evidenceOf(context, deployment, period), period) }, wasRead: true };
  } catch (error) {
    const cause = isDenied(error)
      ? 'Your role lacks logs:FilterLogEvents on it, which grantAudit gives.'
      : explain(error).problem;
    return { row: { ...known, gaps: [`The log could not be read. ${cause}`] }, wasRead: false };
  }
}

function verdictOn(rows: readonly Row[], unread: number): [verdict: string, nextStep?: string] {
  if (rows.length === 0) {
    return ['No secret in this region is known to use enkryptify-rotator.', 'Check --region and --profile.'];
  }
  if (unread > 0) return [`The report is NOT complete. Logs that could not be read: ${unread} of ${rows.length}.`];
  return [
    `Secrets with gaps in their evidence: ${rows.filter(({ gaps }) => gaps.length > 0).length} of ${rows.length}.`,
  ];
}

/** `clean` comes before the layout, since it can make a cell longer. */
function overview(rows: readonly Row[], clean: (text: string) => string): string[] {
  const span = (hours: number | null): string | null =>
    hours === null ? null : hours < 48 ? `${hours.toFixed(1)} h` : `${(hours / 24).toFixed(1)} d`;
  const body = rows.map((row) =>
    [
      row.secret,
      row.tokenName,
      row.permission,
      row.rotations,
      row.failures,
      span(row.longestLifeHours),
      row.coveredFrom?.slice(0, 10),
    ].map((cell) => clean(String(cell ?? '?'))),
  );
  return table([['SECRET', 'TOKEN', 'RIGHTS', 'ROTATED', 'FAILED', 'LONGEST', 'FROM'], ...body]);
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
