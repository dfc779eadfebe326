import { retry } from '../retry';
import type { View } from '../run';
import { SECRETS_MANAGER_STALE_MS } from '../stale-reads';
import { Overtaken } from '../store/journal';

/**
 * Runs an action that decides from the journal. If it fails and the journal has moved on, the decision rested on
 * a stale read, so it is made again. It waits about ten seconds for another invocation to get out of the way.
 */
export function withJournal<T>(
  { clock, journal }: Pick<View, 'clock' | 'journal'>,
  action: (attempt: number) => Promise<T>,
): Promise<T> {
  let behind = false;
  const tries = (error: unknown): number => (behind ? 20 : error instanceof Overtaken ? 10 : 1);
  return retry(clock, { tries }, async (attempt) => {
    if (attempt > 1 && !behind) await journal.catchUp();
    try {
      return await action(attempt);
    } catch (error) {
      behind = await journal.catchUp().catch(() => false);
      throw error;
    }
  });
}

/** Waits out a stale read, and says whether the journal has entries that this invocation had not seen. */
export async function wasStale({ clock, journal }: Pick<View, 'clock' | 'journal'>): Promise<boolean> {
  if (!journal.loaded || clock.remainingMs() < 2 * SECRETS_MANAGER_STALE_MS) return false;
  await clock.sleep(SECRETS_MANAGER_STALE_MS);
  return journal.catchUp().catch(() => false);
}
