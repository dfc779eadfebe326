import { Stack, Token } from 'aws-cdk-lib';
import { CfnSecret, type ISecret } from 'aws-cdk-lib/aws-secretsmanager';
import { differ, isElsewhere } from '../check-props/environment';

// A secret's complete ARN ends in a hyphen and six random characters. A partial ARN lacks them.
const ANY_SUFFIX = '-??????';

/** The resource to put in a policy: it matches this secret's complete ARN, and no other secret's. */
export function arnPattern(secret: ISecret): string {
  if (!secret.secretFullArn) return `${secret.secretArn}${ANY_SUFFIX}`;
  // In a stack of another account or region, CDK turns even `secretFullArn` into a partial ARN. This protected
  // member of CDK's own secrets allows for that.
  return (secret as { arnForPolicies?: string }).arnForPolicies ?? secret.secretFullArn;
}

/** Whether a stack gets the secret's complete ARN. One in another account or region may get only a partial one. */
export function hasCompleteArn(secret: ISecret, stack: Pick<Stack, 'resolve'>): boolean {
  return !JSON.stringify(stack.resolve(arnPattern(secret))).includes(ANY_SUFFIX);
}

/** Whether a stack knows the secret only by a partial ARN that Secrets Manager would take for a complete one. */
export function isMisreadFrom(stack: Stack, secret: ISecret): boolean {
  return isElsewhere(secret.env, stack) && endsLikeSuffix(nameOf(secret)) && !hasCompleteArn(secret, stack);
}

/** The secret's name. For a partial ARN, CDK's `secretName` would cut off an ending such as `-tokens`. */
export function nameOf(secret: ISecret): string {
  if (secret.secretFullArn) return cfnSecretOf(secret)?.name ?? secret.secretName;
  return secret.secretArn.split(':secret:')[1] ?? secret.secretName;
}

/** What to pass as `SecretId`. The API misreads a partial ARN whose name ends like a complete one. */
export function secretIdOf(secret: ISecret): string {
  if (secret.secretFullArn) return secret.secretFullArn;
  const name = nameOf(secret);
  return endsLikeSuffix(name) || Token.isUnresolved(name) ? name : secret.secretArn;
}

function endsLikeSuffix(name: string): boolean {
  return /-[^-]{6}$/.test(name);
}

/** The CloudFormation resource, if this app creates the secret. */
export function cfnSecretOf(secret: ISecret): CfnSecret | undefined {
  const resource = secret.node.defaultChild;
  return resource instanceof CfnSecret ? resource : undefined;
}

/** Whether this app creates the secret, and gives it no customer key. */
export function usesManagedKey(secret: ISecret): boolean {
  const resource = cfnSecretOf(secret);
  return resource !== undefined && resource.kmsKeyId === undefined;
}

/** Whether two constructs stand for the same secret, as far as can be told at synthesis. */
export function isOneSecret(a: ISecret, b: ISecret): boolean {
  if (a.secretFullArn && a.secretFullArn === b.secretFullArn) return true;
  // Two stacks with no `env` may be deployed to different accounts, where one name means two secrets.
  const sameStack = Stack.of(a) === Stack.of(b);
  const samePlace = (['account', 'region'] as const).every((part) =>
    sameStack ? !differ(a.env[part], b.env[part]) : a.env[part] === b.env[part] && !Token.isUnresolved(a.env[part]),
  );
  return samePlace && nameOf(a) === nameOf(b);
}
