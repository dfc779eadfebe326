/**
 * Reads what a report needs from one function's log. The check writes a line every five minutes, which is nearly all of
 * the log, so only a few of those are asked for: enough to tell where the log begins, ends or falls silent.
 */
import { DAY, HOUR, MINUTE } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import type { Deployment } from '../aws/deployment';
import { firstCheck, type LoggedCheck, lastCheck, type Period, readLog } from '../aws/function-log';
import { endOf, type Life, livesIn } from './lives';
import { type LogRecord, PHRASES, recordOf, recordOfCheck } from './records';

export interface Evidence {
  /** Those of the period, oldest first. */
  readonly records: readonly LogRecord[];
  /** The values that worked at some time in the period. */
  readonly lives: readonly Life[];
  /** The part of the period between the log's first and last line. There is none if the log has no line. */
  readonly covered?: Period;
  /** The stretches within that in which the check is known to have logged nothing. */
  readonly silences: readonly Period[];
}

/** Three checks in a row. One may be missed or come late. */
const LONGEST_PAUSE_MS = 15 * MINUTE;

export async function evidenceOf(context: Context, { fn }: Deployment, period: Period): Promise<Evidence> {
  const { since, until } = period;
  const intervalMs = Number(fn.env.ROTATION_INTERVAL_HOURS) * HOUR || 7 * DAY;
  // A rotation comes at any time in its window, which is a day at most.
  const longestWaitMs = intervalMs + Math.min(intervalMs, DAY);

  const all: LogRecord[] = [];
  const keep = (check: LoggedCheck | undefined): number | undefined => {
    if (check) all.push(recordOfCheck(check));
    return check?.at;
  };
  const sorted = (): LogRecord[] => all.sort((a, b) => a.at - b.at);
  const inPeriod = (): LogRecord[] => sorted().filter(({ at }) => at >= since);

  // The values that work when the period begins come from the two rotations before it.
  const logged = new Set<string>();
  for await (const line of readLog(context, fn, { since: since - 2 * longestWaitMs, until, phrases: PHRASES })) {
    const record = recordOf(line);
    if (record?.kind === 'rotation' && record.outcome === 'rotated') {
      // A function that fails at a rotation's very end logs its record again, perhaps with more tokens revoked.
      const key = `${record.rotationId} ${record.new?.prefix}`;
      all.push(logged.has(key) ? { at: record.at, kind: 'revocation', revoked: record.revoked } : record);
      logged.add(key);
    } else if (record) all.push(record);
  }
  if (keep(await firstCheck(context, fn, period)) !== undefined) keep(await lastCheck(context, fn, period));

  const times = inPeriod().map(({ at }) => at);
  const [first, last] = [times[0], times.at(-1)];
  if (first === undefined || last === undefined) return { records: [], lives: [], silences: [] };
  const covered = {
    since: first - since > LONGEST_PAUSE_MS ? first : since,
    until: until - last > LONGEST_PAUSE_MS ? last : until,
  };

  // Where a rotation was due and left no line, see whether the function was logging at all.
  const silences: Period[] = [];
  for (const [index, end] of times.entries()) {
    for (let start = times[index - 1] ?? end; start + longestWaitMs < end; ) {
      const due = start + longestWaitMs;
      const next = keep(await firstCheck(context, fn, { since: due, until: end })) ?? end;
      if (next - due > LONGEST_PAUSE_MS) {
        const before = keep(await lastCheck(context, fn, { since: start, until: due }));
        silences.push({ since: before ?? start, until: next });
      }
      // A secret that was retired for months is looked at once a week at most.
      start = Math.max(next, due + 7 * DAY - longestWaitMs);
    }
  }

  const livesInPeriod = (): Life[] => livesIn(sorted()).filter((life) => endOf(life, until) >= since);
  // No record says when a person stored a value, but a check that saw it gives its age.
  for (const { firstSeen } of livesInPeriod().filter(({ storedAt }) => storedAt === undefined)) {
    keep(await lastCheck(context, fn, { since: 0, until: firstSeen - 1 }));
  }
  return { records: inPeriod(), lives: livesInPeriod(), covered, silences };
}
