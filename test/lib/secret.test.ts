import { NestedStack, RemovalPolicy, Stack, Tags } from 'aws-cdk-lib';
import { ContainerImage, Secret as EcsSecret, FargateTaskDefinition } from 'aws-cdk-lib/aws-ecs';
import { AccountPrincipal, AccountRootPrincipal, Role } from 'aws-cdk-lib/aws-iam';
import { Key } from 'aws-cdk-lib/aws-kms';
import { HostedRotation, Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { describe, expect, test } from 'vitest';
import { EnkryptifyTokenRotation } from '../../lib';
import {
  arnOf,
  constructWith,
  ENV,
  evaluate,
  newApp,
  resourcesOf,
  statementsOf,
  templateOf,
  warningsOf,
} from '../support/template';
import { KEY_ARN, SECRET_ARN, SETUPS, synthesizeConsumers } from './consumers';

const OTHER_ACCOUNT = '210987654321';
const withKey = (scope) => ({ encryptionKey: new Key(scope, 'Key') });
const secretPolicyOf = (stack) =>
  resourcesOf(stack, 'AWS::SecretsManager::ResourcePolicy').find((it) => it.SecretId.startsWith('CiSecret'))
    .ResourcePolicy.Statement;

// test/outside/iam.test.ts puts the same table to a policy simulator.
test.each(SETUPS)('%s with %s: every consumer is granted, with no cycle', (secretKind, keyKind) => {
  const { rotation, hasKey, consumers, secretPolicy, keyPolicy } = synthesizeConsumers(secretKind, keyKind);
  expect(rotation.secret.secretName).toBe('team/ci');
  const theSecret = expect.toBeOneOf([SECRET_ARN, SECRET_ARN.replace('AbCdEf', '??????')]);
  const read = { Action: ['secretsmanager:DescribeSecret', 'secretsmanager:GetSecretValue'], Resource: theSecret };
  const decrypt = {
    Action: 'kms:Decrypt',
    Resource: expect.toBeOneOf([KEY_ARN, arnOf('kms', 'key/*')]),
    Condition: {
      StringEquals: { 'kms:ViaService': 'secretsmanager.us-east-1.amazonaws.com' },
      StringLike: { 'kms:EncryptionContext:SecretARN': theSecret },
    },
  };
  for (const { name, policy } of consumers)
    expect(policy.Statement, name).toMatchObject(hasKey ? [read, decrypt] : [read]);

  // The roles of the other account, and no others, are named in each policy that this app owns.
  const foreign = consumers.filter(({ place }) => place === 'OtherAccount').map(({ arn }) => arn);
  const namedIn = (policy) =>
    policy?.Statement.flatMap((it) => it.Condition?.ArnEquals?.['aws:PrincipalArn'] ?? []) ?? [];
  const [secretImported, keyImported] = [secretKind, keyKind].map((kind) => kind.includes('imported'));
  expect([namedIn(secretPolicy), namedIn(keyPolicy)]).toEqual([
    secretImported ? [] : foreign,
    keyImported ? [] : foreign,
  ]);
  const warnings = warningsOf(rotation, 'importedResourcePolicy');
  expect([/GetSecretValue/, /kms:Decrypt/].map((action) => warnings.some((text) => action.test(text)))).toEqual([
    hasKey && secretImported,
    keyImported,
  ]);
});

test.each([
  ['stacks with no env', (app) => [new Stack(app, 'Own'), new Stack(app, 'Web')]],
  [
    'nested stacks',
    (app) => ['Own', 'Web'].map((id) => new NestedStack(app.node.tryFindChild('Top') ?? new Stack(app, 'Top'), id)),
  ],
  [
    'two regions with crossRegionReferences',
    (app) =>
      ['us-east-1', 'eu-west-1'].map(
        (region) => new Stack(app, region, { env: { ...ENV, region }, crossRegionReferences: true }),
      ),
  ],
])('an ECS task gets a secret with a generated name, and its key, across %s', (_name, stacks) => {
  const [own, web] = stacks(newApp());
  const rotation = new EnkryptifyTokenRotation(own, 'Ci', { workspace: 'acme', ...withKey(own) });
  const secrets = { ENKRYPTIFY_TOKEN: EcsSecret.fromSecretsManager(rotation.secret, 'token') };
  new FargateTaskDefinition(web, 'Task').addContainer('App', { image: ContainerImage.fromRegistry('app'), secrets });
  const [read, decrypt] = statementsOf(web);
  expect(JSON.stringify(read.Resource)).toMatch(/^[^?]*CiSecret[^?]*$/);
  expect(decrypt).toMatchObject({
    Action: 'kms:Decrypt',
    Condition: { StringLike: { 'kms:EncryptionContext:SecretARN': read.Resource } },
  });
  expect(resourcesOf(own, 'AWS::KMS::Key')[0].KeyPolicy.Statement).toHaveLength(1);
});

test('tags and a removal policy reach the new secret', () => {
  const { stack, rotation } = constructWith();
  Tags.of(rotation.secret).add('team', 'web');
  rotation.secret.applyRemovalPolicy(RemovalPolicy.DESTROY);
  expect(templateOf(stack).Resources.CiSecret842A7AE2).toMatchObject({
    DeletionPolicy: 'Delete',
    Properties: { Tags: [{ Key: 'team', Value: 'web' }] },
  });
});

test('a generated name is given without the suffix of the ARN', () => {
  const { stack, rotation } = constructWith();
  const values = { CiSecret842A7AE2: arnOf('secretsmanager', 'secret:CiSecret842A7AE2-x1Y2z3A4b5C6-AbCdEf') };
  const { Outputs } = evaluate({ Outputs: { name: stack.resolve(rotation.secret.secretName) } }, values);
  expect(Outputs.name).toBe('CiSecret842A7AE2-x1Y2z3A4b5C6');
});

describe('the resource policy', () => {
  test('is written for another account, and for denyAccountRootDelete', () => {
    const { stack, rotation } = constructWith(withKey, { env: ENV });
    rotation.secret.grantRead(new AccountPrincipal(OTHER_ACCOUNT)).assertSuccess();
    rotation.secret.denyAccountRootDelete();
    const other = { Effect: 'Allow', Principal: { AWS: `arn:aws:iam::${OTHER_ACCOUNT}:root` } };
    expect(secretPolicyOf(stack)).toMatchObject([
      { ...other, Action: ['secretsmanager:DescribeSecret', 'secretsmanager:GetSecretValue'] },
      { Effect: 'Deny', Action: 'secretsmanager:DeleteSecret' },
    ]);
    expect(resourcesOf(stack, 'AWS::KMS::Key')[0].KeyPolicy.Statement.slice(1)).toMatchObject([
      { ...other, Action: 'kms:Decrypt', Condition: { StringEquals: { 'kms:ViaService': expect.any(String) } } },
    ]);
  });

  test('is refused for another account without a customer key, or warned of if the stack has no account', () => {
    const grant = ({ rotation }) => rotation.grantRead(new AccountPrincipal(OTHER_ACCOUNT));
    expect(() => grant(constructWith({}, { env: ENV }))).toThrow(/encryptionKey is required .* account 210987654321/);
    const anywhere = constructWith();
    grant(anywhere);
    expect([secretPolicyOf(anywhere.stack).length, warningsOf(anywhere.stack, 'crossAccountKey').length]).toEqual([
      1, 1,
    ]);
  });

  test("of a given secret is the secret's own, and not a second one", () => {
    const { stack, rotation } = constructWith((scope) => ({ secret: new Secret(scope, 'CiSecret') }));
    rotation.secret.denyAccountRootDelete();
    stack.node.findChild('CiSecret').grantRead(new AccountRootPrincipal());
    expect(secretPolicyOf(stack).map(({ Effect }) => Effect)).toEqual(['Deny', 'Allow']);
  });
});

test('grantWrite includes the key, and grantRead can be limited to labels', () => {
  const { stack, rotation } = constructWith(withKey);
  const consumers = new Stack(stack.node.root, 'Consumers');
  const [writer, reader] = ['Writer', 'Reader'].map(
    (id) => new Role(consumers, id, { assumedBy: new AccountRootPrincipal() }),
  );
  rotation.secret.grantWrite(writer);
  rotation.secret.grantRead(reader, ['AWSCURRENT']);
  expect(statementsOf(consumers)).toMatchObject([
    { Action: expect.arrayContaining(['secretsmanager:PutSecretValue']) },
    { Action: ['kms:Decrypt', 'kms:GenerateDataKey'] },
    { Condition: { 'ForAnyValue:StringEquals': { 'secretsmanager:VersionStage': ['AWSCURRENT'] } } },
    { Action: 'kms:Decrypt' },
  ]);
});

describe('one secret has one schedule', () => {
  const rotate = (stack, id, props) => new EnkryptifyTokenRotation(stack, id, { workspace: 'acme', ...props });
  const byName = (stack) => ({ secret: Secret.fromSecretNameV2(stack, 'ByName', 'team/ci') });
  const byArn = (stack) => ({ secret: Secret.fromSecretCompleteArn(stack, 'ByArn', SECRET_ARN) });
  const created = () => ({ secretName: 'team/ci' });
  const twice = (first, second, [a, b]) => {
    const app = newApp();
    const one = new Stack(app, 'A', { env: a });
    const two = b === 'same stack' ? one : new Stack(app, 'B', { env: b });
    return rotate(two, 'Second', second(two, rotate(one, 'First', first(one))));
  };

  test.each([
    ['one construct', () => ({}), (_stack, { secret }) => ({ secret }), [undefined, undefined]],
    ['a name and an ARN', byName, byArn, [undefined, 'same stack']],
    ['a new secret and its name', created, byName, [ENV, ENV]],
    ['one ARN', byArn, byArn, [undefined, undefined]],
  ])('%s: the second is refused', (_name, ...given) => {
    expect(() => twice(...given)).toThrow(/Second: secret is already rotated by A\/First/);
  });

  test.each([
    ['one name in two regions', created, created, [ENV, { ...ENV, region: 'eu-west-1' }]],
    ['one name in two stacks that may go to different accounts', created, created, [undefined, undefined]],
    ['two generated names', () => ({}), () => ({}), [undefined, 'same stack']],
  ])('%s: these are two secrets', (_name, ...given) => {
    expect(twice(...given).node.id).toBe('Second');
  });

  test('addRotationSchedule on the same secret is refused', () => {
    const { stack, rotation } = constructWith();
    rotation.secret.addRotationSchedule('Again', { hostedRotation: HostedRotation.mysqlSingleUser() });
    expect(() => templateOf(stack)).toThrow(/already rotated by Stack\/Ci\/Secret\/Again/);
  });
});

test("a key that the app's own secret does not use encrypts the journal only, and lets no other account in", () => {
  const { stack, rotation } = constructWith(
    (scope) => ({ secret: new Secret(scope, 'Own'), encryptionKey: new Key(scope, 'Key') }),
    { env: ENV },
  );
  expect(() => rotation.grantRead(new AccountPrincipal(OTHER_ACCOUNT))).toThrow(/is required .* set it there/);
  const keys = resourcesOf(stack, 'AWS::SecretsManager::Secret').map(({ KmsKeyId }) => KmsKeyId);
  expect(keys).toEqual([undefined, expect.stringMatching(/^Key/)]);
  expect(warningsOf(stack, 'keyForJournalOnly')).toHaveLength(1);
});
