import { RemovalPolicy } from 'aws-cdk-lib';
import { AnyPrincipal, Effect, type IRole, PolicyDocument, PolicyStatement } from 'aws-cdk-lib/aws-iam';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import { CfnResourcePolicy, type CfnSecret, type ISecret, Secret } from 'aws-cdk-lib/aws-secretsmanager';
import type { Construct } from 'constructs';
import { acknowledge } from '../acknowledge';
import { secretWithKey } from './with-key';

export interface EmptySecretProps {
  readonly description: string;
  readonly name?: string;
  readonly key?: IKey;
}

export function tokenSecretDescription(tokenIsCreated: boolean): string {
  return tokenIsCreated
    ? 'Enkryptify API token. Its rotation function creates the first one.'
    : 'Enkryptify API token. Store the first one with `enkryptify-rotator import`.';
}

/** A secret with no value. It is kept when its stack is deleted, but not when the deploy that creates it rolls back. */
export function emptySecret(scope: Construct, id: string, { description, name, key }: EmptySecretProps): ISecret {
  const removalPolicy = RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE;
  const secret = new Secret(scope, id, { description, secretName: name, removalPolicy });
  const resource = secret.node.defaultChild as CfnSecret;
  // CDK asks for a random value, and CloudFormation would write a new one over the token on some updates.
  resource.generateSecretString = undefined;
  // Set here and not as a prop, which would also add statements to the key's policy.
  if (key) resource.kmsKeyId = key.keyArn;
  return secretWithKey(secret, key);
}

/**
 * The journal: a second secret, in which the function records each step of a rotation. Its entries name the tokens
 * to rotate and revoke, so its policy keeps everyone but `writer` from saving one.
 */
export function journalSecret(scope: Construct, id: string, key: IKey | undefined, writer: IRole): ISecret {
  const description = 'Journal of an Enkryptify token rotation. It holds live tokens. Do not edit.';
  const journal = emptySecret(scope, id, { description, key });
  // UpdateSecret can write a value too. But CloudFormation calls it to change the key, and no condition is sure to
  // tell its calls from a person's: `aws:CalledVia` is absent when it acts through a role, as it does for CDK.
  const denyOthers = new PolicyStatement({
    effect: Effect.DENY,
    principals: [new AnyPrincipal()],
    actions: ['secretsmanager:PutSecretValue', 'secretsmanager:UpdateSecretVersionStage'],
    resources: [journal.secretArn],
    conditions: { ArnNotEquals: { 'aws:PrincipalArn': writer.roleArn } },
  });
  const resourcePolicy = new PolicyDocument({ statements: [denyOthers] });
  // Not `addToResourcePolicy`, which would give the policy another logical id.
  new CfnResourcePolicy(scope.node.findChild(id), 'Policy', { secretId: journal.secretArn, resourcePolicy });
  acknowledge(
    journal,
    ['AwsSolutions-SMG4'],
    'The journal is a log of rotations. The tokens in it are rotated through the secret that it belongs to.',
  );
  return journal;
}
