import { CfnParameter, Duration, Stack } from 'aws-cdk-lib';
import { Template } from 'aws-cdk-lib/assertions';
import { Vpc } from 'aws-cdk-lib/aws-ec2';
import { AccountRootPrincipal, Role } from 'aws-cdk-lib/aws-iam';
import { Alias, Key } from 'aws-cdk-lib/aws-kms';
import { Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { StringParameter } from 'aws-cdk-lib/aws-ssm';
import { expect, test } from 'vitest';
import { EnkryptifyTokenRotation } from '../../lib';
import { arnOf, constructWith, ENV, newApp, resourcesOf, statementsOf, templateOf } from '../support/template';

const SECRET = 'CiSecret842A7AE2';
const variablesOf = (stack) => resourcesOf(stack, 'AWS::Lambda::Function')[0].Environment.Variables;
const scheduleOf = (stack) => resourcesOf(stack, 'AWS::SecretsManager::RotationSchedule')[0];

test('the logical ids never change', () => {
  expect(Object.keys(Template.fromStack(constructWith().stack).toJSON().Resources)).toMatchInlineSnapshot(`
    [
      "CiSecret842A7AE2",
      "CiRoleBD61905B",
      "CiRoleDefaultPolicy0B62E206",
      "CiJournal9DBC2A63",
      "CiJournalPolicy341ED64B",
      "CiLogsF4403767",
      "CiFunction29129BCA",
      "CiInvokePermission05209CEB",
      "CiSchedule3FDFF191",
      "CiCheckAD97BFDA",
      "CiCheckAllowEventRuleStackCiFunction48193F94FB230477",
      "CiAlarmTopic744ECDF9",
      "CiAlarmTopicPolicyC61FAC0D",
      "CiAlarmsRotationFailedBC90BFB9",
      "CiAlarmsTokenDeadFD5E38FE",
      "CiAlarmsTokenExpiring8F52F6C7",
      "CiAlarmsRotationOverdue01339175",
      "CiAlarmsCheckSilentF0031B2A",
    ]
  `);
});

test('with only a workspace: empty retained secrets, Node 24 on arm64, and no rotation on deploy', () => {
  const { stack } = constructWith();
  const template = Template.fromStack(stack);
  const secrets = Object.values(template.findResources('AWS::SecretsManager::Secret'));
  expect(secrets.map((it) => [Object.keys(it.Properties), it.DeletionPolicy, it.UpdateReplacePolicy])).toEqual(
    Array(2).fill([['Description'], 'RetainExceptOnCreate', 'Retain']),
  );
  template.hasResourceProperties('AWS::Lambda::Function', {
    Runtime: 'nodejs24.x',
    Architectures: ['arm64'],
    Timeout: 120,
  });
  expect(variablesOf(stack)).toMatchObject({
    ENKRYPTIFY_API_URL: 'https://api.enkryptify.com',
    ROTATION_INTERVAL_HOURS: '168',
  });
  expect(scheduleOf(stack)).toMatchObject({
    RotateImmediatelyOnUpdate: false,
    RotationRules: { ScheduleExpression: 'rate(7 days)' },
  });
  expect(resourcesOf(stack, 'AWS::Events::Rule')).toMatchObject([
    { ScheduleExpression: 'rate(5 minutes)', Targets: [{ Input: '{"action":"check"}' }] },
  ]);
});

test('the schedule waits for its permissions, and each invoke permission is tied to its source', () => {
  const { stack } = constructWith();
  const [{ DependsOn }] = Object.values(
    Template.fromStack(stack).findResources('AWS::SecretsManager::RotationSchedule'),
  );
  expect(DependsOn.join()).toMatch(/CiInvokePermission.*CiRoleDefaultPolicy/);
  expect(resourcesOf(stack, 'AWS::Lambda::Permission')).toMatchObject([
    { Principal: 'secretsmanager.amazonaws.com', SourceAccount: '123456789012', SourceArn: SECRET },
    { Principal: 'events.amazonaws.com', SourceArn: expect.stringMatching(/^CiCheck/) },
  ]);
});

test('a first deploy that rolls back leaves nothing, and deleting the stack keeps both secrets and the log', () => {
  const kept = Object.entries(templateOf(constructWith().stack).Resources).filter(
    ([, { DeletionPolicy = 'Delete' }]) => DeletionPolicy !== 'Delete',
  );
  expect(kept.map(([id, it]) => [id.slice(0, -8), it.DeletionPolicy, it.UpdateReplacePolicy])).toEqual(
    ['CiSecret', 'CiJournal', 'CiLogs'].map((id) => [id, 'RetainExceptOnCreate', 'Retain']),
  );
});

test("the journal's policy stops others' saves, and no call that a deploy makes", () => {
  const [{ SecretId, ResourcePolicy }] = resourcesOf(constructWith().stack, 'AWS::SecretsManager::ResourcePolicy');
  const others = {
    Effect: 'Deny',
    Condition: { ArnNotEquals: { 'aws:PrincipalArn': expect.stringMatching(/^CiRole.*\.Arn$/) } },
  };
  expect(SecretId).toMatch(/^CiJournal/);
  expect(ResourcePolicy.Statement).toMatchObject([
    { ...others, Action: ['secretsmanager:PutSecretValue', 'secretsmanager:UpdateSecretVersionStage'] },
  ]);
});

test('the key is narrowed to the service and each secret, and the manager is only read', () => {
  const { stack } = constructWith((scope) => ({
    encryptionKey: new Key(scope, 'Key'),
    managerSecret: new Secret(scope, 'Manager', { encryptionKey: new Key(scope, 'ManagerKey') }),
    tokenName: 'ci',
  }));
  const statements = statementsOf(stack);
  const onKeys = statements.filter(({ Action }) => String(Action).startsWith('kms:'));
  expect(
    onKeys.map(({ Action, Condition }) => [
      Action,
      Condition.StringLike['kms:EncryptionContext:SecretARN'].slice(0, -8),
    ]),
  ).toEqual([
    [['kms:Decrypt', 'kms:GenerateDataKey'], 'CiSecret'],
    [['kms:Decrypt', 'kms:GenerateDataKey'], 'CiJournal'],
    ['kms:Decrypt', 'Manager'],
  ]);
  for (const { Condition } of onKeys)
    expect(Condition.StringEquals).toEqual({ 'kms:ViaService': 'secretsmanager.us-east-1.amazonaws.com' });
  expect(statements.filter(({ Resource }) => /^Manager[0-9A-F]{8}$/.test(Resource))).toMatchObject([
    { Action: 'secretsmanager:GetSecretValue' },
  ]);
  expect(JSON.stringify(statements)).not.toContain('*');
});

test.each([
  [
    'complete ARN',
    (s) => Secret.fromSecretCompleteArn(s, 'S', arnOf('secretsmanager', 'secret:ci-AbCdEf')),
    'secret:ci-AbCdEf',
    'secret:ci-AbCdEf',
  ],
  ['name', (s) => Secret.fromSecretNameV2(s, 'S', 'team/ci'), 'secret:team/ci', 'secret:team/ci-??????'],
  [
    'name that looks like a suffix',
    (s) => Secret.fromSecretNameV2(s, 'S', 'ci-tokens'),
    undefined,
    'secret:ci-tokens-??????',
  ],
])('an existing secret by %s', (_name, secret, id, pattern) => {
  const { stack } = constructWith((scope) => ({ secret: secret(scope) }));
  const secretId = id ? arnOf('secretsmanager', id) : 'ci-tokens';
  expect([variablesOf(stack).SECRET_ARN, scheduleOf(stack).SecretId]).toEqual([secretId, secretId]);
  expect(statementsOf(stack)[0].Resource).toBe(arnOf('secretsmanager', pattern));
  expect(resourcesOf(stack, 'AWS::SecretsManager::Secret')).toHaveLength(1);
});

test('a secret, its key and a consumer in three other stacks make no cycle, and the consumer cannot reach the journal', () => {
  const app = newApp();
  const [keys, data, rotations, consumers] = ['Keys', 'Data', 'Rotations', 'Consumers'].map((id) => new Stack(app, id));
  const secret = new Secret(data, 'Secret', { encryptionKey: new Key(keys, 'Key') });
  const rotation = new EnkryptifyTokenRotation(rotations, 'Ci', { workspace: 'acme', secret });
  rotation.grantRead(new Role(consumers, 'Consumer', { assumedBy: new AccountRootPrincipal() }));
  const statements = statementsOf(consumers);
  expect(statements.map(({ Action }) => Action)).toEqual([
    ['secretsmanager:DescribeSecret', 'secretsmanager:GetSecretValue'],
    'kms:Decrypt',
  ]);
  expect(JSON.stringify(statements)).not.toMatch(/Journal|\*/);
  expect([keys, data].flatMap((stack) => stack.dependencies)).toEqual([keys]);
  expect(resourcesOf(rotations, 'AWS::SecretsManager::Secret')[0].KmsKeyId).toBeDefined();
});

test('options reach the function', () => {
  const { stack } = constructWith((scope) => ({
    workspace: new CfnParameter(scope, 'Workspace').valueAsString,
    vpc: new Vpc(scope, 'Vpc'),
    strategy: 'alternating',
    renewal: false,
    standbyToken: false,
    logRetention: 30,
    apiUrl: 'https://enkryptify.example.com',
  }));
  expect(variablesOf(stack)).toMatchObject({
    ENKRYPTIFY_WORKSPACE: 'Workspace',
    ENKRYPTIFY_API_URL: 'https://enkryptify.example.com',
    ROTATION_STRATEGY: 'alternating',
    TOKEN_RENEWAL: 'false',
    STANDBY_TOKEN: 'false',
  });
  expect(resourcesOf(stack, 'AWS::Lambda::Function')[0].VpcConfig.SubnetIds).toHaveLength(2);
  expect(JSON.stringify(statementsOf(stack))).toContain('ec2:CreateNetworkInterface');
  expect(resourcesOf(stack, 'AWS::Logs::LogGroup')).toEqual([{ RetentionInDays: 30 }]);
});

test("a lookup's placeholder goes through, and the value that it then finds is checked", () => {
  const props = ['workspace', 'alarmEmail', 'tokenName', 'apiUrl', 'secretName', 'cron', 'strategy'];
  const lookUp = (scope) =>
    Object.fromEntries(props.map((prop) => [prop, StringParameter.valueFromLookup(scope, `/team/${prop}`)]));
  const { stack } = constructWith(lookUp, { env: ENV });
  expect(stack.node.root.synth().manifest.missing).toHaveLength(props.length);

  const found = (scope) => {
    const [{ key }] = stack.node.root.synth().manifest.missing.filter((it) => it.key.includes('workspace'));
    scope.node.setContext(key, 'Acme Inc');
    return lookUp(scope);
  };
  expect(() => constructWith(found, { env: ENV })).toThrow(/workspace must be a slug.*"Acme Inc"/);
});

test('naming the same secret in another way replaces the schedule, and the old one is not deleted', () => {
  const [byName, byArn] = [
    (scope) => Secret.fromSecretNameV2(scope, 'S', 'ci'),
    (scope) => Secret.fromSecretCompleteArn(scope, 'S', arnOf('secretsmanager', 'secret:ci-AbCdEf')),
  ].map(
    (secret) => templateOf(constructWith((scope) => ({ secret: secret(scope) })).stack).Resources.CiSchedule3FDFF191,
  );
  expect(byArn.Properties.SecretId).not.toEqual(byName.Properties.SecretId);
  for (const schedule of [byName, byArn]) {
    expect(schedule).toMatchObject({ UpdateReplacePolicy: 'Retain', DeletionPolicy: 'Delete' });
  }
});

const named = (scope, id, name) => Secret.fromSecretNameV2(scope, id, name);
test.each([
  [{ workspace: undefined }, /workspace is required/],
  [{ workspace: 'Acme Inc' }, /^Stack\/Ci: workspace must be a slug .*; got "Acme Inc"/],
  [{ apiUrl: 'http://example.com' }, /apiUrl must be an https URL.*"http:\/\/example.com"/],
  [{ apiUrl: 'https://example.com/v1' }, /apiUrl must be the API's root/],
  [{ strategy: 'both' }, /strategy must be single or alternating; got "both"/],
  [{ tokenName: 'ek_live_PastedInTheWrongPlace123' }, /tokenName must not hold a token.*got "ek_live_Past…"/],
  [{ interval: Duration.days(Number.NaN) }, /interval must be a Duration of whole hours; got .*NaN/],
  [{ secretName: 'a b' }, /secretName must be letters/],
  [{ secret: 'my-secret' }, /secret must be a construct.*"my-secret"/],
  [{ logRetention: 11 }, /logRetention must be one of RetentionDays; got 11/],
  [{ renewal: 'false' }, /renewal must be true or false/],
  [{ standbyToken: 0 }, /standbyToken must be true or false/],
  [{ sharedAlarms: true }, /sharedAlarms must be an EnkryptifySharedAlarms/],
  [{ vpcSubnets: {} }, /vpcSubnets needs vpc/],
  [{ alarmEmail: 'a@example.com,b@example.com' }, /alarmEmail must be one e-mail address/],
  [(s) => ({ managerSecret: named(s, 'M', 'manager') }), /tokenName is required with managerSecret/],
  [
    (s) => ({ secret: named(s, 'S', 'ci'), managerSecret: named(s, 'M', 'ci'), tokenName: 'ci' }),
    /own manager; got Stack\/M/,
  ],
  [(s) => ({ secretName: 'ci', managerSecret: named(s, 'M', 'ci'), tokenName: 'ci' }), /own manager/],
  [(s) => ({ secret: new Secret(s, 'S'), managerSecret: s.node.findChild('S'), tokenName: 'ci' }), /own manager/],
  [(s) => ({ secret: named(s, 'S', 'ci'), secretName: 'ci' }), /secretName names a new secret/],
  [
    (s) => ({ encryptionKey: Alias.fromAliasName(s, 'A', 'alias/mine') }),
    /encryptionKey must be a key and not an alias/,
  ],
])('bad props %# fail at synthesis', (props, message) => {
  expect(() => constructWith(props)).toThrow(message);
});
