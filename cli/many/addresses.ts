/** Keeps functions that reach Enkryptify from one address, a VPC's or a proxy's, inside its limit for that address. */
import { type Clock, readConfig } from '../../lambda/for-command';
import type { Deployment } from '../aws/deployment';
import { RATES, RateLimit } from '../aws/rate-limit';

/** How many calls to Enkryptify each job takes when nothing goes wrong. */
export const CALLS = { status: 2, recover: 4, doctor: 5, reissue: 7 } as const;

const MINUTES_BETWEEN_CHECKS = 5;

/** Where the checks alone would use up the limit, the work must still get on. */
const LEAST_CALLS_A_MINUTE = 40;

export function callsToRotate({ fn }: Deployment): number {
  const { managerArn, strategy } = readConfig(fn.env);
  if (strategy === 'alternating') return 5;
  // A token that rotates itself has a standby token to create and to revoke.
  return managerArn ? 4 : 6;
}

export class Addresses {
  private readonly shared = new Map<string, { limit: RateLimit; callsToAskAll: number }>();

  constructor(clock: Clock, neighbours: readonly Deployment[]) {
    const addresses = neighbours.flatMap(({ fn }) => fn.sharedAddress || []);
    for (const address of new Set(addresses)) {
      const functions = addresses.filter((other) => other === address).length;
      const forChecks = Math.ceil((functions * CALLS.status) / MINUTES_BETWEEN_CHECKS);
      const count = Math.max(RATES.enkryptify.count - forChecks, LEAST_CALLS_A_MINUTE);
      const limit = new RateLimit(clock, { ...RATES.enkryptify, count });
      this.shared.set(address, { limit, callsToAskAll: Math.min(functions * CALLS.status, count) });
    }
  }

  /** Waits until the deployment's function may make that many calls. One with an address to itself never waits. */
  async waitForTurn({ fn }: Deployment, calls: number): Promise<void> {
    await this.shared.get(fn.sharedAddress ?? '')?.limit.waitForTurn(calls);
  }

  /** Waits until there is room to start asking every function for its health, which then keeps a pace of its own. */
  async waitToAskAll(): Promise<void> {
    await Promise.all([...this.shared.values()].map(({ limit, callsToAskAll }) => limit.waitForTurn(callsToAskAll)));
  }
}
