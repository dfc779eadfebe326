export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/** No irreversible call starts with less time than this left to store its result. */
export const LEAST_TIME_MS = 10 * SECOND;

/** Time and chance, as one invocation sees them. */
export interface Clock {
  now(): number;
  /** Until the invocation is stopped. */
  remainingMs(): number;
  sleep(ms: number): Promise<void>;
  random(): number;
}

export function systemClock(remainingMs: () => number): Clock {
  return {
    now: () => Date.now(),
    remainingMs,
    sleep: (ms) => new Promise((resolve) => setTimeout(resolve, ms)),
    random: Math.random,
  };
}

/** A time-out that leaves most of the invocation for whatever has to follow the call. */
export function timeoutMs(clock: Clock, atMostMs: number): number {
  return Math.max(100, Math.min(atMostMs, clock.remainingMs() / 3));
}

export function isoTime(ms: number | undefined): string | undefined {
  return ms === undefined ? undefined : new Date(ms).toISOString();
}
