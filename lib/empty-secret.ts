import { RemovalPolicy } from 'aws-cdk-lib';
import { AnyPrincipal, Effect, type IRole, PolicyDocument, PolicyStatement } from 'aws-cdk-lib/aws-iam';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import { CfnResourcePolicy, type CfnSecret, type ISecret, Secret } from 'aws-cdk-lib/aws-secretsmanager';
import type { Construct } from 'constructs';
import { acknowledge } from './acknowledge';
import { secretWithKey } from './secret-with-key';

export interface EmptySecretProps {
  readonly description: string;
  readonly name?: string;
  readonly key?: IKey;
}

/** A secret with no value, which is kept when its stack is deleted. */
export function emptySecret(scope: Construct, id: string, { description, name, key }: EmptySecretProps): ISecret {
  // A named secret that a failed first deployment left behind would block the next one.
  const removalPolicy = name ? RemovalPolicy.RETAIN_ON_UPDATE_OR_DELETE : RemovalPolicy.RETAIN;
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
 * to rotate and revoke, so nobody but `writer` may add one.
 */
export function journalSecret(scope: Construct, id: string, key: IKey | undefined, writer: IRole): ISecret {
  const description = 'Journal of an Enkryptify token rotation. It holds live tokens. Do not edit.';
  const journal = emptySecret(scope, id, { description, key });
  const denyOthers = (actions: string[], conditions: object = {}): PolicyStatement =>
    new PolicyStatement({
      effect: Effect.DENY,
      principals: [new AnyPrincipal()],
      actions: actions.map((action) => `secretsmanager:${action}`),
      resources: [journal.secretArn],
      conditions: { ArnNotEquals: { 'aws:PrincipalArn': writer.roleArn }, ...conditions },
    });
  const statements = [
    denyOthers(['PutSecretValue', 'UpdateSecretVersionStage']),
    // UpdateSecret can write a value too, but CloudFormation needs it to change the key.
    denyOthers(['UpdateSecret'], {
      'ForAllValues:StringNotEquals': { 'aws:CalledVia': 'cloudformation.amazonaws.com' },
    }),
  ];
  const resourcePolicy = new PolicyDocument({ statements });
  // Not `addToResourcePolicy`, which would give the policy another logical id.
  new CfnResourcePolicy(scope.node.findChild(id), 'Policy', { secretId: journal.secretArn, resourcePolicy });
  acknowledge(
    journal,
    ['AwsSolutions-SMG4'],
    'The journal is a log of rotations. The tokens in it are rotated through the secret that it belongs to.',
  );
  return journal;
}
