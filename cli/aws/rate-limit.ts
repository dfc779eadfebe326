import type { SecretsManagerClient } from '@aws-sdk/client-secrets-manager';
import { type Clock, retry, SECOND } from '../../lambda/for-command';

/**
 * Calls a second, each below the service's default quota, which the whole account shares: 15 for Lambda's calls other
 * than Invoke, 9 for DescribeAlarmsForMetric, 10 for EventBridge's and CloudTrail's, and 30 for SNS's.
 */
export const CALLS_A_SECOND = { lambda: 10, cloudwatch: 6, events: 8, cloudtrail: 8, sns: 20 } as const;

/** Lets at most `count` things start in any `windowMs`. */
export class RateLimit {
  private readonly starts: number[] = [];

  constructor(
    private readonly clock: Clock,
    private readonly count: number,
    private readonly windowMs = SECOND,
  ) {}

  async waitForTurn(): Promise<void> {
    const now = this.clock.now();
    const oldest = this.starts.length >= this.count ? this.starts.shift() : undefined;
    const start = Math.max(now, (oldest ?? -Infinity) + this.windowMs);
    this.starts.push(start);
    if (start > now) await this.clock.sleep(start - now);
  }
}

/**
 * Makes an AWS client keep to a rate, and wait when it is throttled all the same. By itself the SDK gives up on a
 * throttled call after about a second, and at once when many have been throttled.
 */
export function paced<C extends { middlewareStack: object }>(client: C, clock: Clock, callsASecond = Infinity): C {
  const limit = new RateLimit(clock, callsASecond);
  // Each client's stack has a type of its own, and all work alike.
  (client.middlewareStack as SecretsManagerClient['middlewareStack']).add(
    (next) => (call) =>
      retry(clock, { tries: (error) => (isThrottled(error) ? 20 : 1) }, async () => {
        await limit.waitForTurn();
        return next(call);
      }),
    { step: 'finalizeRequest', priority: 'low' },
  );
  return client;
}

export function isThrottled(error: unknown): boolean {
  return error instanceof Error && /^(Throttl|TooManyRequests|RequestLimitExceeded)/.test(error.name);
}
