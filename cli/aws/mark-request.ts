import { DescribeSecretCommand, SecretsManagerClient } from '@aws-sdk/client-secrets-manager';
import type { Context } from './context';

export const REQUEST_MARK = 'enkryptify-rotator-command';

/**
 * Leaves a record in CloudTrail's event history of who is about to have the function recover or retire, for `audit`.
 * It never throws: a missing record must not keep an operator from bringing a token back.
 */
export async function markRequest(context: Context, SecretId: string, action: string, revoke?: boolean): Promise<void> {
  if (action !== 'recover' && action !== 'retire') return;
  const request = revoke ? `${action}-revoke` : action;
  const client = context.once(
    `mark ${request}`,
    () => new SecretsManagerClient({ ...context.config, customUserAgent: [[REQUEST_MARK, request]] }),
  );
  await client.send(new DescribeSecretCommand({ SecretId })).catch(() => {});
}
