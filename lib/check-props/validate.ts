import { Stack } from 'aws-cdk-lib';
import { RetentionDays } from 'aws-cdk-lib/aws-logs';
import type { ISecret } from 'aws-cdk-lib/aws-secretsmanager';
import { Construct } from 'constructs';
import { RULES } from '../../lambda/config';
import type { EnkryptifyTokenRotationProps } from '../props';
import { isMisreadFrom, isOneSecret, usesManagedKey } from '../secret/arn';
import { badProp, isKnown, warn } from './bad-prop';
import { differ, requireSame } from './environment';

type Prop = keyof EnkryptifyTokenRotationProps;

/** Checks the props before anything is built. The schedule is checked in `schedule.ts`. */
export function validateProps(scope: Construct, props: EnkryptifyTokenRotationProps): void {
  const refuse = (prop: Prop, problem: string): never => {
    throw badProp(scope, prop, props?.[prop], problem);
  };
  if (props?.workspace === undefined) refuse('workspace', 'is required');

  // The scope is not text, and is checked in `declared-token.ts`.
  const { tokenScope: _, ...textRules } = RULES;
  const rules = {
    ...textRules,
    secretName: (name: string) => (/^[\w/+=.@-]{1,512}$/.test(name) ? undefined : 'letters, digits and /_+=.@-'),
  };
  for (const [prop, rule] of Object.entries(rules) as [Prop, (value: string) => string | undefined][]) {
    const value = props[prop];
    if (!isKnown(value)) continue;
    const expected = typeof value === 'string' ? rule(value) : 'a string';
    if (expected) refuse(prop, `must be ${expected}`);
    if (String(value).includes('ek_live_')) refuse(prop, 'must not hold a token, which would end up in the template');
  }
  for (const prop of ['secret', 'managerSecret', 'encryptionKey', 'vpc', 'alarmTopic', 'alarmTopicKey'] as const) {
    if (props[prop] !== undefined && !Construct.isConstruct(props[prop])) {
      refuse(prop, 'must be a construct; import one with a from… method');
    }
  }
  for (const prop of ['renewal', 'standbyToken'] as const) {
    if (props[prop] !== undefined && typeof props[prop] !== 'boolean') refuse(prop, 'must be true or false');
  }
  const { secret, encryptionKey, logRetention, sharedAlarms } = props;
  if (isKnown(logRetention) && !(typeof logRetention === 'number' && logRetention in RetentionDays)) {
    refuse('logRetention', 'must be one of RetentionDays');
  }
  if (sharedAlarms !== undefined && !Construct.isConstruct(sharedAlarms)) {
    refuse('sharedAlarms', 'must be an EnkryptifySharedAlarms construct');
  }
  if (props.apiUrl?.startsWith('http:')) {
    warn(scope, 'loopbackApiUrl', `apiUrl is ${props.apiUrl}, a loopback address, where nothing listens in Lambda.`);
  }

  if (secret && props.secretName) refuse('secretName', 'names a new secret, so it cannot be used with secret');
  if (secret?.encryptionKey && encryptionKey && secret.encryptionKey.keyArn !== encryptionKey.keyArn) {
    refuse('encryptionKey', "must be the secret's own key");
  }
  if (secret && encryptionKey && usesManagedKey(secret)) {
    const cure = `To use it for the secret too, give it to ${secret.node.path} as its encryptionKey.`;
    warn(scope, 'keyForJournalOnly', `encryptionKey encrypts only the journal, since the secret has no key. ${cure}`);
  }
  if (props.managerSecret && !props.tokenName) refuse('tokenName', 'is required with managerSecret');
  for (const prop of ['vpcSubnets', 'securityGroups'] as const) {
    if (props[prop] && !props.vpc) refuse(prop, 'needs vpc');
  }
  for (const prop of ['alarmTopic', 'alarmEmail', 'alarmTopicKey', 'notifyOnRecovery'] as const) {
    if (props[prop] && sharedAlarms) refuse(prop, 'cannot be used with sharedAlarms; give it to that construct');
  }

  const sharedAlarmsStack = sharedAlarms && { env: Stack.of(sharedAlarms) };
  for (const part of ['region', 'account'] as const) {
    requireSame(part, scope, 'secret', secret, 'a secret and its rotation function must be deployed together');
    requireSame(part, scope, 'sharedAlarms', sharedAlarmsStack, 'that is where the function reports its metrics');
  }
  const key = encryptionKey ?? secret?.encryptionKey;
  requireSame('region', scope, 'encryptionKey', key, 'a secret can use only a key in its own region');
}

/** Checks the manager secret, which unlike the rotated secret may be in any account and region. */
export function validateManager(scope: Construct, manager: ISecret, secret: ISecret): void {
  const refuse = (problem: string): Error => badProp(scope, 'managerSecret', manager, problem);
  if (isOneSecret(manager, secret)) throw refuse('is the secret itself, and a secret cannot be its own manager');
  if (isMisreadFrom(Stack.of(scope), manager)) {
    throw refuse(
      'is in another account or region, and its name ends in a hyphen and six characters, ' +
        'so Secrets Manager would misread its partial ARN. Import it by its complete ARN',
    );
  }
  const key = manager.encryptionKey;
  if (key && differ(key.env.region, manager.env.region)) {
    throw refuse(`is in ${manager.env.region}, so its key cannot be in ${key.env.region}`);
  }
}
