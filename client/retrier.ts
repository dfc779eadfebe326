import type { TokenCache } from './token-cache';
import { unlessAborted } from './unless-aborted';

/** How often a waiting call asks the cache. The cache decides when to read the secret. */
const POLL_MS = 50;

export interface TokenCall<T> {
  attempt(token: string): Promise<T>;
  /** Whether what `attempt` returned or threw means that Enkryptify refused the token. */
  isRejected(resultOrError: unknown): boolean;
  /** Ends this call's wait for a token. */
  readonly signal?: AbortSignal;
}

/** Makes calls with the cached token, and repeats those that are rejected. */
export class Retrier {
  /** How many calls got a 401 and are still looking for a working token. */
  private retrying = 0;

  constructor(private readonly cache: TokenCache) {}

  /** Gives the result or error of the last attempt, which is a rejection only if no working token turned up in time. */
  async run<T>({ attempt, isRejected, signal }: TokenCall<T>): Promise<T> {
    const { cache } = this;
    const tried = new Set<string>();
    let deadline = Number.POSITIVE_INFINITY;
    let token = await unlessAborted(cache.get(), signal);
    try {
      for (;;) {
        const [outcome] = await Promise.allSettled([attempt(token)]);
        const returned = outcome.status === 'fulfilled';
        const resultOrError: unknown = returned ? outcome.value : outcome.reason;
        if (!isRejected(resultOrError)) {
          // An SDK can answer from its own cache even with a dead token. So while other calls are getting 401s, a
          // success proves that the token works only if this call got a 401 first, and so reached Enkryptify.
          if (returned && (tried.size > 0 || this.retrying === 0)) cache.markAccepted(token);
          return unwrap(outcome);
        }
        if (tried.size === 0) this.retrying++;
        tried.add(token);
        cache.markRejected(token);
        deadline = Math.min(deadline, Date.now() + cache.waitMs);
        const next = await this.nextToken(tried, deadline, signal);
        if (!next) return unwrap(outcome);
        releaseConnection(resultOrError);
        token = next;
      }
    } finally {
      if (tried.size > 0) this.retrying--;
    }
  }

  /** Waits for a token that this call has not tried, or for its turn to retry a rejected one. */
  private async nextToken(tried: Set<string>, deadline: number, signal?: AbortSignal): Promise<string | undefined> {
    const { cache } = this;
    for (;;) {
      const token = await unlessAborted(cache.get(), signal);
      if (!tried.has(token)) return token;
      if (Date.now() >= Math.min(deadline, cache.searchEndsAt)) break;
      if (cache.takeTurnToRetry(token)) return token;
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    }
    // The secret may well hold a working token, so the failed read is the cause to report, not the 401.
    if (cache.readError) throw cache.readError;
    return undefined;
  }
}

function unwrap<T>(outcome: PromiseSettledResult<T>): T {
  if (outcome.status === 'rejected') throw outcome.reason;
  return outcome.value;
}

/** A response whose body nobody reads keeps its connection busy. */
function releaseConnection(response: unknown): void {
  const body = (response as { body?: unknown } | undefined)?.body;
  if (body instanceof ReadableStream) body.cancel().catch(() => {});
}
