import { SECOND } from '../clock';
import { retry } from '../retry';
import type { View } from '../run';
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

/** Waits out a stale read, before acting on the journal's silence about a rotation. Throws if the journal has moved on. */
export async function requireNoNewEntry({ clock, journal }: Pick<View, 'clock' | 'journal'>): Promise<void> {
  await clock.sleep(5 * SECOND);
  if (await journal.catchUp()) throw new Overtaken();
}
