import { advise } from '../advice';
import { DAY, isoTime, MINUTE } from '../clock';
import { fingerprint } from '../enkryptify/tokens';
import { RotationError, type Trouble } from '../errors';
import type { View } from '../run';
import { entriesOfLastDay } from '../store/journal';
import type { BackOff, Calling } from '../store/journal-state';

/** The wait after each failed attempt. From the sixth on it is an hour. */
const WAITS_MINUTES = [0, 0, 2, 8, 32];
/** While a token is lost, the first attempts come a minute apart, since a JWT may be all that can recover it. */
const QUICK_RECOVERIES = 10;

/**
 * A journal takes 100 entries a day. From the 60th, the wait after a failure doubles with every third entry, whoever
 * asks, so it is longer than a day before the journal is full. The last entries are kept for finishing what has begun.
 */
const CROWDED = 60;
/** The check puts a token back without delay up to this entry, which leaves the rest of the day's to rotations. */
const CROWDED_FOR_RESTORE = 40;
const MOST_BEFORE_ROTATION = 88;
const MOST_BEFORE_CALL = 95;

/** What is being attempted. */
export type Attempt = Pick<Calling, 'id' | 'oldToken'> & { readonly recoveringLostToken?: boolean };
type Context = Pick<View, 'config' | 'clock' | 'journal' | 'skipsBackOff'>;

/** A new token, rotation or configuration may be the cure, and a lost token is urgent, so each starts the count again. */
function keyOf({ config }: Context, { id, oldToken, recoveringLostToken = false }: Attempt): string {
  return fingerprint(JSON.stringify([config, id, oldToken?.token, recoveringLostToken]));
}

export function failuresOf(context: Context, attempt: Attempt): number {
  const { backOff } = context.journal.state;
  return backOff?.key === keyOf(context, attempt) ? backOff.failures : 0;
}

export function backOffOf(context: Context, attempt: Attempt, failures: number, trouble: Trouble): BackOff {
  const { problem, nextStep, remedy, section } = trouble;
  return {
    key: keyOf(context, attempt),
    failures,
    at: context.clock.now(),
    why: problem.slice(0, 1000),
    nextStep,
    remedy,
    section,
  };
}

export function hasRoom({ journal, clock }: Context): boolean {
  return entriesOfLastDay(journal.state, clock.now()).length <= MOST_BEFORE_CALL;
}

/** The last guard, before each call: there must be room to store its result. */
export function requireRoom(context: Context): void {
  if (hasRoom(context)) return;
  throw new RotationError(
    'backing-off',
    'The journal has no room for another attempt today.',
    advise('repair', 'Try again later.'),
  );
}

/** Throws if the attempt must wait. An operator's `recover` waits only for room in the journal. */
export function respectBackOff(context: Context, attempt: Attempt): void {
  const { state } = context.journal;
  const now = context.clock.now();
  const failures = failuresOf(context, attempt);
  const urgent = attempt.recoveringLostToken === true;
  const { at: failedAt = -Infinity, why = '' } = state.backOff ?? {};

  const entries = entriesOfLastDay(state, now);
  const excess = entries.length - (urgent ? MOST_BEFORE_CALL : MOST_BEFORE_ROTATION);
  const fullUntil = excess > 0 ? (entries[excess - 1] ?? 0) * MINUTE + DAY : 0;
  const crowded = entries.length >= CROWDED && !(urgent && failures < 2);
  const roomAt = Math.max(fullUntil, crowded ? failedAt + crowdedWaitMs(entries.length - CROWDED) : 0);
  if (roomAt > now) throw noRoomUntil(roomAt, entries.length, why);

  const usualMinutes = failures === 0 ? 0 : (WAITS_MINUTES[failures - 1] ?? 60);
  const until = failedAt + (urgent && failures < QUICK_RECOVERIES ? Math.min(usualMinutes, 1) : usualMinutes) * MINUTE;
  if (context.skipsBackOff || until <= now) return;
  throw new RotationError(
    'backing-off',
    `After ${failures} failed attempts, the next waits until ${isoTime(until)}. The last failure: ${why}`,
    advise('recover', 'Once the cause is mended, run `enkryptify-rotator recover`, which does not wait.'),
  );
}

/** Putting a token back is no failure, and waits only when a tool undoes it so often that the journal would fill. */
export function requireRoomToRestore(context: Context): void {
  if (context.skipsBackOff) {
    requireRoom(context);
    return;
  }
  const now = context.clock.now();
  const entries = entriesOfLastDay(context.journal.state, now);
  const excess = entries.length - CROWDED_FOR_RESTORE;
  const roomAt = excess > 0 ? ((entries.at(-1) ?? 0) - 1) * MINUTE + crowdedWaitMs(excess) : 0;
  if (roomAt > now) throw noRoomUntil(roomAt, entries.length, 'Something keeps saving a value that rotation replaced.');
}

function crowdedWaitMs(excessEntries: number): number {
  return 2 ** (excessEntries / 3) * MINUTE;
}

function noRoomUntil(roomAt: number, entries: number, why: string): RotationError {
  const problem = `The journal has taken ${entries} of the 100 entries that it can take in a day. ${why}`;
  return new RotationError('backing-off', problem.trim(), advise('repair', `Try again at ${isoTime(roomAt)}.`));
}
