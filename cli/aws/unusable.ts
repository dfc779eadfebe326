/** Why a command cannot work on a secret that exists, and the way out. */
import type { FunctionConfiguration } from '@aws-sdk/client-lambda';
import type { DescribeSecretResponse } from '@aws-sdk/client-secrets-manager';
import { regionOf } from '../../lambda/for-command';
import { CommandError } from '../errors';
import { shellWord } from '../terminal/next-step';

/** What DescribeSecret and ListSecrets both give. */
export type SecretSummary = Pick<
  DescribeSecretResponse,
  | 'ARN'
  | 'Name'
  | 'DeletedDate'
  | 'KmsKeyId'
  | 'PrimaryRegion'
  | 'RotationEnabled'
  | 'RotationLambdaARN'
  | 'RotationRules'
>;

const DEPLOY_AGAIN = 'deploy with it as an existing secret (`secret` in CDK, `secret_arn` in Terraform)';

export function scheduledForDeletion({ Name, ARN = '', RotationEnabled }: SecretSummary): CommandError {
  const problem = `The secret ${Name} is scheduled for deletion, so it can be neither read nor rotated.`;
  const restore = `Restore it with \`aws secretsmanager restore-secret --secret-id ${shellWord(ARN)}\``;
  const check = 'check it with `enkryptify-rotator doctor`';
  if (RotationEnabled) return new CommandError(problem, `${restore}, then ${check}.`);
  return new CommandError(
    `${problem} Until it is gone, a deploy that would create a secret of that name fails.`,
    `${restore}. If its rotator was removed, ${DEPLOY_AGAIN}. Then ${check}. ` +
      'Or leave it, and deploy with another name for the secret.',
  );
}

export function isReplica({ ARN = '', PrimaryRegion }: SecretSummary): boolean {
  return PrimaryRegion !== undefined && PrimaryRegion !== regionOf(ARN);
}

export function replica({ Name, ARN = '', PrimaryRegion }: SecretSummary): CommandError {
  const primary = ARN.replace(`:${regionOf(ARN)}:`, `:${PrimaryRegion}:`);
  return new CommandError(
    `${Name} is a replica. Only its primary, in ${PrimaryRegion}, can be rotated or changed.`,
    `Run the command again with the primary's ARN, ${primary}.`,
  );
}

/** For a secret whose function does not exist. Removing the rotator switches rotation off. Deleting its function does not. */
export function functionIsGone(secret: SecretSummary): CommandError {
  if (!secret.RotationEnabled) return removed(secret);
  return new CommandError(
    `The rotation function ${secret.RotationLambdaARN} no longer exists.`,
    'Terraform creates it again, but a CDK deploy does not notice that it is gone. See "The function was deleted" in the runbook.',
  );
}

/** Lambda shows a function's variables only to a caller who may decrypt them. */
export function variablesUnreadable({ FunctionName, KMSKeyArn, Environment }: FunctionConfiguration): CommandError {
  const key = KMSKeyArn ? `the KMS key ${KMSKeyArn}` : "the function's KMS key";
  return new CommandError(
    `The variables of the function ${FunctionName} cannot be read without kms:Decrypt on ${key}. ${Environment?.Error?.Message}`,
    'Ask for that permission, and check that the key is enabled.',
  );
}

/** For a secret that names no function, or one that is not ours. */
export function notOurs(secret: SecretSummary): CommandError {
  const { Name, RotationLambdaARN, RotationEnabled } = secret;
  if (!RotationLambdaARN && RotationEnabled === false) return removed(secret);
  return new CommandError(
    RotationLambdaARN
      ? `${Name} is rotated by ${RotationLambdaARN}, which is not its enkryptify-rotator function.`
      : `${Name} has no rotation function.`,
    'Check the name. If it is right, deploy the rotator for this secret.',
  );
}

/** The rotator was taken out of its deployment. `retire` has advice of its own for that. */
export class RotatorRemoved extends CommandError {}

function removed({ Name }: SecretSummary): CommandError {
  return new RotatorRemoved(
    `Rotation of ${Name} is off, and it has no rotation function, as after the rotator was removed. Nothing renews its token.`,
    `To rotate it again, ${DEPLOY_AGAIN}. Then run \`enkryptify-rotator doctor\`.`,
  );
}
