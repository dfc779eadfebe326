/** Rotates one secret of many. Behind a shared address it waits for its turn, and asks the function as little as it can. */
import {
  blockingVersion,
  type Health,
  isReissue,
  type Recovery,
  SECRETS_MANAGER_STALE_MS,
} from '../../lambda/for-command';
import type { Context } from '../aws/context';
import type { Deployment } from '../aws/deployment';
import { CommandError } from '../errors';
import { severalAtOnce } from '../fleet/fleet';
import { followRotation, healthAfter, startRotation } from '../rotate/follow-rotation';
import { checkReissue, type RotateOptions, requireReady } from '../rotate/ready';
import { recoverWhenFree } from '../rotate/recover-when-free';
import { type Addresses, CALLS, callsToRotate } from './addresses';

export class Rotator {
  /** The shared addresses from which the latest rotation succeeded. */
  private readonly working = new Set<string | undefined>();

  constructor(
    private readonly context: Context,
    private readonly addresses: Addresses,
  ) {}

  /**
   * Throws unless the rotation stored its token. Where asking would slow the others down, it neither waits for the
   * rotation to end nor gives a `health`, unless another rotation is to follow (`mustEnd`).
   */
  async rotate(
    deployment: Deployment,
    options: RotateOptions,
    mustEnd = false,
  ): Promise<{ id: string; health?: Health }> {
    const { sharedAddress } = deployment.fn;
    try {
      const id = await this.start(deployment, options);
      await followRotation(this.context, deployment, id, { ...options, askRarely: Boolean(sharedAddress) });
      if (sharedAddress) this.working.add(sharedAddress);
      return sharedAddress && !mustEnd ? { id } : { id, health: await this.healthWhenIdle(deployment, options) };
    } catch (error) {
      this.working.delete(sharedAddress);
      if (!(error instanceof CommandError)) throw error;
      // Without the rotation's id, a cause reads the same for every secret that has it, and is printed once.
      throw Object.assign(error, { problem: error.problem.replace(/^Rotation \S+/, 'A rotation') });
    }
  }

  async healthWhenIdle(deployment: Deployment, options: RotateOptions): Promise<Health> {
    await this.addresses.waitForTurn(deployment, CALLS.status);
    return healthAfter(this.context, deployment, undefined, options);
  }

  async recover(deployment: Deployment): Promise<Recovery> {
    await this.addresses.waitForTurn(deployment, CALLS.recover);
    return recoverWhenFree(this.context, deployment);
  }

  /** Clears away whatever would block a reissue, and gives the health from before that. */
  async clearForReissue(deployment: Deployment, options: RotateOptions): Promise<Health | undefined> {
    await this.addresses.waitForTurn(deployment, CALLS.doctor);
    const { mustRecover, health } = await checkReissue(this.context, deployment, options);
    if (mustRecover) await this.recover(deployment);
    return health;
  }

  /** Before a run is resumed, lets the rotations that it had started end, and Secrets Manager's reads catch up with them. */
  async catchUp(deployments: readonly Deployment[]): Promise<void> {
    const { clock } = this.context;
    await clock.sleep(SECRETS_MANAGER_STALE_MS);
    // A secret that cannot be asked now reports that in its own turn.
    await severalAtOnce(deployments, (deployment) => this.isBlockedAfterWait(deployment).catch(() => undefined));
    await clock.sleep(SECRETS_MANAGER_STALE_MS);
  }

  /** Gives a rotation that is running a short while to end. Says whether one is still open. */
  async isBlockedAfterWait(deployment: Deployment): Promise<boolean> {
    const isBlocked = async (): Promise<boolean> =>
      Boolean(blockingVersion(await deployment.locally().secret.describe()));
    if (!(await isBlocked())) return false;
    await this.healthWhenIdle(deployment, { timeout: 20 }).catch(() => undefined);
    return isBlocked();
  }

  /** The secret's health, if the run that is being resumed has already done its job there. */
  async doneBefore(deployment: Deployment, options: RotateOptions): Promise<Health | undefined> {
    if (!options.resume) return undefined;
    const since = options.resume.getTime();
    const { secret } = deployment.locally();
    const labels = await secret.describe();
    if (!blockingVersion(labels) && Math.max(labels.changedAt ?? 0, labels.rotatedAt ?? 0) < since) return undefined;
    // A save by hand may move those dates too. The function knows when it last rotated.
    const health = await this.healthWhenIdle(deployment, options);
    const hasRotated = Date.parse(health.lastRotatedAt ?? '') >= since;
    return hasRotated && (!options.reissue || isReissue((await secret.describe()).current)) ? health : undefined;
  }

  private async start(deployment: Deployment, options: RotateOptions): Promise<string> {
    const { context, addresses } = this;
    const open = blockingVersion(await deployment.locally().secret.describe());
    if (open && !options.leaked && !options.reissue) {
      // Whoever started this rotation, it does what was asked.
      await addresses.waitForTurn(deployment, CALLS.status);
      if ((await deployment.ask('status')).rotation === 'running') return open;
    }
    // Checking first would double the calls, and a rotation makes the same checks before it changes anything. But one
    // that fails raises an alarm, so after any failure, which may be an outage, each secret is checked first again.
    const mustCheck = open !== undefined || !this.working.has(deployment.fn.sharedAddress);
    const calls = options.reissue ? CALLS.reissue : callsToRotate(deployment);
    await addresses.waitForTurn(deployment, calls + (mustCheck ? CALLS.doctor : 0));
    if (mustCheck || !this.working.has(deployment.fn.sharedAddress)) await requireReady(context, deployment, options);
    return startRotation(context, deployment, options);
  }
}
