import { Stack } from 'aws-cdk-lib';
import { Annotations, Match, Template } from 'aws-cdk-lib/assertions';
import { Cluster, FargateService } from 'aws-cdk-lib/aws-ecs';
import { Key } from 'aws-cdk-lib/aws-kms';
import { Topic } from 'aws-cdk-lib/aws-sns';
import { StringParameter } from 'aws-cdk-lib/aws-ssm';
import { AwsSolutionsChecks } from 'cdk-nag';
import { expect, test } from 'vitest';
import { EnkryptifyRotatorStack } from '../../lib';
import { maxTokens, readSettings } from '../../lib/stack/read-settings';
import {
  arnOf,
  constructWith,
  declaredWithManager,
  ENV,
  EVERY_OPTION,
  newApp,
  resourcesOf,
  stackWith,
} from '../support/template';

test('the logical ids and outputs never change', () => {
  const { Resources, Outputs } = Template.fromStack(stackWith({ workspace: 'acme', trail: true })).toJSON();
  expect([...Object.keys(Resources), ...Object.keys(Outputs)]).toMatchInlineSnapshot(`
    [
      "AlarmTopicD01E77F9",
      "AlarmTopicPolicy309DB5F8",
      "TokenSecretADE41DCA",
      "TokenRole7FDB6D11",
      "TokenRoleDefaultPolicy352E1B18",
      "TokenJournal2AD6052E",
      "TokenJournalPolicyA55F7BB0",
      "TokenLogsD49D257A",
      "TokenFunction919CCBDD",
      "TokenInvokePermissionB2FCD67A",
      "TokenSchedule132C0DAC",
      "TokenCheckFD149A4C",
      "TokenCheckAllowEventRuleEnkryptifyRotatorTokenFunction0C399CA0D4B7DCE8",
      "TokenAlarmsRotationFailed0A7372AE",
      "TokenAlarmsTokenDead823A7A88",
      "TokenAlarmsTokenExpiring467C61F0",
      "TokenAlarmsRotationOverdueDE8756E9",
      "TokenAlarmsCheckSilentDF865DED",
      "TokenFailures39FCFCE5",
      "Dashboard7A06DACF",
      "AuditBucket7486E833",
      "AuditBucketPolicyE6CAAC5C",
      "AuditTrail90B6CA04",
      "TokenSecretArn",
      "TokenLogGroup",
      "TokenNextCommand",
      "AlarmTopicArn",
    ]
  `);
  expect(JSON.stringify(Outputs.TokenNextCommand)).toContain('enkryptify-rotator import ');
  expect(Outputs.TokenLogGroup.Value).toEqual({ Ref: 'TokenLogsD49D257A' });
});

test('a list shares one topic and one dashboard, and its entries override the defaults', () => {
  const stack = stackWith({ ...EVERY_OPTION, interval: '3d' });
  const variables = resourcesOf(stack, 'AWS::Lambda::Function').map((fn) => fn.Environment.Variables);
  expect(variables).toMatchObject([
    { ROTATION_INTERVAL_HOURS: '12' },
    { ROTATION_INTERVAL_HOURS: '168', MANAGER_SECRET_ARN: variables[0].SECRET_ARN, ROTATION_STRATEGY: 'alternating' },
    { ROTATION_INTERVAL_HOURS: '72', SECRET_ARN: 'old-tokens', TOKEN_RENEWAL: 'false' },
  ]);
  expect(resourcesOf(stack, 'AWS::SNS::Topic')).toHaveLength(1);
  expect(resourcesOf(stack, 'AWS::SNS::Subscription')).toMatchObject([
    { Protocol: 'email', Endpoint: 'on-call@example.com' },
  ]);
  const [{ DashboardBody }, second] = resourcesOf(stack, 'AWS::CloudWatch::Dashboard');
  expect([JSON.parse(DashboardBody).widgets.length, second]).toEqual([9, undefined]);
  const failures = resourcesOf(stack, 'AWS::Events::Rule').filter((rule) => rule.EventPattern);
  expect(failures.map((rule) => rule.Targets[0].Arn.slice(0, 10))).toEqual(Array(3).fill('AlarmTopic'));
  expect(failures.map((rule) => rule.EventPattern.detail.eventName)).toEqual(Array(3).fill(['TestRotationFailed']));
  Annotations.fromStack(stack).hasWarning('*', Match.stringLikeRegexp("topic's key is imported"));
});

