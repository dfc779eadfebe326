import { Annotations, Stack, Token } from 'aws-cdk-lib';
import { RetentionDays } from 'aws-cdk-lib/aws-logs';
import { Construct } from 'constructs';
import { isSameSecret, RULES } from '../lambda/config';
import { badProp } from './bad-prop';
import type { EnkryptifyTokenRotationProps } from './props';

type Prop = keyof EnkryptifyTokenRotationProps;

/** The props that can be judged before anything is built. The schedule's are judged in `schedule.ts`. */
export function validateProps(scope: Construct, props: EnkryptifyTokenRotationProps): void {
  const refuse = (prop: Prop, problem: string): never => {
    throw badProp(scope, prop, props?.[prop], problem);
  };
  if (props?.workspace === undefined) refuse('workspace', 'is required');

  const rules = {
    ...RULES,
    secretName: (name: string) => (/^[\w/+=.@-]{1,512}$/.test(name) ? undefined : 'letters, digits and /_+=.@-'),
  };
  for (const [prop, rule] of Object.entries(rules) as [Prop, (value: string) => string | undefined][]) {
    const value = props[prop];
    if (value === undefined || Token.isUnresolved(value)) continue;
    const expected = typeof value === 'string' ? rule(value) : 'a string';
    if (expected) refuse(prop, `must be ${expected}`);
    if (String(value).includes('ek_live_')) refuse(prop, 'must not hold a token, which would end up in the template');
  }
  for (const prop of ['secret', 'managerSecret', 'encryptionKey', 'vpc'] as const) {
    const given = props[prop] !== undefined;
    if (given && !Construct.isConstruct(props[prop]))
      refuse(prop, 'must be a construct; import one with a from… method');
  }

  if (props.apiUrl?.startsWith('http:')) {
    const warning = `apiUrl is ${props.apiUrl}, a loopback address, where nothing listens in Lambda.`;
    Annotations.of(scope).addWarningV2('enkryptify-rotator:loopbackApiUrl', warning);
  }

  const { secret, managerSecret, logRetention } = props;
  if (secret && props.secretName) refuse('secretName', 'names a new secret, so it cannot go with secret');
  if (secret?.encryptionKey && props.encryptionKey && secret.encryptionKey.keyArn !== props.encryptionKey.keyArn) {
    refuse('encryptionKey', "must be the secret's own key");
  }
  if (managerSecret && !props.tokenName) refuse('tokenName', 'is required with managerSecret');
  if (managerSecret && isOwnManager(scope, props, managerSecret.secretArn)) {
    refuse('managerSecret', 'is the secret itself, and a secret cannot be its own manager');
  }
  for (const prop of ['renewal', 'standbyToken'] as const) {
    if (props[prop] !== undefined && typeof props[prop] !== 'boolean') refuse(prop, 'must be true or false');
  }
  if (logRetention !== undefined && !(typeof logRetention === 'number' && logRetention in RetentionDays)) {
    refuse('logRetention', 'must be one of RetentionDays');
  }
  for (const prop of ['vpcSubnets', 'securityGroups'] as const)
    if (props[prop] && !props.vpc) refuse(prop, 'needs vpc');
}

function isOwnManager(
  scope: Construct,
  { secret, secretName }: EnkryptifyTokenRotationProps,
  managerArn: string,
): boolean {
  const own = secret?.secretArn ?? secretName;
  if (own === undefined) return false;
  // An imported name gives an ARN whose partition, region and account are not known yet.
  const local = Stack.of(scope).formatArn({ service: 'secretsmanager', resource: 'secret' });
  const [a, b] = [own, managerArn].map((id) => id.replace(`${local}:`, '')) as [string, string];
  return isSameSecret(a, b);
}
