import type { SecretsManagerClient } from '@aws-sdk/client-secrets-manager';
import { type Clock, MINUTE, retry, SECOND } from '../../lambda/for-command';
import { explain } from '../errors';

/** At most `count` in any `windowMs`. */
export interface Rate {
  readonly count: number;
  readonly windowMs: number;
}

/** Each is below the service's default quota for the calls that the command makes, which the whole account shares. */
export const RATES = {
  // Its quota is 15 a second, Invoke aside. Two bursts of 10 could arrive within one second.
  lambda: { count: 5, windowMs: SECOND / 2 },
  cloudwatch: { count: 6, windowMs: SECOND },
  events: { count: 8, windowMs: SECOND },
  cloudtrail: { count: 8, windowMs: SECOND },
  sns: { count: 20, windowMs: SECOND },
  // Enkryptify allows each address 200 a minute. The rest is left for whatever else calls from there.
  enkryptify: { count: 190, windowMs: MINUTE },
} satisfies Record<string, Rate>;

export class RateLimit {
  private readonly starts: number[] = [];

  constructor(
    private readonly clock: Clock,
    private readonly rate: Rate,
  ) {}

  /** Waits until that many calls may be made. */
  async waitForTurn(calls = 1): Promise<void> {
    const now = this.clock.now();
    const oldest = this.starts.splice(0, this.starts.length + calls - this.rate.count).at(-1);
    const start = Math.max(now, (oldest ?? -Infinity) + this.rate.windowMs);
    this.starts.push(...Array<number>(calls).fill(start));
    if (start > now) await this.clock.sleep(start - now);
  }
}

/**
 * Makes an AWS client keep to a rate, and wait when it is throttled all the same. By itself the SDK gives up on a
 * throttled call after about a second, and at once when many have been throttled.
 */
export function paced<C extends { middlewareStack: object }>(client: C, clock: Clock, rate?: Rate): C {
  const limit = rate && new RateLimit(clock, rate);
  // Each client's stack has a type of its own, and all work alike.
  (client.middlewareStack as SecretsManagerClient['middlewareStack']).add(
    (next) => (call) =>
      retry(clock, { tries: (error) => (explain(error).cause === 'throttled' ? 20 : 1) }, async () => {
        await limit?.waitForTurn();
        return next(call);
      }),
    { step: 'finalizeRequest', priority: 'low' },
  );
  return client;
}
