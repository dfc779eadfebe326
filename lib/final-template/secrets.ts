import type { IRole } from 'aws-cdk-lib/aws-iam';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import type { ISecret } from 'aws-cdk-lib/aws-secretsmanager';
import type { IConstruct } from 'constructs';
import { cfnSecretOf } from '../secret/arn';
import { mayAllow } from './policy';
import { constructsAround, type FinalResource, finalOf, isIntrinsic, isSame, refersTo, resourcesAmong } from './read';
import { mayBeEqual, textOf } from './text';
import { error, type Finding, warning } from './validation';

/** Checks the token's secret. A secret that the user created may have a placeholder value, but ours may have none. */
export function* secretFindings(secret: ISecret, isOurs: boolean, schedule: IConstruct): Iterable<Finding> {
  const { SecretString, GenerateSecretString } = finalOf(secret)?.Properties ?? {};
  if (JSON.stringify(SecretString ?? '').includes('ek_live_') || (isOurs && (SecretString || GenerateSecretString))) {
    yield warning(
      'secretValue',
      'The template gives the secret a value. A deploy that adds or changes it overwrites the live token. Remove it, ' +
        'and store the token with `enkryptify-rotator import`.',
    );
  }
  const schedules = attachedTo(secret, 'AWS::SecretsManager::RotationSchedule');
  for (const { construct } of schedules.length > 1 ? schedules : []) {
    if (construct === schedule) continue;
    yield error(`secret is already rotated by ${construct.node.path}, and can have one schedule.`);
  }
  yield* keyFindings(secret, 'secret');
}

export function* journalFindings(journal: ISecret): Iterable<Finding> {
  const { SecretString = '{}', GenerateSecretString } = finalOf(journal)?.Properties ?? {};
  const cure = `Leave ${journal.node.path} out of the code that adds it.`;
  if (GenerateSecretString || (SecretString !== '{}' && !isIntrinsic(SecretString))) {
    yield error(`The template gives the journal a value, which the function cannot read, so nothing rotates. ${cure}`);
  }
  for (const { construct } of attachedTo(journal, 'AWS::SecretsManager::RotationSchedule')) {
    yield error(`${construct.node.path} rotates the journal, which only the function may write. ${cure}`);
  }
  const policies = attachedTo(journal, 'AWS::SecretsManager::ResourcePolicy');
  if (policies.length > 1) {
    const paths = policies.map(({ construct }) => construct.node.path).join(' and ');
    yield warning('journalPolicies', `The journal has the policies ${paths}. The last one deployed replaces the rest.`);
  }
  yield* keyFindings(journal, 'journal');
}

/** Warns of a key that other code has set, since the grants cover only the key given in the props. */
function* keyFindings(secret: ISecret, role: string): Iterable<Finding> {
  const final = finalOf(secret);
  const key = final?.Properties.KmsKeyId;
  if (!final || !key || JSON.stringify(key).includes('alias/aws/secretsmanager')) return;
  const names = secret.encryptionKey ? [secret.encryptionKey.keyArn, secret.encryptionKey.keyId] : [];
  if (names.some((name) => isSame(key, final.construct.stack.resolve(name)))) return;
  const cure = 'Give that key as encryptionKey.';
  yield warning('secretKey', `Other code sets the ${role}'s KMS key, and the function is not granted its use. ${cure}`);
}

/** A grant in the role's own policy has no effect unless the key's policy names the role, or trusts its account. */
export function* keyPolicyFindings(role: IRole, key: IKey | undefined, actions: string[]): Iterable<Finding> {
  const [finalKey, finalRole] = [key && finalOf(key), finalOf(role)];
  if (!finalKey || !finalRole) return;
  const isRole = (principal: unknown): boolean => {
    const text = textOf(principal, finalKey.construct.stack);
    const [, account] = /^arn:[^:]*:iam::([^:]*):root$/.exec(text) ?? /^(\d{12}|<.*AccountId.*>)$/.exec(text) ?? [];
    if (account) return mayBeEqual(account, role.stack.account);
    const arn = finalRole.construct.getAtt('Arn').toString();
    return text.endsWith(`/${finalRole.Properties.RoleName}`) || refersTo(finalKey, principal, role, arn);
  };
  const lacking = actions.filter((action) => !mayAllow([finalKey.Properties.KeyPolicy], action, isRole));
  if (lacking.length === 0) return;
  yield warning(
    'keyPolicy',
    `The policy of ${key?.node.path} does not allow ${lacking.join(' or ')} to the function's role or its account, ` +
      "so nothing rotates. Add a statement for function.role with the key's addToResourcePolicy. From another stack " +
      'that makes a cycle, so name the account there, with a condition on aws:PrincipalArn.',
  );
}

/** The resources of a type that name this secret. One with a condition is left out, as it may never be deployed. */
function attachedTo(secret: ISecret, type: string): FinalResource[] {
  const name = cfnSecretOf(secret)?.ref ?? secret.secretArn;
  return resourcesAmong(constructsAround(secret), type).filter(
    (it) => !it.Condition && refersTo(it, it.Properties.SecretId, secret, name),
  );
}
