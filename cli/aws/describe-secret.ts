import { DescribeSecretCommand, type DescribeSecretResponse } from '@aws-sdk/client-secrets-manager';
import { CommandError } from '../errors';
import type { Context } from './context';
import { scheduledForDeletion } from './unusable';

/** The secret's description. It throws unless the secret can be used. */
export async function describeSecret(context: Context, secretId: string): Promise<DescribeSecretResponse> {
  const secret = await describeIfExists(context, secretId);
  if (!secret) throw await noSuchSecret(context, secretId);
  if (secret.DeletedDate) throw scheduledForDeletion(secret);
  return secret;
}

export async function describeIfExists(
  context: Context,
  SecretId: string,
): Promise<DescribeSecretResponse | undefined> {
  try {
    return await context.secrets.send(new DescribeSecretCommand({ SecretId }));
  } catch (error) {
    if ((error as Error).name === 'ResourceNotFoundException') return undefined;
    throw error;
  }
}

export async function noSuchSecret(context: Context, secretId: string): Promise<CommandError> {
  return new CommandError(
    `There is no secret ${secretId} in ${await context.secrets.config.region()}.`,
    'Check the name, --region and --profile. If it was deleted, see "The secret was deleted" in the runbook. ' +
      '`enkryptify-rotator audit` shows who deleted it.',
  );
}
