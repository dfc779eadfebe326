import { Stack } from 'aws-cdk-lib';
import { User } from 'aws-cdk-lib/aws-iam';
import { Key } from 'aws-cdk-lib/aws-kms';
import { Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { Topic } from 'aws-cdk-lib/aws-sns';
import { expect, onTestFinished, test } from 'vitest';
import { connectSecretsManager } from '../../lambda/store/sdk';
import { EnkryptifySharedAlarms } from '../../lib';
import { serve } from '../../sandbox/serve';
import { json } from '../../sandbox/wire';
import {
  constructWith,
  ENV,
  evaluate,
  resourcesOf,
  stackWith,
  statementsOf,
  templateOf,
  warningsOf,
} from '../support/template';

test("the function asks for a secret in the region of its ARN, and for a name in the function's own", async () => {
  const regions = [];
  const server = await serve(({ headers }) => {
    regions.push(/Credential=\w+\/\d+\/([\w-]+)\//.exec(headers.authorization)[1]);
    return json(200, {});
  });
  onTestFinished(() => server.close());
  const call = connectSecretsManager({ endpoint: server.url, region: 'us-east-1' })(() => 'test');
  for (const SecretId of ['arn:aws:secretsmanager:eu-west-1:123456789012:secret:manager-AbCdEf', 'ci']) {
    await call('GetSecretValue', { SecretId }, 60_000);
  }
  expect(regions).toEqual(['eu-west-1', 'us-east-1']);
});

const EU = { ...ENV, region: 'eu-west-1' };
const inEurope = (service, resource) => `arn:aws:${service}:eu-west-1:${ENV.account}:${resource}`;
const SECRET = inEurope('secretsmanager', 'secret:manager-AbCdEf');
const KEY = inEurope('kms', 'key/11111111-1111-4111-8111-111111111111');
const stackIn = (scope, env) => new Stack(scope.node.root, 'Elsewhere', { env });
const variablesOf = (stack) => resourcesOf(stack, 'AWS::Lambda::Function')[0].Environment.Variables;

test.each([
  ['secret', (s) => Secret.fromSecretCompleteArn(s, 'S', SECRET)],
  ['secret', (s) => new Secret(stackIn(s, EU), 'S', { secretName: 'ci' })],
  ['encryptionKey', (s) => Key.fromKeyArn(s, 'K', KEY)],
  ['alarmTopic', (s) => Topic.fromTopicArn(s, 'T', inEurope('sns', 'alarms'))],
  ['alarmTopicKey', (s) => Key.fromKeyArn(s, 'K', KEY)],
  ['sharedAlarms', (s) => new EnkryptifySharedAlarms(stackIn(s, EU), 'Shared')],
])('%s in another region is refused (%#)', (prop, make) => {
  expect(() => constructWith((scope) => ({ [prop]: make(scope) }), { env: ENV })).toThrow(
    new RegExp(`${prop} must be in the stack's region, us-east-1, because .*; got "eu-west-1"`),
  );
});

test('a secret in another account is refused', () => {
  const secret = (scope) => Secret.fromSecretCompleteArn(scope, 'S', SECRET.replace(ENV.account, '210987654321'));
  expect(() => constructWith((scope) => ({ secret: secret(scope) }), { env: EU })).toThrow(
    /secret must be in the stack's account/,
  );
});

test("a stack with no region can be deployed only to its secret's", () => {
  const template = templateOf(stackWith({ workspace: 'acme', secret: SECRET, kmsKeyArn: KEY }));
  delete template.Rules.CheckBootstrapVersion;
  const problemsIn = (region) =>
    Object.values(evaluate(template, { 'AWS::Region': region }).Rules)
      .flatMap(({ Assertions }) => Assertions.filter(({ Assert }) => Assert === false))
      .map(({ AssertDescription }) => AssertDescription);
  expect(problemsIn('eu-west-1')).toEqual([]);
  expect(problemsIn('us-east-1')).toEqual([expect.stringMatching(/^secret of .*Token is in eu-west-1/)]);
});

test.each([
  [
    'imported',
    (s) =>
      Secret.fromSecretAttributes(s, 'M', { secretCompleteArn: SECRET, encryptionKey: Key.fromKeyArn(s, 'K', KEY) }),
    [SECRET, SECRET, KEY],
  ],
  [
    'created',
    (s) => {
      const there = stackIn(s, EU);
      return new Secret(there, 'M', { secretName: 'manager', encryptionKey: new Key(there, 'K') });
    },
    [SECRET.replace('-AbCdEf', ''), SECRET.replace('AbCdEf', '??????'), inEurope('kms', 'key/*')],
  ],
])('a manager %s in another region is read and decrypted there', (_name, manager, [id, pattern, key]) => {
  const { stack } = constructWith((scope) => ({ managerSecret: manager(scope), tokenName: 'ci' }), { env: ENV });
  expect(variablesOf(stack).MANAGER_SECRET_ARN).toBe(id);
  expect(statementsOf(stack).slice(2, 4)).toMatchObject([
    { Action: 'secretsmanager:GetSecretValue', Resource: pattern },
    { Resource: key, Condition: { StringEquals: { 'kms:ViaService': 'secretsmanager.eu-west-1.amazonaws.com' } } },
  ]);
});

test("a manager in another account's stack lets the function's role in, and an imported one says that it must", () => {
  const other = { ...ENV, account: '210987654321' };
  const managed = (manager) =>
    constructWith((scope) => ({ managerSecret: manager(scope), tokenName: 'ci' }), { env: ENV });
  const { stack } = managed((scope) => {
    const there = stackIn(scope, other);
    return new Secret(there, 'M', { secretName: 'manager', encryptionKey: new Key(there, 'K') });
  });
  const [{ RoleName }] = resourcesOf(stack, 'AWS::IAM::Role');
  const [{ ResourcePolicy }] = resourcesOf(
    stack.node.root.node.findChild('Elsewhere'),
    'AWS::SecretsManager::ResourcePolicy',
  );
  expect(ResourcePolicy.Statement).toMatchObject([
    { Condition: { ArnEquals: { 'aws:PrincipalArn': [`arn:aws:iam::${ENV.account}:role/${RoleName}`] } } },
  ]);

  const imported = managed((scope) =>
    Secret.fromSecretCompleteArn(scope, 'M', SECRET.replace(ENV.account, other.account)),
  );
  expect(warningsOf(imported.stack, 'importedResourcePolicy')).toEqual([
    expect.stringMatching(/GetSecretValue to Stack\/Ci\/Role/),
  ]);
});

test.each([
  [(s) => Secret.fromSecretPartialArn(s, 'M', inEurope('secretsmanager', 'secret:ci-tokens')), /by its complete ARN/],
  [(s) => new Secret(stackIn(s, EU), 'M', { secretName: 'ci-tokens' }), /by its complete ARN/],
  [
    (s) => Secret.fromSecretAttributes(s, 'M', { secretCompleteArn: SECRET, encryptionKey: new Key(s, 'K') }),
    /is in eu-west-1, so its key cannot be in us-east-1/,
  ],
])('a manager in another region that could not be read is refused (%#)', (manager, message) => {
  expect(() => constructWith((scope) => ({ managerSecret: manager(scope), tokenName: 'ci' }), { env: ENV })).toThrow(
    message,
  );
});

test("a stack with no account can be deployed only to its secret's", () => {
  const { Rules } = templateOf(stackWith({ workspace: 'acme', secret: SECRET }));
  const rule = Object.entries(Rules).find(([id]) => id.includes('account'))[1];
  const passesIn = (account) =>
    evaluate({ Rules: { rule } }, { 'AWS::AccountId': account }).Rules.rule.Assertions[0].Assert;
  expect([ENV.account, '210987654321'].map(passesIn)).toEqual([true, false]);
});

test('a stack with no region is refused if it would have to be in two', () => {
  expect(() =>
    stackWith({ workspace: 'acme', secret: SECRET, kmsKeyArn: KEY.replace('eu-west-1', 'us-east-2') }),
  ).toThrow(/encryptionKey must be in eu-west-1, like the stack's other resources.*"us-east-2"/);
});

test('with crossRegionReferences a manager has its complete ARN, so any name will do', () => {
  const manager = (scope) =>
    new Secret(new Stack(scope.node.root, 'Eu', { env: EU, crossRegionReferences: true }), 'M', {
      secretName: 'ci-tokens',
    });
  const { stack } = constructWith((scope) => ({ managerSecret: manager(scope), tokenName: 'ci' }), {
    env: ENV,
    crossRegionReferences: true,
  });
  expect(JSON.stringify(resourcesOf(stack, 'AWS::Lambda::Function'))).not.toContain(':secret:ci-tokens');
  expect(warningsOf(stack, 'partialArn')).toEqual([]);
});

test.each([
  ['ci-tokens', EU, 1],
  ['ci-tokens', ENV, 0],
  ['ci', EU, 0],
])('a consumer of %s in %j gets %i warnings of a partial ARN that would be misread', (secretName, env, count) => {
  const { stack, rotation } = constructWith({ secretName }, { env: ENV });
  rotation.grantRead(new User(stackIn(stack, env), 'Consumer'));
  expect(warningsOf(stack, 'partialArn')).toHaveLength(count);
});
