import { type Advice, advise } from '../advice';
import { RotationError } from '../errors';
import { terraformAction } from '../event';
import type { View } from '../run';
import { isStoreError } from '../store/errors';

/**
 * Terraform calls this before it deletes any part of the module, and stops if it fails. It only reads, since a delete
 * also comes with a renamed block or a replacement, where the token is still needed.
 */
export async function guardDestroy({ secret, config: { secretArn } }: View): Promise<undefined> {
  const labels = await secret.describe().catch((error: unknown) => {
    if (!isStoreError(error, 'not-found')) throw error;
  });
  if (!labels?.rotationEnabled) return undefined;
  const problem = `Rotation of ${secretArn} is on, so it was not deleted.`;
  const steps =
    'Undo the change first. To rename a block or a key, use a moved block, and keep name and secret_name. To remove ' +
    `the token, set enable_rotation = false, apply, run \`enkryptify-rotator retire ${secretArn} --revoke\`, and ` +
    'remove the block.';
  throw new RotationError('bad-event', problem, advise('deploy', steps));
}

/** The next step after a failed apply. Terraform rolls nothing back, so the function is still there to be asked. */
export function afterFailedApply({ remedy, nextStep }: Advice, event: Readonly<Record<string, unknown>>): string {
  if (terraformAction(event) === 'delete') {
    return `${nextStep} To delete it without this check, first apply with deletion_protection = false.`;
  }
  if (remedy === 'wait') return 'Wait a few minutes, and apply again.';
  return remedy === 'deploy' ? nextStep : `${nextStep} Then apply again.`;
}
