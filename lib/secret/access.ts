import { Lazy, Resource, Stack, Token } from 'aws-cdk-lib';
import {
  AccountPrincipal,
  Grant,
  type IGrantable,
  type IPrincipal,
  PrincipalWithConditions,
} from 'aws-cdk-lib/aws-iam';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import type { ISecret } from 'aws-cdk-lib/aws-secretsmanager';
import { Construct } from 'constructs';
import { badProp, warn } from '../check-props/bad-prop';
import { differ, isSameEnvironment } from '../check-props/environment';
import { arnPattern, isMisreadFrom } from './arn';

/**
 * Grants actions on one secret, and the use of its key for that secret only.
 *
 * A role or user of the same account is granted in its own policy alone. CDK's grant also names it in the key's
 * policy, which makes a dependency cycle when the two are in different stacks, and does nothing for an imported key.
 */
export function grantOnSecret(grantee: IGrantable, secret: ISecret, actions: string[], stages?: string[]): Grant {
  const pattern = arnPattern(secret);
  const onlyStages = stages && { 'ForAnyValue:StringEquals': { 'secretsmanager:VersionStage': stages } };
  const qualified = actions.map((action) => `secretsmanager:${action}`);
  const grant = grantOn(secret, grantee, { actions: qualified, arn: pattern, conditions: onlyStages });
  const { grantPrincipal } = grantee;
  if (Construct.isConstruct(grantPrincipal) && isMisreadFrom(Stack.of(grantPrincipal), secret)) {
    warn(
      grantPrincipal,
      'partialArn',
      `This stack knows ${secret.node.path} by a partial ARN, which Secrets Manager misreads because the name ends in a ` +
        'hyphen and six characters. Give the consumer the complete ARN, or choose another name.',
    );
  }

  const key = secret.encryptionKey;
  if (!key) {
    if (grant.resourceStatement) reportMissingKey(secret, grantPrincipal);
    return grant;
  }
  if ('aliasName' in key || key.keyArn.includes(':alias/')) {
    throw badProp(secret, 'encryptionKey', key, 'must be a key and not an alias, because IAM cannot grant on an alias');
  }
  const keyGrant = grantOn(key, grantee, {
    actions: actions.includes('PutSecretValue') ? ['kms:Decrypt', 'kms:GenerateDataKey'] : ['kms:Decrypt'],
    arn: keyArnPattern(key),
    conditions: { StringEquals: { 'kms:ViaService': `secretsmanager.${key.env.region}.amazonaws.com` } },
    // The key's own policy cannot name the secret, since the secret already depends on the key.
    granteeConditions: { StringLike: { 'kms:EncryptionContext:SecretARN': pattern } },
  });
  return grant.combine(keyGrant);
}

type Conditions = Record<string, Record<string, unknown>>;

interface Permission {
  readonly actions: string[];
  readonly arn: string;
  readonly conditions?: Conditions;
  /** Conditions for the grantee's policy only. */
  readonly granteeConditions?: Conditions;
}

/** Writes to the grantee's policy, and also to the resource's if the grantee has none or may be in another account. */
function grantOn(resource: ISecret | IKey, grantee: IGrantable, permission: Permission): Grant {
  const { actions, arn, conditions = {}, granteeConditions } = permission;
  const principal = grantee.grantPrincipal;
  const account = principal.principalAccount;
  const grant = Grant.addToPrincipal({
    grantee,
    actions,
    resourceArns: [arn],
    conditions: { ...conditions, ...granteeConditions },
  });
  const mayBeForeign = account !== undefined && !Token.isUnresolved(account) && account !== resource.env.account;
  if (grant.success && !mayBeForeign) return grant;

  if (!Resource.isOwnedResource(resource) && (!grant.success || isForeign(principal, resource))) {
    warn(
      resource,
      'importedResourcePolicy',
      `${resource.node.path} is imported, so its resource policy cannot be changed here. ` +
        `That policy must allow ${actions.join(' and ')} to ${principal}.`,
    );
  }
  const named = new PrincipalWithConditions(grant.success ? byAccount(principal) : principal, conditions);
  return grant.combine(Grant.addToPrincipalOrResource({ grantee: named, actions, resourceArns: ['*'], resource }));
}

/** The principal's account, narrowed to its ARN. Naming the principal directly would fail until it exists. */
function byAccount({ principalAccount, policyFragment }: IPrincipal): IPrincipal {
  const onlyThis = { ArnEquals: { 'aws:PrincipalArn': policyFragment.principalJson.AWS } };
  return new AccountPrincipal(principalAccount).withConditions(onlyThis);
}

function isForeign({ principalAccount }: IPrincipal, resource: ISecret | IKey): boolean {
  return principalAccount !== undefined && differ(principalAccount, resource.env.account);
}

/** A new key's ARN is not known in another account or region. There, the conditions alone narrow the grant. */
function keyArnPattern(key: IKey): string {
  if (!Resource.isOwnedResource(key)) return key.keyArn;
  const anyKey = key.stack.formatArn({ service: 'kms', resource: 'key', resourceName: '*' });
  return Lazy.uncachedString({
    produce: ({ scope }) => (isSameEnvironment(Stack.of(scope), key.stack) ? key.keyArn : anyKey),
  });
}

/** Nobody outside the account can decrypt a secret that uses the AWS managed key. */
function reportMissingKey(secret: ISecret, principal: IPrincipal): void {
  const foreign = isForeign(principal, secret);
  // An imported secret may have a customer key that this app was not told about.
  if (foreign && Resource.isOwnedResource(secret)) {
    const problem = `is required to grant access to the account ${principal.principalAccount}, which cannot use the AWS managed key. If you create the secret yourself, set it there`;
    throw badProp(secret, 'encryptionKey', undefined, problem);
  }
  const hasOwnPolicy = 'attachInlinePolicy' in principal;
  if (!foreign && (hasOwnPolicy || principal.principalAccount === secret.env.account)) return;
  warn(
    secret,
    'crossAccountKey',
    `If ${principal} is outside the secret's account, it can read the secret only with a customer KMS key. ` +
      'Give that key as encryptionKey.',
  );
}
