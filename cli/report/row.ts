/** One secret's row of the report. What the log does not show is null, and never zero. */
import { HOUR, showScope } from '../../lambda/for-command';
import type { Evidence } from './evidence';
import { type Gap, gapsInRecords, gapsInTime, type Question } from './gaps';
import { endOf } from './lives';
import type { LogRecord } from './records';
import { deadMsIn, failuresIn } from './troubles';

/** In the order of the CSV's columns, so a new one goes last. docs/audit.md says what each means. */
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
  hoursDead: null as number | null,
};

/** There is a verdict only with `--max-life`. */
export type Row = Readonly<typeof EMPTY_ROW & { verdict?: 'pass' | 'fail' | 'unknown' }>;

/** The `tokenAtEnd` of a secret that was created after the period. */
export const NOT_CREATED = 'not-created';

const NO_RIGHTS = "The log lacks the token's rights. A function logs them from 0.3.0 on, if it can list tokens.";

const iso = (time: number): string => new Date(time).toISOString();

export function rowOf(findings: Partial<Row>, gaps: readonly Gap[], maxLife: number | undefined): Row {
  const row = { ...EMPTY_ROW, ...findings, gaps: [...new Set(gaps.map(({ text }) => text))] };
  if (maxLife === undefined) return row;
  if ((row.longestLifeHours ?? 0) > maxLife / HOUR) return { ...row, verdict: 'fail' };
  return { ...row, verdict: gaps.some(({ mayHideLife }) => mayHideLife) ? 'unknown' : 'pass' };
}

export function findingsIn(evidence: Evidence, question: Question): [findings: Partial<Row>, gaps: Gap[]] {
  const { records, checks, lives, covered, loggedUntil } = evidence;
  const wasCreatedLater = (question.createdAt ?? 0) > question.until;
  if (!covered && wasCreatedLater) {
    return [{ rotations: 0, failures: 0, failuresMended: 0, tokenAtEnd: NOT_CREATED, hoursDead: 0 }, []];
  }
  if (!covered) return [{}, gapsInTime(evidence, question)];
  const rotations = records.filter(
    (record) => record.kind === 'rotation' && record.outcome === 'rotated' && record.reason !== 'first token',
  );
  const failures = failuresIn(records);
  const longestMs = lives.reduce(
    (longest, life) => Math.max(longest, endOf(life, loggedUntil) - (life.storedAt ?? life.firstSeen)),
    0,
  );
  const lastRotation = rotations.at(-1);
  const lastCheck = records.findLast((record) => record.kind === 'check');
  const rights = rightsIn(records);
  const hadToken = rotations.length > 0 || records.some((record) => record.kind === 'check' && record.token === 'live');
  // The minutes since the last line are no gap, but nothing is known of them yet.
  const lastLineAt = Math.max(records.at(-1)?.at ?? 0, checks.at(-1)?.at ?? 0);
  const findings = {
    ...rights,
    rotations: rotations.length,
    failures: failures.length,
    failuresMended: failures.filter((isMended) => isMended).length,
    lastRotatedAt: lastRotation ? iso(lastRotation.at) : null,
    longestLifeHours: lives.length > 0 ? Math.round((longestMs / HOUR) * 10) / 10 : null,
    tokenAtEnd: lastCheck?.token ?? null,
    rotationAtEnd: lastCheck?.rotation ?? null,
    coveredFrom: iso(covered.since),
    coveredUntil: iso(Math.min(covered.until, lastLineAt)),
    hoursDead: lastCheck ? Math.ceil((deadMsIn(checks, covered) / HOUR) * 10) / 10 : null,
  };
  const gaps = [...gapsInTime(evidence, question), ...gapsInRecords(evidence, question)];
  return [findings, hadToken && !rights.permission ? [...gaps, { text: NO_RIGHTS }] : gaps];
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
