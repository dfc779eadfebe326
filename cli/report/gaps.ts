/** What a secret's log cannot prove, each with its cause. */
import type { Period } from '../aws/function-log';
import { shortTime } from '../terminal/terminal';
import type { Evidence } from './evidence';
import { LONGEST_PAUSE_MS } from './excerpt';
import { untestedIn } from './troubles';

export interface Gap {
  readonly text: string;
  /** Whether a value may have worked for longer than the report says. */
  readonly mayHideLife?: boolean;
}

/** What a report is asked about one secret. */
export interface Question extends Period {
  /** When the secret was created, if that is known. */
  readonly createdAt?: number;
  readonly maxLife?: number;
}

const short = (time: number): string => shortTime(new Date(time).toISOString());
const hiding = (text: string): Gap => ({ text, mayHideLife: true });

export function gapsInTime(evidence: Evidence, { since, createdAt = 0, maxLife = Infinity }: Question): Gap[] {
  const { checks, covered, silences, stopsAt, intervalMs } = evidence;
  if (!covered) {
    return [
      hiding('The log has nothing from this period. The function is newer, was not running, or its lines expired.'),
    ];
  }
  // The first check comes some minutes after the secret is created.
  const checksDueFrom = createdAt + LONGEST_PAUSE_MS;
  // A secret is `unfilled` only until its first token, so there was nothing to log before.
  const wasEmpty = checks.some(({ at, token }) => at >= covered.since && token === 'unfilled');
  const last = checks.at(-1);
  return [
    covered.since > Math.max(since, checksDueFrom) &&
      !wasEmpty &&
      hiding(
        'The log begins after the period does. The function is newer, was not running, or its older lines expired.',
      ),
    ...silences.map(({ since, until }) => ({
      text: `No check is logged between ${short(since)} and ${short(until)}.`,
      mayHideLife: until - since > Math.min(intervalMs, maxLife),
    })),
    last?.token === 'dead' &&
      silences.some(({ until }) => until > last.at) &&
      hiding('The last check found the token rejected, as it would be in an outage. So its life may have been longer.'),
    stopsAt !== undefined && hiding(`No check is logged after ${short(stopsAt)}.`),
    ...untestedIn(checks, covered).map(({ since, until }) => ({
      text: `The check could not test the token between ${short(since)} and ${short(until)}, so it may have been dead.`,
    })),
  ].filter((gap) => gap !== false);
}

export function gapsInRecords({ records, lives }: Evidence, { since }: Period): Gap[] {
  const crashes = records.filter((record) => record.kind === 'crash');
  const crashCount = new Set(crashes.map(({ requestId }) => requestId)).size;
  const unreadable = records.filter(({ kind }) => kind === 'unreadable');
  const strays = records.findLast((record) => record.kind === 'check')?.strays ?? [];
  const undated = lives.filter(({ storedAt }) => storedAt === undefined).map(({ token }) => token.prefix);
  return [
    ...lives
      .filter(({ origin, firstSeen, storedAt = firstSeen }) => origin === 'unexplained' && storedAt >= since)
      .map(({ token, firstSeen, storedAt = firstSeen }) => ({
        text:
          `By ${short(storedAt)} the secret held ${token.prefix}, which no logged rotation made. Someone stored it, ` +
          'or a record is missing. The value before it counts as working until it is known to be dead.',
      })),
    ...undated.map((prefix) =>
      hiding(`The log does not say when one of the values was stored, ${prefix}, so its life may have been longer.`),
    ),
    strays.length > 0 && {
      text: `Stray tokens were still live at the last check: ${strays.map(({ prefix }) => prefix).join(', ')}.`,
    },
    crashes[0] && {
      text: `Invocations that Lambda stopped before they could log an outcome: ${crashCount}, from ${short(crashes[0].at)}.`,
    },
    unreadable[0] &&
      hiding(`Lines that could not be understood: ${unreadable.length}, from ${short(unreadable[0].at)}.`),
  ].filter((gap) => typeof gap === 'object');
}
