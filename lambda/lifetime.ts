import { DAY, HOUR } from './clock';
import type { Config } from './config';
import type { Lifetime } from './enkryptify/replies';

/** Enkryptify's lifetimes, each at the shortest that a calendar can make it. */
export const LIFETIME_MS: Readonly<Record<Lifetime, number>> = {
  '24h': DAY,
  '5d': 5 * DAY,
  '30d': 30 * DAY,
  '60d': 60 * DAY,
  '3m': 89 * DAY,
  '6m': 180 * DAY,
};

/** The longest wait for the next rotation, which may come at any time in a window of up to a day. */
export function longestWaitMs(intervalHours: number): number {
  return intervalHours * HOUR + Math.min(intervalHours * HOUR, DAY);
}

/** How long a new token must last: until it is next replaced, and a day more for retries. */
export function neededLifeMs({ strategy, intervalHours }: Pick<Config, 'strategy' | 'intervalHours'>): number {
  return (strategy === 'alternating' ? 2 : 1) * longestWaitMs(intervalHours) + DAY;
}

/** A token with less than this left is renewed, so that its next rotation may also meet an outage of three days. */
export function renewBelowMs(config: Pick<Config, 'strategy' | 'intervalHours'>): number {
  return Math.max(neededLifeMs(config), longestWaitMs(config.intervalHours) + 3 * DAY + HOUR);
}

/** The shortest lifetime that is no shorter than the original's and at least twice the need; else the longest. */
export function pickLifetime(originalMs: number, neededMs: number): Lifetime {
  const lifetimes = Object.entries(LIFETIME_MS) as [Lifetime, number][];
  // The 5% lets a calendar's three months, which may be 92 days, count as `3m`.
  return lifetimes.find(([, ms]) => ms * 1.05 >= originalMs && ms >= 2 * neededMs)?.[0] ?? '6m';
}
