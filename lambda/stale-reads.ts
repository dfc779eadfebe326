/**
 * How long after a change each service may still give the old answer. Neither service states that, so both bounds are
 * in docs/assumptions.md. Every wait for a stale read comes from one of them.
 */
import { SECOND } from './clock';
import type { RetryPolicy } from './retry';

export const SECRETS_MANAGER_STALE_MS = 5 * SECOND;

/** For the token list, and for accepting a new token or rejecting a revoked one. */
export const ENKRYPTIFY_STALE_MS = 8 * SECOND;

/** Repeats a call whose error may come from a stale read, until it has waited for `staleMs`. */
export function whileStale(staleMs: number, mayBeStale: (error: unknown) => boolean): RetryPolicy {
  return { tries: (error, waitedMs = 0) => (mayBeStale(error) && waitedMs < staleMs ? Infinity : 1) };
}