test('the trail validates its logs, and its bucket is private and retained', () => {
  const template = Template.fromStack(stackWith({ workspace: 'acme', trail: 'true' }));
  template.hasResourceProperties('AWS::CloudTrail::Trail', { EnableLogFileValidation: true, IsLogging: true });
  const [bucket] = Object.values(template.findResources('AWS::S3::Bucket'));
  expect([bucket.DeletionPolicy, ...Object.values(bucket.Properties.PublicAccessBlockConfiguration)]).toEqual([
    'Retain',
    true,
    true,
    true,
    true,
  ]);
});

test("the trail records the account's management events, and the invocations of each token's function", () => {
  const stack = stackWith({ workspace: 'acme', trail: true, tokens: [{ id: 'A' }, { id: 'B' }] });
  const Values = [/^AFunction\w+\.Arn$/, /^BFunction\w+\.Arn$/].map((arn) => expect.stringMatching(arn));
  expect(resourcesOf(stack, 'AWS::CloudTrail::Trail')[0].EventSelectors).toEqual([
    { IncludeManagementEvents: true, ReadWriteType: 'All' },
    {
      IncludeManagementEvents: false,
      ReadWriteType: 'All',
      DataResources: [{ Type: 'AWS::Lambda::Function', Values }],
    },
  ]);
});

test('values from -c are read as their types', () => {
  const given = {
    renewal: 'false',
    logRetentionDays: '30',
    subnetIds: 'subnet-01, subnet-02',
    tokenName: '007',
    tokens: '[{"id":"A"}]',
  };
  expect(readSettings({ ...given, '@aws-cdk/core:flag': true })).toEqual({
    renewal: false,
    logRetentionDays: 30,
    subnetIds: ['subnet-01', 'subnet-02'],
    tokenName: '007',
    tokens: [{ id: 'A' }],
  });
});

test.each([
  [{ Workspace: 'acme' }, /setting Workspace is not a setting. The settings are workspace,/],
  [{ tokens: [{ id: 'A', stratgy: 'single' }] }, /setting tokens.0.stratgy is not a setting/],
  [{ tokens: [{ interval: '1d' }] }, /setting tokens.0.id is required/],
  [{ tokens: '[{id:' }, /tokens must be a JSON list/],
  [{ interval: '7' }, /interval must be hours or days.*got "7"/],
  [{ tokenName: Buffer.from('café', 'latin1').toString() }, /tokenName has a character .* save the file as UTF-8/],
  [{ trail: 'yes' }, /trail must be true or false/],
  [{ secret: 'ek_live_PastedInTheWrongPlace123' }, /secret must not hold a token.*"ek_live_Past…"/],
  [{ vpcId: 'vpc-01', subnetIds: 'subnet-01,subnet-01' }, /subnetIds.1 is listed twice/],
  [{ vpcId: 'vpc-01' }, /subnetIds is required with vpcId/],
  [{ tokens: [{ id: 'A' }, { id: 'A' }] }, /id is taken; got "A"/],
  [{ secret: 'ci', tokens: [{ id: 'A' }, { id: 'B' }] }, /B: secret is already rotated by EnkryptifyRotator\/A/],
  [
    {
      tokens: [
        { id: 'A', secret: 'ci' },
        { id: 'B', secret: arnOf('secretsmanager', 'secret:ci-AbCdEf') },
      ],
    },
    /already rotated/,
  ],
  [{ tokens: [{ id: 'A', managerId: 'A', tokenName: 'a' }] }, /managerId of A must be the id of an earlier entry/],
])('the settings %j are refused', (settings, message) => {
  expect(() => stackWith({ workspace: 'acme', ...settings })).toThrow(message);
});

