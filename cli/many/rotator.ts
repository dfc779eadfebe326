/** Rotates one secret of many. Behind a shared address it waits for its turn, and asks the function as little as it can. */
import { blockingVersion, type Health } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import type { Deployment } from '../aws/deployment';
import { CommandError } from '../errors';
import { followRotation, healthAfter, startRotation } from '../rotate/follow-rotation';
import { type RotateOptions, requireReady } from '../rotate/ready';
import { type Addresses, CALLS, callsToRotate } from './addresses';

export class Rotator {
  /** The shared addresses from which the latest rotation succeeded. */
  private readonly working = new Set<string | undefined>();

  constructor(
    private readonly context: Context,
    private readonly addresses: Addresses,
  ) {}

  /** Throws unless the rotation succeeded. There is no `health` where asking for it would slow the others down. */
  async rotate(deployment: Deployment, options: RotateOptions): Promise<{ id: string; health?: Health }> {
    const { sharedAddress } = deployment.fn;
    let id: string | undefined;
    try {
      id = await this.start(deployment, options);
      await followRotation(this.context, deployment, id, { ...options, askRarely: Boolean(sharedAddress) });
      if (sharedAddress) this.working.add(sharedAddress);
      // After a leak, the next step needs the rotation to have ended, and not only to have stored its token.
      if (sharedAddress && !options.leaked) return { id };
      await this.addresses.waitForTurn(deployment, CALLS.status);
      return { id, health: await healthAfter(this.context, deployment, id, options) };
    } catch (error) {
      this.working.delete(sharedAddress);
      if (!(error instanceof CommandError)) throw error;
      // Without the rotation's id, a cause reads the same for every secret that has it, and is printed once.
      throw new CommandError(error.problem.replace(`Rotation ${id}`, 'The rotation'), error.nextStep, error.remedy);
    }
  }

  private async start(deployment: Deployment, options: RotateOptions): Promise<string> {
    const { context, addresses } = this;
    const open = blockingVersion(await deployment.locally().secret.describe());
    if (open && !options.leaked && !options.reissue) {
      // An interrupted run may have started this rotation, and it does what was asked.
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
