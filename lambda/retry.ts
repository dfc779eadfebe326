import { type Clock, SECOND } from './clock';

export interface RetryPolicy {
  /** How many attempts in all this error deserves; 1 means no retry. */
  tries(error: unknown, waitedMs?: number): number;
  /** The least wait that the other side asked for. */
  waitMs?(error: unknown): number | undefined;
  /** No wait eats into this last part of the invocation. */
  reserveMs?: number;
}

/** Waits between looks at something that may lag behind, such as the token list. Together they make 15.5 s. */
const LOOK_AGAIN_MS = [500, 1000, 2000, 4000, 8000];

/** Looks until `patienceMs` says that this answer has been waited on for long enough. Gives the last answer. */
export async function lookUntil<T>(clock: Clock, look: () => Promise<T>, patienceMs: (seen: T) => number): Promise<T> {
  let seen = await look();
  let waitedMs = 0;
  for (const mostMs of LOOK_AGAIN_MS) {
    const waitMs = Math.min(mostMs, patienceMs(seen) - waitedMs);
    if (waitMs <= 0 || clock.remainingMs() - waitMs < 15 * SECOND) break;
    waitedMs += waitMs;
    await clock.sleep(waitMs);
    seen = await look();
  }
  return seen;
}

/**
 * Repeats `action` with jittered back-off: waits double from 0.1 s up to 2 s, so that 5 tries take about 1 s,
 * 9 tries 7 s and 20 tries 23 s. Throws the last error when the tries or the invocation's time run out.
 */
export async function retry<T>(clock: Clock, policy: RetryPolicy, action: (attempt: number) => Promise<T>): Promise<T> {
  for (let attempt = 1, waitedMs = 0; ; attempt++) {
    try {
      return await action(attempt);
    } catch (error) {
      const backOffMs = Math.min(100 * 2 ** (attempt - 1), 2 * SECOND) * (0.5 + clock.random() / 2);
      const waitMs = backOffMs + (policy.waitMs?.(error) ?? 0) * (1 + clock.random() / 10);
      const hasTime = clock.remainingMs() - waitMs >= (policy.reserveMs ?? SECOND);
      if (attempt >= policy.tries(error, waitedMs) || !hasTime) throw error;
      waitedMs += waitMs;
      await clock.sleep(waitMs);
    }
  }
}
