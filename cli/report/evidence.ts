/** Decides which parts of a secret's log a report needs, and reads them. */
import { DAY, HOUR } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import type { Deployment } from '../aws/deployment';
import type { Period } from '../aws/function-log';
import { Excerpt, LONGEST_PAUSE_MS } from './excerpt';
import { endOf, type Life, livesIn, prefixText } from './lives';
import type { Check, LogRecord } from './records';

export interface Evidence {
  /** Those of the period, oldest first. */
  readonly records: readonly LogRecord[];
  /** All that were fetched, from outside the period too, oldest first. */
  readonly checks: readonly Check[];
  /** The values that worked at some time in the period. */
  readonly lives: readonly Life[];
  /** The part of the period between the log's first and last line. There is none if the log has no line. */
  readonly covered?: Period;
  /** The stretches within that in which the check is known to have logged nothing. */
  readonly silences: readonly Period[];
  /** Until when a value that has not died counts: now, unless the log stops earlier. */
  readonly loggedUntil: number;
  /** Set if the log stops within the period, or later while one of the period's values still works. */
  readonly stopsAt?: number;
  readonly intervalMs: number;
}

export async function evidenceOf(
  context: Context,
  { fn, arn }: Deployment,
  period: Period,
  now: number,
): Promise<Evidence> {
  const { since, until } = period;
  const intervalMs = Number(fn.env.ROTATION_INTERVAL_HOURS) * HOUR || 7 * DAY;
  // A rotation comes at any time in its window, which is a day at most.
  const longestWaitMs = intervalMs + Math.min(intervalMs, DAY);
  const log = new Excerpt(context, { ...fn, secretArn: arn }, now);
  const inPeriod = (): LogRecord[] => log.records.filter(({ at }) => at >= since && at <= until);
  const livesInPeriod = (): Life[] =>
    livesIn(log.records).filter((life) => (life.storedAt ?? life.firstSeen) <= until && endOf(life, now) >= since);

  // While rotation keeps to its schedule, each value begins and ends within two rotations of the period.
  const near = { since: since - 2 * longestWaitMs, until: Math.min(until + 2 * longestWaitMs, now) };
  await log.read(near);
  await log.readChecksAround([since - 1, until]);
  await log.readChecksAround(timesDue(inPeriod(), longestWaitMs));
  if (livesInPeriod().some(({ origin }) => origin !== 'rotation')) await log.read({ since: 0, until: near.since - 1 });
  if (livesInPeriod().some((life) => endOf(life, now) > near.until)) {
    await log.read({ since: near.until + 1, until: now });
  }
  if (until < now && livesInPeriod().some((life) => endOf(life, now) === now)) await log.readChecksAround([now]);

  // No record says when a person stored or revoked a value, but the first and the last check that name it do.
  for (const { token, firstSeen, storedAt, diedAt = now, isEndInferred } of livesInPeriod()) {
    const prefix = prefixText(token) || undefined;
    if (storedAt === undefined) await log.readFirstCheck({ since: 0, until: firstSeen }, prefix);
    const lastSeen = isEndInferred && (await log.readLastCheck({ since: firstSeen, until: diedAt }, prefix));
    if (lastSeen) await log.readFirstCheck({ since: lastSeen + 1, until: diedAt });
  }

  const [records, lives] = [inPeriod(), livesInPeriod()];
  const covered = coveredBy(records, period);
  const loggedUntil = coveredBy(log.records, { since, until: now })?.until ?? now;
  const isCutShort = loggedUntil < now && lives.some((life) => endOf(life, now) > loggedUntil);
  return {
    records,
    checks: log.records.filter((record) => record.kind === 'check'),
    lives,
    covered,
    silences: covered ? within(covered, log.silences) : [],
    loggedUntil,
    stopsAt: covered && covered.until < until ? covered.until : isCutShort ? loggedUntil : undefined,
    intervalMs,
  };
}

/** When a rotation was due and left no line. A secret that was retired for months is looked at once a week at most. */
function timesDue(records: readonly LogRecord[], longestWaitMs: number): number[] {
  const times: number[] = [];
  for (const [index, { at }] of records.entries()) {
    const end = records[index + 1]?.at ?? at;
    for (let due = at + longestWaitMs; due < end; due += Math.max(longestWaitMs, 7 * DAY)) times.push(due);
  }
  return times;
}

function coveredBy(records: readonly LogRecord[], { since, until }: Period): Period | undefined {
  const [first, last] = [records[0], records.at(-1)];
  if (!first || !last) return undefined;
  return {
    since: first.at - since > LONGEST_PAUSE_MS ? first.at : since,
    until: until - last.at > LONGEST_PAUSE_MS ? last.at : until,
  };
}

function within(covered: Period, silences: readonly Period[]): Period[] {
  return silences
    .map(({ since, until }) => ({ since: Math.max(since, covered.since), until: Math.min(until, covered.until) }))
    .filter(({ since, until }) => until - since > LONGEST_PAUSE_MS)
    .sort((a, b) => a.since - b.since);
}
