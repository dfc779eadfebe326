import {
  type App,
  Aws,
  BootstraplessSynthesizer,
  CfnCondition,
  CfnMapping,
  CfnOutput,
  CfnParameter,
  type CfnParameterProps,
  type CfnResource,
  CfnRule,
  type FileAssetLocation,
  Fn,
  type ICfnConditionExpression,
  Stack,
} from 'aws-cdk-lib';
import { Key } from 'aws-cdk-lib/aws-kms';
import { RetentionDays } from 'aws-cdk-lib/aws-logs';
import { Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { Construct } from 'constructs';
import { DEFAULT_API_URL } from '../../lambda/config';
import { PERMISSIONS } from '../../lambda/identity';
import { type EnkryptifyTokenRotation, RotationStrategy } from '../../lib';
import { scheduleOf } from '../../lib/check-props/schedule';
import { alarmTopicOf } from '../../lib/monitoring/alarm-topic';
import { tokenDeadText } from '../../lib/monitoring/alarms';
import { tokenSecretDescription } from '../../lib/secret/empty-secret';
import { addToken, nextCommand } from '../../lib/stack/stack';
import { durationOf } from '../../lib/stack/token-props';
import { scopeVariable, TOKEN_SCOPE } from './token-scope';

/** CloudFormation cannot multiply days by 24, so the template has a table of the intervals that it offers. */
const INTERVALS = ['4h', '6h', '8h', '12h', '1d', '2d', '3d', '7d', '14d', '30d', '60d', '88d'];

const SECRET_ARN = 'arn:[\\w-]+:secretsmanager:[\\w-]+:\\d{12}:secret:[\\w/+=.@-]+-[A-Za-z0-9]{6}';
const KEY_ARN = 'arn:[\\w-]+:kms:[\\w-]+:\\d{12}:key/[\\w-]+';

const flag = (description: string): CfnParameterProps => ({
  description,
  default: 'true',
  allowedValues: ['true', 'false'],
});
const optional = (description: string, pattern: string, expected: string): CfnParameterProps => ({
  description,
  default: '',
  allowedPattern: `^(?!.*ek_live_)(${pattern})?$`,
  constraintDescription: `must be ${expected}, or empty`,
});

const PARAMETERS = {
  Workspace: {
    description: 'The slug or UUID of the Enkryptify workspace.',
    allowedPattern: '^([a-z0-9-]{2,48}|[0-9A-Fa-f-]{36})$',
    constraintDescription: 'must be a slug (2 to 48 of a-z, 0-9 and -) or a UUID',
  },
  SecretName: optional(
    'The name of the new, empty secret. If empty, CloudFormation chooses one.',
    '[\\w/+=.@-]{1,512}',
    'letters, digits and /_+=.@-',
  ),
  ExistingSecretArn: optional(
    'The complete ARN of a secret in this account and region, to rotate in place of a new one.',
    SECRET_ARN,
    "a secret's complete ARN",
  ),
  KmsKeyArn: optional(
    'The customer KMS key of the secret and the journal. If empty, the AWS managed key is used.',
    KEY_ARN,
    "a KMS key's ARN",
  ),
  Interval: { description: 'The time between rotations.', default: '7d', allowedValues: INTERVALS },
  Strategy: {
    description: 'single rotates one token in place. alternating keeps two, so that a cached value keeps working.',
    default: RotationStrategy.SINGLE,
    allowedValues: Object.values(RotationStrategy),
  },
  ManagerSecretArn: optional(
    'The complete ARN of a secret with a second token, which makes the calls that rotate this one. Needs TokenName.',
    SECRET_ARN,
    "a secret's complete ARN",
  ),
  ManagerKmsKeyArn: optional('The customer KMS key of the manager secret, if it has one.', KEY_ARN, "a KMS key's ARN"),
  TokenName: optional('Only tokens of this name are rotated. If empty, any name.', '.{1,64}', "a token's name"),
  TokenPermission: {
    description: "The token's permission. Needs TokenName and TokenScope. If empty, that of the token that you import.",
    default: '',
    allowedValues: ['', ...PERMISSIONS],
  },
  TokenScope: TOKEN_SCOPE,
  Renewal: flag('Whether a token that would expire before its next rotation is replaced by a newly created one.'),
  StandbyToken: flag('Whether a token that rotates itself first creates a standby token, to recover a lost reply.'),
  AlarmEmail: optional(
    'An address to subscribe to the alarms. If empty, subscribe to the topic in the output AlarmTopicArn.',
    '[^\\s@,;<>]+@[^\\s@,;<>]+\\.[^\\s@,;<>]+',
    'one e-mail address',
  ),
  NotifyOnRecovery: { ...flag('Whether the alarms also notify when they clear.'), default: 'false' },
  ApiUrl: {
    description: "The root of Enkryptify's API, without /v1.",
    default: DEFAULT_API_URL,
    allowedPattern: '^https://[^@?#]+$',
    constraintDescription: 'must be an https URL with no user, query or fragment',
  },
  LogRetentionDays: {
    description: "How long the function's log, and so its audit records, is kept.",
    type: 'Number',
    default: String(RetentionDays.THIRTEEN_MONTHS),
    allowedValues: Object.values(RetentionDays)
      .filter((days) => typeof days === 'number' && days !== RetentionDays.INFINITE)
      .map(String),
  },
} satisfies Record<string, CfnParameterProps>;

type Name = keyof typeof PARAMETERS;

/** Needs no CDK bootstrap, and uploads nothing: `aws cloudformation package` uploads the function's code. */
class PlainSynthesizer extends BootstraplessSynthesizer {
  override addFileAsset(): FileAssetLocation {
    return { bucketName: 'unused', objectKey: 'unused', httpUrl: 'unused', s3ObjectUrl: 'unused' };
  }
}

/** The construct with a parameter for each common setting, as if all were set. `optional.ts` allows for empty ones. */
export function parameterizedStack(app: App): Stack {
  const stack = new Stack(app, 'EnkryptifyRotator', {
    description: 'Rotates an Enkryptify API token',
    synthesizer: new PlainSynthesizer(),
  });
  stack.templateOptions.templateFormatVersion = '2010-09-09';
  // In a scope of their own, as the constructs use some of the same ids.
  const scope = new Construct(stack, 'Parameters');
  for (const [name, props] of Object.entries(PARAMETERS)) new CfnParameter(scope, name, props).overrideLogicalId(name);
  const parameter = (name: Name): CfnParameter => scope.node.findChild(name) as CfnParameter;
  const value = (name: Name): string => parameter(name).valueAsString;

  const alarmTopic = alarmTopicOf(stack, { alarmEmail: value('AlarmEmail') });
  const rotation = addToken(stack, 'Token', {
    workspace: value('Workspace'),
    secretName: value('SecretName'),
    encryptionKey: Key.fromKeyArn(stack, 'Key', value('KmsKeyArn')),
    strategy: value('Strategy') as RotationStrategy,
    managerSecret: Secret.fromSecretAttributes(stack, 'Manager', {
      secretCompleteArn: value('ManagerSecretArn'),
      encryptionKey: Key.fromKeyArn(stack, 'ManagerKey', value('ManagerKmsKeyArn')),
    }),
    tokenName: value('TokenName'),
    apiUrl: value('ApiUrl'),
    logRetention: parameter('LogRetentionDays').valueAsNumber,
    alarmTopic,
  });
  new CfnOutput(stack, 'AlarmTopicArn', { value: alarmTopic.topicArn });

  // The construct needs these at synthesis, so the parameters take their place afterwards.
  const intervals = intervalTable(stack);
  const schedule = rotation.node.findChild('Schedule') as CfnResource;
  schedule.addPropertyOverride('RotationRules.ScheduleExpression', intervals.findInMap(value('Interval'), 'Rate'));
  rotation.function.addEnvironment('ROTATION_INTERVAL_HOURS', intervals.findInMap(value('Interval'), 'Hours'));
  rotation.function.addEnvironment('TOKEN_RENEWAL', value('Renewal'));
  rotation.function.addEnvironment('STANDBY_TOKEN', value('StandbyToken'));
  rotation.function.addEnvironment('ENKRYPTIFY_TOKEN_PERMISSION', value('TokenPermission'));
  rotation.function.addEnvironment('ENKRYPTIFY_TOKEN_SCOPE', scopeVariable(stack, value('TokenScope')));
  (rotation.function.node.defaultChild as CfnResource).addPropertyOverride('Code', '../lambda');
  notifyOnRecoveryIf(Fn.conditionEquals(value('NotifyOnRecovery'), 'true'), rotation);

  const isEmpty = (name: Name): ICfnConditionExpression => Fn.conditionEquals(value(name), '');
  const isSet = (name: Name): ICfnConditionExpression => Fn.conditionNot(isEmpty(name));
  const whenSet = (name: Name, assert: ICfnConditionExpression, problem: string): void => {
    const assertions = [{ assert, assertDescription: `${name} ${problem}.` }];
    new CfnRule(stack, `With${name}`, { ruleCondition: isSet(name), assertions });
  };
  whenSet(
    'SecretName',
    isEmpty('ExistingSecretArn'),
    'names a new secret, so it cannot be used with ExistingSecretArn',
  );
  whenSet('ManagerSecretArn', isSet('TokenName'), 'needs TokenName');
  whenSet(
    'TokenPermission',
    Fn.conditionAnd(isSet('TokenScope'), isSet('TokenName')),
    'needs TokenScope and TokenName',
  );
  whenSet('TokenScope', isSet('TokenPermission'), 'needs TokenPermission');
  whenSet('ManagerKmsKeyArn', isSet('ManagerSecretArn'), 'needs ManagerSecretArn');
  const isOwnManager = Fn.conditionEquals(value('ExistingSecretArn'), value('ManagerSecretArn'));
  whenSet('ExistingSecretArn', Fn.conditionNot(isOwnManager), 'cannot be its own manager');

  const expression = Fn.conditionAnd(isSet('TokenScope'), isSet('ManagerSecretArn'));
  new CfnCondition(stack, 'CreatesToken', { expression });
  chooseTexts(stack, rotation);
  return stack;
}

/** What the prop `notifyOnRecovery` changes, under a condition. */
function notifyOnRecoveryIf(expression: ICfnConditionExpression, rotation: EnkryptifyTokenRotation): void {
  const { logicalId } = new CfnCondition(Stack.of(rotation), 'NotifiesOnRecovery', { expression });
  const choose = (on: unknown, off: string = Aws.NO_VALUE): string => Fn.conditionIf(logicalId, on, off).toString();
  const { alarms, alarmTopic } = rotation;
  for (const { node } of Object.values(alarms)) {
    (node.defaultChild as CfnResource).addPropertyOverride('OKActions', choose([alarmTopic.topicArn]));
  }
  (alarms.rotationFailed.node.defaultChild as CfnResource).addPropertyOverride(
    'TreatMissingData',
    choose('ignore', 'notBreaching'),
  );
  rotation.function.addEnvironment('NOTIFY_ON_RECOVERY', choose('true'));
}

/** The texts that the construct chooses by its props are chosen here by the parameters. */
function chooseTexts(stack: Stack, { secret, alarms }: EnkryptifyTokenRotation): void {
  const by = (condition: string, text: (holds: boolean) => string): string =>
    Fn.conditionIf(condition, text(true), text(false)).toString();
  (secret.node.defaultChild as CfnResource).addPropertyOverride(
    'Description',
    by('CreatesToken', tokenSecretDescription),
  );
  (alarms.tokenDead.node.defaultChild as CfnResource).addPropertyOverride(
    'AlarmDescription',
    by('HasManagerSecretArn', (hasManager) => tokenDeadText(secret.secretArn, hasManager)),
  );
  (stack.node.findChild('TokenNextCommand') as CfnOutput).value = by('HasExistingSecretArn', (existed) =>
    by('CreatesToken', (created) => nextCommand(secret.secretArn, existed, created)),
  );
}

function intervalTable(stack: Stack): CfnMapping {
  const rows = INTERVALS.map((text) => {
    // Under `alternating`, whose limit is the lower, so that every row is valid for both strategies.
    const { rules, intervalHours } = scheduleOf(stack, { interval: durationOf(text), strategy: 'alternating' });
    return [text, { Rate: rules.scheduleExpression, Hours: String(intervalHours) }];
  });
  return new CfnMapping(stack, 'Intervals', { mapping: Object.fromEntries(rows), lazy: false });
}
