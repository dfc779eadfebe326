/** One secret's row of the report. What the log does not show is null, and never zero. */
import { HOUR, showScope } from '../../lambda/for-command';
import type { Period } from '../aws/function-log';
import { shortTime } from '../terminal/terminal';
import type { Evidence } from './evidence';
import { endOf } from './lives';
import type { LogRecord } from './records';

/** In the order of the CSV's columns. docs/audit.md says what each means. */
export const EMPTY_ROW = {
  secret: '',
  tokenName: null as string | null,
  permission: null as string | null,
  scope: null as string | null,
  earlierRights: [] as string[],
  rotations: null as number | null,
  failures: null as number | null,
  failuresMended: null as number | null,
  lastRotatedAt: null as string | null,
  longestLifeHours: null as number | null,
  tokenAtEnd: null as string | null,
  rotationAtEnd: null as string | null,
  coveredFrom: null as string | null,
  coveredUntil: null as string | null,
  gaps: [] as string[],
  arn: null as string | null,
  logGroup: null as string | null,
};

export type Row = Readonly<typeof EMPTY_ROW>;

const iso = (time: number): string => new Date(time).toISOString();
const short = (time: number): string => shortTime(iso(time));

export function findingsIn(evidence: Evidence, period: Period): Partial<Row> {
  const { records, lives, covered } = evidence;
  if (!covered) {
    return {
      gaps: ['The log has nothing from this period. The function is newer, was not running, or its lines expired.'],
    };
  }
  const ended = records.filter((record) => record.kind === 'rotation');
  const succeeded = ended.filter(({ outcome }) => outcome === 'rotated');
  const rotations = succeeded.filter(({ reason }) => reason !== 'first token');
  const failed = new Set([
    ...records.flatMap((record) => (record.kind === 'failure' ? record.rotationId : [])),
    ...ended.flatMap(({ outcome, rotationId }) => (outcome === 'rejected' || outcome === 'revoked' ? rotationId : [])),
  ]);
  const succeededIds = new Set(succeeded.map(({ rotationId }) => rotationId));
  const longestMs = lives.reduce(
    (longest, life) => Math.max(longest, endOf(life, covered.until) - (life.storedAt ?? life.firstSeen)),
    0,
  );
  const lastRotation = rotations.at(-1);
  const lastCheck = records.findLast((record) => record.kind === 'check');
  const rights = rightsIn(records);
  const hasRights = lives.length === 0 || Boolean(rights.permission);
  return {
    ...rights,
    rotations: rotations.length,
    failures: failed.size,
    failuresMended: [...failed].filter((id) => succeededIds.has(id)).length,
    lastRotatedAt: lastRotation ? iso(lastRotation.at) : null,
    longestLifeHours: lives.length > 0 ? Math.round((longestMs / HOUR) * 10) / 10 : null,
    tokenAtEnd: lastCheck?.token ?? null,
    rotationAtEnd: lastCheck?.rotation ?? null,
    coveredFrom: iso(covered.since),
    coveredUntil: iso(covered.until),
    gaps: [
      ...gapsInTime(evidence, covered, period),
      ...gapsInRecords(evidence, period),
      ...(hasRights
        ? []
        : ["The log lacks the token's rights. The function is older than 0.3.0, or cannot list tokens."]),
    ],
  };
}

/** The latest name and rights, and any other rights that the token had in the period. */
function rightsIn(records: readonly LogRecord[]): Partial<Row> {
  const seen = records.flatMap((record) => {
    if (record.kind === 'check') return { name: record.tokenName, permission: record.permission, scope: record.scope };
    return (record.kind === 'rotation' && record.outcome === 'rotated' && record.rights) || [];
  });
  const tokenName = seen.findLast(({ name }) => name)?.name ?? null;
  const rights = seen.flatMap(({ permission, scope }) => (permission ? { permission, scope: showScope(scope) } : []));
  const inWords = rights.map(({ permission, scope }) => `${permission} on ${scope}`);
  return { tokenName, ...rights.at(-1), earlierRights: [...new Set(inWords)].filter((it) => it !== inWords.at(-1)) };
}

function gapsInTime({ silences }: Evidence, covered: Period, period: Period): string[] {
  return [
    covered.since > period.since &&
      'The log begins after the period does. The function is newer, was not running, or its older lines expired.',
    ...silences.map(({ since, until }) => `No check is logged between ${short(since)} and ${short(until)}.`),
    covered.until < period.until && `No check is logged after ${short(covered.until)}.`,
  ].filter((gap) => gap !== false);
}

function gapsInRecords({ records, lives }: Evidence, { since }: Period): string[] {
  const crashes = records.filter((record) => record.kind === 'crash');
  const crashCount = new Set(crashes.map(({ requestId }) => requestId)).size;
  const unreadable = records.filter(({ kind }) => kind === 'unreadable');
  const strays = records.findLast((record) => record.kind === 'check')?.strays ?? [];
  return [
    ...lives
      .filter(({ isUnexplained, firstSeen }) => isUnexplained && firstSeen >= since)
      .map(
        ({ token, firstSeen, storedAt = firstSeen }) =>
          `By ${short(storedAt)} the secret held ${token.prefix}, which no logged rotation made. Someone stored it, ` +
          'or a record is missing. The value before it counts as working until it is known to be dead.',
      ),
    lives.some(({ storedAt }) => storedAt === undefined) &&
      'The log does not say when one of the values was stored, so its life may have been longer.',
    strays.length > 0 &&
      `Stray tokens were still live at the last check: ${strays.map(({ prefix }) => prefix).join(', ')}.`,
    crashes[0] &&
      `Invocations that Lambda stopped before they could log an outcome: ${crashCount}, from ${short(crashes[0].at)}.`,
    unreadable[0] && `Lines that could not be understood: ${unreadable.length}, from ${short(unreadable[0].at)}.`,
  ].filter((gap) => typeof gap === 'string');
}
