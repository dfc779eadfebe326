/** The first half of closing a leak: kill the values that are in use, and spend no call on older ones. */
import { blockingVersion, isReissue } from '../../lambda/for-command';
import type { Deployment } from '../aws/deployment';
import { explain } from '../errors';
import type { Rotator } from '../many/rotator';
import type { RotateOptions } from '../rotate/ready';
import { isNewSince, storedValues } from './stored-values';

/** What was done to one secret. It is filled in as the work goes on, so that a failure loses none of it. */
export interface Replacement {
  readonly rotationIds: string[];
  /** Set if its token was dead before this run touched it. */
  foundDead?: boolean;
}

export async function replace(
  rotator: Rotator,
  deployment: Deployment,
  options: RotateOptions,
  done: Replacement,
): Promise<void> {
  const recover = async (): Promise<void> => {
    if ((await rotator.recover(deployment)).revokedByOthers) done.foundDead = true;
  };
  // A leak cannot wait on a stuck rotation.
  if (!options.reissue && (await rotator.isBlockedAfterWait(deployment))) await recover();
  if (options.reissue && (await turnsLeft(deployment, options)) > 0) {
    done.foundDead = (await rotator.clearForReissue(deployment, options))?.token === 'dead';
  }

  for (let turns = await turnsLeft(deployment, options); turns > 0; turns--) {
    const rotate = (): Promise<{ id: string }> => rotator.rotate(deployment, options, turns > 1);
    const { id } = await rotate().catch(async (error: unknown) => {
      if (explain(error).remedy !== 'recover') throw error;
      await recover();
      return rotate();
    });
    done.rotationIds.push(id);
  }
}

async function turnsLeft(deployment: Deployment, { reissue, resume }: RotateOptions): Promise<number> {
  const { secret, config } = deployment.locally();
  const since = resume?.getTime();
  const stored = since === undefined ? [] : (await storedValues(secret, { since })).values;
  // A new value that still waits under AWSPENDING has replaced nothing.
  const waiting = stored.length > 0 && blockingVersion(await secret.describe());
  const fresh = stored.filter((value) => isNewSince(value, since ?? 0) && value.versionId !== waiting);
  if (fresh.some(({ versionId }) => isReissue(versionId))) return 0;
  // Under alternating, a rotation leaves the active value working for one more turn. A reissue does not.
  return reissue ? 1 : (config.strategy === 'alternating' ? 2 : 1) - fresh.length;
}
