import {
  Annotations,
  Aspects,
  CfnParameter,
  NestedStack,
  PropertyInjectors,
  RemovalPolicies,
  SecretValue,
  Stack,
  Stage,
  Tags,
} from 'aws-cdk-lib';
import { Port, SecurityGroup, SubnetType, Vpc } from 'aws-cdk-lib/aws-ec2';
import { AccountRootPrincipal, Effect, ManagedPolicy, PermissionsBoundary, PolicyStatement } from 'aws-cdk-lib/aws-iam';
import { Key } from 'aws-cdk-lib/aws-kms';
import { Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import { CfnResourcePolicy, CfnRotationSchedule, Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { CfnTopic, Topic, TopicPolicy } from 'aws-cdk-lib/aws-sns';
import { describe, expect, test, vi } from 'vitest';
import { EnkryptifySharedAlarms, EnkryptifyTokenRotation } from '../../lib';
import { arnOf, constructWith, declaredWithManager, ENV, newApp, resourcesOf, warningsOf } from '../support/template';

const PLACES = {
  stack: (app) => new Stack(app, 'Stack'),
  'nested stack': (app) => new NestedStack(new Stack(app, 'Top'), 'Stack'),
  stage: (app) => new Stack(new Stage(app, 'Prod'), 'Stack'),
};

/** Synthesizes the construct after `change`. It gives our warnings as `id: text`, or else the error. */
function outcome(change = () => {}, props = () => ({}), place = 'stack') {
  const app = newApp();
  const stack = PLACES[place](app);
  const given = { workspace: 'acme', alarmEmail: 'on-call@example.com', ...props(stack) };
  change(stack, new EnkryptifyTokenRotation(stack, 'Ci', given));
  try {
    const messages = app.synth().stacksRecursively.flatMap((it) => it.messages.map(({ entry }) => String(entry.data)));
    return messages.flatMap((text) => {
      const [, id] = /\[ack: enkryptify-rotator:(\w+)\]/.exec(text) ?? [];
      return id ? `${id}: ${text}` : [];
    });
  } catch ({ message }) {
    return [`error: ${message.replaceAll('\n', ' ')}`];
  }
}
const only = (...patterns) => patterns.map((pattern) => expect.stringMatching(pattern));

const childOf = ({ node }, path) => path.split('/').reduce((parent, id) => parent.node.findChild(id), { node });
/** An escape hatch on one of the construct's resources. */
const set = (path, property, value) => (_stack, rotation) => {
  const child = childOf(rotation, path);
  const resource = child.node.defaultChild ?? child;
  if (value === undefined) resource.addPropertyDeletionOverride(property);
  else resource.addPropertyOverride(property, value);
};
const variable = (name, value) => set('Function', `Environment.Variables.${name}`, value);
const topicKey = (keyOf) => (stack) => {
  const key = keyOf(stack);
  Aspects.of(stack).add({ visit: (it) => it instanceof CfnTopic && Object.assign(it, { kmsMasterKeyId: key }) });
};
const journalArn = (rotation) => childOf(rotation, 'Journal').secretArn;
const boundary = (statement) => (stack) =>
  PermissionsBoundary.of(stack).apply(
    new ManagedPolicy(stack, 'Boundary', { statements: [new PolicyStatement({ resources: ['*'], ...statement })] }),
  );
const denyPut = (resource) =>
  new PolicyStatement({ effect: Effect.DENY, actions: ['secretsmanager:Put*'], resources: [resource] });
const policyOn = (scope, topic) =>
  new TopicPolicy(scope, 'Policy', { topics: [topic] }).document.addStatements(
    new PolicyStatement({ principals: [new AccountRootPrincipal()], actions: ['sns:Publish'], resources: ['*'] }),
  );
const vpcWith = (scope, subnetType, props) =>
  new Vpc(scope, 'Vpc', { maxAzs: 1, subnetConfiguration: [{ name: 'Only', subnetType }], ...props });
const isolated = (scope) => ({ vpc: vpcWith(scope, SubnetType.PRIVATE_ISOLATED) });

describe.each(Object.keys(PLACES))('in a %s', (place) => {
  test('what is harmless passes in silence', () => {
    const props = (scope) => ({
      ...declaredWithManager(scope),
      workspace: new CfnParameter(scope, 'Workspace').valueAsString,
      vpc: new Vpc(scope, 'Vpc', { maxAzs: 1 }),
      encryptionKey: new Key(scope.nestedStackParent ?? scope, 'Key'),
      alarmTopicKey: new Key(scope.nestedStackParent ?? scope, 'TopicKey').addAlias('alarms'),
    });
    const change = (stack, rotation) => {
      Tags.of(stack).add('team', 'web');
      RemovalPolicies.of(stack).retain();
      boundary({ notActions: ['iam:*'] })(stack);
      rotation.function.addToRolePolicy(denyPut(arnOf('secretsmanager', 'secret:other-*')));
      rotation.function.addEnvironment('HTTPS_PROXY', 'http://proxy.example.com:3128');
      rotation.function.addEnvironment('TOKEN_RENEWAL', '{{resolve:ssm:/renewal}}');
    };
    expect(outcome(change, props, place)).toEqual([]);
  });

  test("an Aspect that gives the topic SNS's own key is an error", () => {
    const change = topicKey(() => 'alias/aws/sns');
    expect(outcome(change, undefined, place)).toEqual(only(/^error: .*Stack\/Ci\].* encrypted with alias\/aws\/sns/));
  });

  test('a second policy on the topic, and isolated subnets, are warned of', () => {
    const props = (scope) => {
      const outer = scope.nestedStackParent ?? scope;
      const alarmTopic = new Topic(outer, 'Topic');
      policyOn(scope, alarmTopic);
      return { alarmTopic, ...isolated(outer) };
    };
    expect(outcome(undefined, props, place).sort()).toEqual(
      only(/^noRouteOut: .*Vpc\/OnlySubnet1/, /^topicPolicies: .*Stack\/Policy\/Resource.*addToResourcePolicy/),
    );
  });
});

test.each([
  [/^error: .*timeout is 3 s/, set('Function', 'Timeout', undefined)],
  [/^functionTimeout: .*is 30 s/, set('Function', 'Timeout', 30)],
  [/^functionTimeout: .*is 900 s, so recovery waits/, set('Function', 'Timeout', 900)],
  [/^functionConcurrency: .*is 1\./, set('Function', 'ReservedConcurrentExecutions', 1)],
  [/^functionMemory: .*128 MB/, set('Function', 'MemorySize', 128)],
  [/^functionRuntime: .*nodejs18/, set('Function', 'Runtime', 'nodejs18.x')],
  [/^metricsLost: .*level is WARN/, set('Function', 'LoggingConfig.ApplicationLogLevel', 'WARN')],
  [/^metricsLost: .*INFREQUENT_ACCESS/, set('Logs', 'LogGroupClass', 'INFREQUENT_ACCESS')],
  [/^error: .*SECRET_ARN is not set/, set('Function', 'Environment', undefined)],
  [/^error: .*ROTATION_STRATEGY must be single or alternating/, variable('ROTATION_STRATEGY', 'both')],
  [/^functionVariables: .*JOURNAL_SECRET_ARN/, variable('JOURNAL_SECRET_ARN', 'other')],
  [/^functionVariables: .*METRIC_GROUP/, variable('METRIC_GROUP', 'all')],
  [/^rolePermissions: .*ec2:CreateNetworkInterface.* policy/, set('Function', 'VpcConfig.SubnetIds', ['subnet-01'])],
  [
    /^rolePermissions: .* secretsmanager:PutSecretValue, secretsmanager:UpdateSecretVersionStage, which .* boundary/,
    boundary({ actions: ['logs:*', 'secretsmanager:Get*', 'secretsmanager:List*', 'secretsmanager:DescribeSecret'] }),
  ],
  [
    /^rolePermissions: .* needs secretsmanager:PutSecretValue, which .* policy/,
    (_stack, rotation) => rotation.function.addToRolePolicy(denyPut('*')),
  ],
  [/^functionRuntime: .*is (?!.*WrongPlace)/, set('Function', 'Runtime', 'ek_live_PastedInTheWrongPlace123')],
  [/^secretValue: .*overwrites the live token/, set('Secret', 'GenerateSecretString', { PasswordLength: 32 })],
  [/^secretKey: .*secret's KMS key/, set('Secret', 'KmsKeyId', 'alias/company')],
  [/^secretKey: .*journal's KMS key/, set('Journal', 'KmsKeyId', 'alias/company')],
  [/^error: .*gives the journal a value/, set('Journal', 'SecretString', 'placeholder')],
  [
    /^error: .*Stack\/All rotates the journal/,
    (stack, rotation) => new CfnRotationSchedule(stack, 'All', { secretId: journalArn(rotation) }),
  ],
  [
    /^error: .*already rotated by Other\/Again/,
    ({ node }, { secret }) =>
      new CfnRotationSchedule(new Stack(node.root, 'Other'), 'Again', { secretId: secret.secretArn }),
  ],
  [
    /^journalPolicies: .*Stack\/All/,
    (stack, rotation) => new CfnResourcePolicy(stack, 'All', { secretId: journalArn(rotation), resourcePolicy: {} }),
  ],
  [/^rotatesOnDeploy: /, set('Schedule', 'RotateImmediatelyOnUpdate', undefined)],
  [/^scheduleChanged: /, set('Schedule', 'RotationRules.ScheduleExpression', 'rate(200 days)')],
  [/^checkChanged: /, set('Check', 'State', 'DISABLED')],
  [/^checkChanged: /, set('Check', 'ScheduleExpression', 'rate(1 hour)')],
  [/^resourceRemoved: .*Ci\/InvokePermission/, (_stack, { node }) => node.tryRemoveChild('InvokePermission')],
  [/^alarmActions: .*Ci\/Alarms\/TokenDead from/, set('Alarms/TokenDead', 'ActionsEnabled', false)],
  [/^topicKeyPolicy: .*key is Stack\/Key/, topicKey((stack) => new Key(stack, 'Key').keyId)],
  [/^topicKeyPolicy: .*key is imported/, topicKey(() => 'alias/company')],
])('other code brings about %s', (finding, change) => {
  expect(outcome(change)).toEqual(only(finding));
});

test('a stack-wide removal policy is warned of, until that is acknowledged', () => {
  const destroy = (stack) => RemovalPolicies.of(stack).destroy();
  expect(outcome(destroy)).toEqual(
    only(/^notRetained: .*Ci\/Secret, .*Ci\/Journal, .*Ci\/Logs/, /^notRetained: .*schedule/),
  );
  const acknowledged = (stack) => {
    destroy(stack);
    Annotations.of(stack).acknowledgeWarning('enkryptify-rotator:notRetained');
  };
  expect(outcome(acknowledged)).toEqual([]);
});

test('without the private method of CDK that the checks use, they warn and stop nothing', () => {
  const { stack, rotation } = constructWith({ alarmEmail: 'on-call@example.com' });
  const fn = rotation.function.node.defaultChild;
  fn._toCloudFormation = undefined;
  expect(rotation.node.validate()).toEqual([]);
  delete fn._toCloudFormation;
  expect(warningsOf(stack, 'templateNotChecked')).toEqual(only(/_toCloudFormation.*doctor/));
});

test("a property injector's change is seen", () => {
  const inject = (props) => ({ reservedConcurrentExecutions: 5, ...props });
  const props = (scope) =>
    PropertyInjectors.of(scope).add({ constructUniqueId: LambdaFunction.PROPERTY_INJECTION_ID, inject });
  expect(outcome(undefined, props)).toEqual(only(/^functionConcurrency: /));
});

test("a secret of the user's own may have a placeholder, but not a token, which is not repeated", () => {
  const own = (props) => (scope) => ({ secret: new Secret(scope, 'Own', props) });
  expect(outcome(undefined, own({}))).toEqual([]);
  const found = outcome(undefined, own({ secretStringValue: SecretValue.unsafePlainText('ek_live_InTheTemplate123') }));
  expect(found).toEqual(only(/^secretValue: (?!.*InTheTemplate)/));
});

describe('the topic', () => {
  test('is not taken for one that has the same logical id in another stack', () => {
    const change = ({ node }) => {
      const other = new Stack(node.root, 'Other');
      policyOn(other, new Topic(other, 'Topic'));
    };
    expect(outcome(change, (scope) => ({ alarmTopic: new Topic(scope, 'Topic') }))).toEqual([]);
  });

  test('that is imported is warned of if its policy in this app shuts the alarms out', () => {
    const props = (scope) => ({ alarmTopic: Topic.fromTopicArn(scope, 'Topic', arnOf('sns', 'alarms')) });
    expect(outcome((stack, { alarmTopic }) => policyOn(stack, alarmTopic), props)).toEqual(
      only(/^topicPolicies: .*must allow sns:Publish to cloudwatch/),
    );
  });

  test('of shared alarms is judged too', () => {
    const props = (scope) => ({ alarmEmail: undefined, sharedAlarms: new EnkryptifySharedAlarms(scope, 'Shared') });
    const change = topicKey(() => 'alias/aws/sns');
    expect(outcome(change, props)).toEqual(only(/^error: .*Stack\/Shared\].*alias\/aws\/sns/));
  });
});

test('a resource is rendered as often beside four tokens as beside one, and anew at each synthesis', () => {
  const rendersBeside = (tokens) => {
    const stack = PLACES.stack(newApp());
    const props = { workspace: 'acme', alarmEmail: 'on-call@example.com' };
    const [first] = Array.from({ length: tokens }, (_, i) => new EnkryptifyTokenRotation(stack, `T${i}`, props));
    const render = vi.spyOn(childOf(first, 'Schedule'), '_toCloudFormation');
    const validate = () => stack.node.findAll().flatMap(({ node }) => node.validate());
    expect(validate()).toEqual([]);
    set('Function', 'Timeout', 3)(stack, first);
    expect(validate()).toEqual(only(/timeout is 3 s/));
    return render.mock.calls.length;
  };
  expect(rendersBeside(4)).toBe(rendersBeside(1));
});

describe('a route out of the VPC', () => {
  const imported = (subnets) => (scope) => ({
    vpc: Vpc.fromVpcAttributes(scope, 'Vpc', { vpcId: 'vpc-01', availabilityZones: ['a'], ...subnets }),
  });
  const closedGroup = (scope) => {
    const { vpc } = imported({ privateSubnetIds: ['subnet-01'] })(scope);
    return { vpc, securityGroups: [new SecurityGroup(scope, 'Group', { vpc, allowAllOutbound: false })] };
  };

  test.each([
    ['isolated subnets that are imported', imported({ isolatedSubnetIds: ['subnet-01'] })],
    [
      'private subnets with no NAT gateway',
      (s) => ({ vpc: vpcWith(s, SubnetType.PRIVATE_WITH_EGRESS, { natGateways: 0 }) }),
    ],
    ['a security group that allows nothing out', closedGroup],
  ])('is missed in %s', (_name, props) => expect(outcome(undefined, props)).toEqual(only(/^noRouteOut: /)));

  test.each([
    ['private subnets that are imported', imported({ privateSubnetIds: ['subnet-01'] }), undefined],
    [
      'a VPC that is yet to be looked up',
      (scope) => ({
        vpc: Vpc.fromLookup(new Stack(scope.node.root, 'Network', { env: ENV }), 'Vpc', { vpcId: 'vpc-01' }),
      }),
      undefined,
    ],
    ['a proxy', isolated, (_stack, rotation) => rotation.function.addEnvironment('HTTPS_PROXY', 'http://proxy:3128')],
    [
      'a route that is added later',
      isolated,
      (stack) => childOf(stack, 'Vpc').isolatedSubnets[0].addDefaultNatRoute('nat-01'),
    ],
    ['a rule that is added later', closedGroup, (_stack, it) => it.function.connections.allowToAnyIpv4(Port.HTTPS)],
  ])('is found in %s', (_name, props, change) => expect(outcome(change, props)).toEqual([]));
});

test("a scope may have as many ids as Lambda's environment holds, and the error says how many must go", () => {
  const withIds = (length) => (scope) => ({
    ...declaredWithManager(scope),
    tokenScope: { projects: Array.from({ length }, (_, i) => `${10_000_000 + i}-1111-4111-8111-111111111111`) },
  });
  const [refusal] = outcome(undefined, withIds(100));
  const most = 100 - Number(/^error: .*tokenScope has more ids than fit.* Remove (\d+)/.exec(refusal)[1]);
  expect(outcome(undefined, withIds(most + 1))).toEqual(only(/Remove 1,/));

  const { stack } = constructWith(withIds(most));
  const arn = arnOf('secretsmanager', `secret:${'n'.repeat(130)}-AbCdEf`);
  const [fn] = resourcesOf(stack, 'AWS::Lambda::Function', { CiSecret842A7AE2: arn, CiJournal9DBC2A63: arn });
  expect(JSON.stringify(fn.Environment.Variables).length).toSatisfy((bytes) => bytes > 4000 && bytes <= 4096);
});