test.each([
  [false, 27, 18],
  [true, 37, 13],
])(
  "sharedAlarms %s: %i tokens fit CloudFormation's limits with every option on, and no more",
  (sharedAlarms, most, each) => {
    const list = (length) =>
      Array.from({ length }, (_, i) => ({ id: `T${i}`, managerSecret: 'manager', tokenName: 'ci' }));
    expect(maxTokens(sharedAlarms)).toBe(most);
    const template = Template.fromStack(
      stackWith({ ...EVERY_OPTION, notifyOnRecovery: true, sharedAlarms, tokens: list(most) }),
    ).toJSON();
    const resources = Object.keys(template.Resources).length + 1; // the CDK's command adds its metadata
    expect(resources).toBeLessThanOrEqual(500);
    expect(resources + each).toBeGreaterThan(500);
    expect(Object.keys(template.Outputs).length).toBeLessThanOrEqual(200);
    expect(JSON.stringify(template, null, 1).length).toBeLessThan(1_000_000);
    expect(() => stackWith({ workspace: 'acme', sharedAlarms, tokens: list(most + 1) })).toThrow(
      new RegExp(`at most 27, or 37 with sharedAlarms.*another stackName; got ${most + 1}`),
    );
  },
);

test("in an app of your own, a setting may be another construct's ARN", () => {
  const app = newApp();
  const shared = new Stack(app, 'Shared');
  const settings = {
    workspace: 'acme',
    kmsKeyArn: new Key(shared, 'Key').keyArn,
    alarmTopicArn: new Topic(shared, 'Topic').topicArn,
  };
  const stack = new EnkryptifyRotatorStack(app, 'Rotator', { settings });
  expect(resourcesOf(stack, 'AWS::SecretsManager::Secret')[0].KmsKeyId).toMatch(/^Shared:.*Key/);
  expect(resourcesOf(stack, 'AWS::CloudWatch::Alarm')[0].AlarmActions[0]).toMatch(/^Shared:.*Topic/);
});

function violations(stack) {
  const app = stack.node.root;
  app.synth();
  return new AwsSolutionsChecks(app).validateScope(app).violations.map(({ ruleName }) => ruleName);
}

test("cdk-nag's AwsSolutions pack passes", () => {
  expect(violations(stackWith({ workspace: 'acme' }))).toEqual([]);
  expect(violations(stackWith(EVERY_OPTION))).toEqual([]);
  const { stack, rotation } = constructWith(declaredWithManager);
  const cluster = Cluster.fromClusterArn(stack, 'Cluster', arnOf('ecs', 'cluster/main'));
  const service = FargateService.fromFargateServiceAttributes(stack, 'Web', { cluster, serviceName: 'web' });
  rotation.redeployOnRotation(service);
  rotation.createTokenBefore(service);
  expect(violations(stack)).toEqual([]);
});

test('cdk-nag does find a fault', () => {
  const { stack, rotation } = constructWith();
  rotation.function.role.grant(rotation.function.role, 'iam:*');
  expect(violations(stack).join()).toContain('IAM5');
});

test("a lookup's placeholder goes through as any setting that is text", () => {
  const app = newApp();
  const lookups = new Stack(app, 'Lookups', { env: ENV });
  const names = [
    ...['workspace', 'secret', 'kmsKeyArn', 'interval', 'window', 'strategy', 'managerSecret', 'managerKmsKeyArn'],
    ...[
      'tokenName',
      'tokenPermission',
      'tokenScope',
      'apiUrl',
      'vpcId',
      'subnetIds',
      'securityGroupIds',
      'alarmEmail',
      'alarmTopicArn',
      'alarmTopicKeyArn',
    ],
  ];
  const settings = Object.fromEntries(
    names.map((name) => [name, StringParameter.valueFromLookup(lookups, `/${name}`)]),
  );
  new EnkryptifyRotatorStack(app, 'Rotator', { env: ENV, settings });
  expect(app.synth().manifest.missing).toHaveLength(names.length);
});
