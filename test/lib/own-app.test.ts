import { Aspects, CfnParameter, NestedStack, Stack } from 'aws-cdk-lib';
import {
  AccountPrincipal,
  AccountRootPrincipal,
  ArnPrincipal,
  Group,
  PolicyDocument,
  PolicyStatement,
  Role,
  User,
} from 'aws-cdk-lib/aws-iam';
import { Key } from 'aws-cdk-lib/aws-kms';
import { CfnLogGroup, LogRetention, RetentionDays } from 'aws-cdk-lib/aws-logs';
import { Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { describe, expect, test } from 'vitest';
import { EnkryptifySharedAlarms, EnkryptifyTokenRotation } from '../../lib';
import {
  arnOf,
  constructWith,
  ENV,
  newApp,
  resourcesOf,
  stackWith,
  statementsOf,
  templateOf,
  warningsOf,
} from '../support/template';

const UUID = 'aaaaaaaa-1111-4111-8111-111111111111';
const token = (scope, id, props) => new EnkryptifyTokenRotation(scope, id, { workspace: 'acme', ...props });
const managed = (scope, id, manager, props) =>
  token(scope, id, { managerSecret: manager.secret, tokenName: id, ...props });
const role = (scope, id = 'Operator') => new Role(scope, id, { assumedBy: new AccountRootPrincipal() });
const only = (...patterns) => patterns.map((pattern) => expect.stringMatching(pattern));

describe('a token and its manager', () => {
  const declared = (tokenPermission) => ({ tokenName: 'manager', tokenPermission, tokenScope: 'all' });

  test.each([
    [{ workspace: 'other' }, 'acme', only(/Stack\/Ci, is in the workspace other, and this token in acme/)],
    [{ workspace: UUID }, UUID.replace('a', 'b'), only(/is in the workspace aaaa/)],
    [declared('read'), 'acme', only(/Stack\/Ci, is declared read.*managerPermission/)],
    [declared('read-write'), 'acme', []],
    [{ workspace: UUID }, 'acme', []],
    [{ workspace: UUID }, UUID.toUpperCase(), []],
  ])('a manager with %j, for a token in %s', (props, workspace, warnings) => {
    const { stack, rotation } = constructWith(props);
    managed(new Stack(stack.node.root, 'Web'), 'Web', rotation, { workspace });
    expect([...warningsOf(stack, 'managerWorkspace'), ...warningsOf(stack, 'managerPermission')]).toEqual(warnings);
  });

  test('are compared if the manager is named, and added later', () => {
    const byName = (scope) => ({ managerSecret: Secret.fromSecretNameV2(scope, 'M', 'manager'), tokenName: 'ci' });
    const { stack } = constructWith(byName);
    token(stack, 'Manager', { secretName: 'manager', workspace: 'other' });
    expect(warningsOf(stack, 'managerWorkspace')).toHaveLength(1);
  });

  test('are not compared by a workspace that is unknown until deployment', () => {
    const { stack, rotation } = constructWith((scope) => ({ workspace: new CfnParameter(scope, 'W').valueAsString }));
    managed(stack, 'Web', rotation);
    expect(warningsOf(stack, 'managerWorkspace')).toEqual([]);
  });
});

describe("a grant to someone in the manager's stack", () => {
  const actionsIn = (stack) => statementsOf(stack).flatMap(({ Action }) => Action);

  test.each([
    ['grantOperate', 'Roles', role],
    ['grantAudit', 'Groups', (scope) => new Group(scope, 'Operator')],
    ['grantRead', 'Users', (scope) => new User(scope, 'Operator')],
    ['grantOperate', 'Roles', (scope) => role(new NestedStack(scope, 'Operators'))],
  ])("%s is made in the token's stack, for %s, with the usual actions", (method, kind, granteeIn) => {
    const { stack, rotation } = constructWith();
    const [web, people] = ['Web', 'People'].map((id) => new Stack(stack.node.root, id));
    const dependant = managed(web, 'Web', rotation, { encryptionKey: new Key(web, 'Key') });
    expect(dependant[method](granteeIn(stack)).success).toBe(true);
    dependant[method](granteeIn(people).stack.nested ? role(people) : people.node.findChild('Operator'));

    const [policy, ...others] = resourcesOf(web, 'AWS::IAM::Policy').filter((it) => /^Stack:.*Operator/.test(it[kind]));
    expect([policy.PolicyDocument.Statement.flatMap(({ Action }) => Action), others]).toEqual([actionsIn(people), []]);
    expect(stack.dependencies).toEqual([]);
  });

  test("works through a chain of managers, and each stack's policy has its own name", () => {
    const { stack, rotation } = constructWith();
    const [team, web] = ['Team', 'Web'].map((id) => new Stack(stack.node.root, id));
    const middle = managed(team, 'Token', rotation);
    const operator = role(stack);
    for (const it of [rotation, middle, managed(web, 'Token', middle), token(web, 'Unmanaged')])
      it.grantOperate(operator);
    const policies = [stack, team, web].flatMap((it) => resourcesOf(it, 'AWS::IAM::Policy'));
    const names = policies.filter(({ Roles }) => /Operator/.test(Roles)).map(({ PolicyName }) => PolicyName);
    expect([names.length, new Set(names).size]).toEqual([3, 3]);
  });

  test("stays in the role's stack if that holds only the shared alarms, or imports the manager", () => {
    const ops = new Stack(newApp(), 'Ops');
    const web = token(new Stack(ops.node.root, 'Web'), 'Web', {
      sharedAlarms: new EnkryptifySharedAlarms(ops, 'Shared'),
      managerSecret: Secret.fromSecretNameV2(ops, 'Manager', 'manager'),
      tokenName: 'web',
    });
    web.grantOperate(role(ops));
    expect(actionsIn(ops)).toContain('lambda:InvokeFunction');
  });
});

test.each([
  ['a user', 1, (scope) => new User(scope, 'Operator'), []],
  ['a user', 4, (scope) => new User(scope, 'Operator'), only(/Stack\/Operator have about \d+ .* 2048.* to a role/)],
  ['a group', 3, (scope) => new Group(scope, 'Operator'), []],
  ['a group', 6, (scope) => new Group(scope, 'Operator'), only(/IAM allows 5120/)],
  ['a role, whose policy CDK splits', 12, role, []],
])("%s with grantOperate on %i tokens is held to IAM's limit", (_name, length, granteeIn, warnings) => {
  const stack = new Stack(newApp(), 'Stack');
  const grantee = granteeIn(stack);
  for (let i = 0; i < length; i++) token(stack, `T${i}`).grantOperate(grantee);
  expect(warningsOf(stack, 'policySize')).toEqual(warnings);
});

test("a role's policies in the stacks of its tokens count together", () => {
  const { stack, rotation } = constructWith();
  const operator = role(stack);
  for (const id of ['A', 'B']) {
    const team = new Stack(stack.node.root, id);
    for (let i = 0; i < 5; i++) managed(team, `T${i}`, rotation).grantOperate(operator);
  }
  expect(warningsOf(stack, 'policySize')).toEqual(only(/IAM allows 10240/));
});

describe('a key with a policy of its own', () => {
  const allow = (principal, ...actions) => new PolicyStatement({ principals: [principal], actions, resources: ['*'] });
  const narrowKey = (scope) => {
    const statements = [allow(new ArnPrincipal(`arn:aws:iam::${ENV.account}:role/admin`), 'kms:*')];
    return new Key(scope, 'Key', { policy: new PolicyDocument({ statements }) });
  };
  const USE = ['kms:Decrypt', 'kms:GenerateDataKey*'];
  const BOTH = /Stack\/Key does not allow kms:Decrypt or kms:GenerateDataKey to/;

  test.each([
    ['nobody else', undefined, only(BOTH)],
    ['another role', ({ stack }) => allow(role(stack), ...USE), only(BOTH)],
    ['another account', () => allow(new AccountPrincipal('210987654321'), ...USE), only(BOTH)],
    ['the account, as administrator only', () => allow(new AccountRootPrincipal(), 'kms:Put*'), only(BOTH)],
    ['the role, to decrypt only', (fn) => allow(fn.role, 'kms:Decrypt'), only(/allow kms:GenerateDataKey to/)],
    ['the role', (fn) => allow(fn.role, ...USE), []],
    ['the account', () => allow(new AccountRootPrincipal(), ...USE), []],
    ["the account's id", () => allow(new ArnPrincipal(ENV.account), ...USE), []],
  ])('that lets in %s', (_name, statement, warnings) => {
    const { stack, rotation } = constructWith((scope) => ({ encryptionKey: narrowKey(scope) }), { env: ENV });
    if (statement) rotation.secret.encryptionKey.addToResourcePolicy(statement(rotation.function));
    templateOf(stack); // throws on a cycle
    expect(warningsOf(stack, 'keyPolicy')).toEqual(warnings);
  });

  test("is judged if it is the manager's", () => {
    const { stack } = constructWith((scope) => ({
      managerSecret: Secret.fromSecretAttributes(scope, 'Manager', {
        secretCompleteArn: arnOf('secretsmanager', 'secret:manager-AbCdEf'),
        encryptionKey: narrowKey(scope),
      }),
      tokenName: 'ci',
    }));
    expect(warningsOf(stack, 'keyPolicy')).toEqual(only(/does not allow kms:Decrypt to/));
  });

  test('the default policy passes, in a stack with no env too', () => {
    const { stack } = constructWith(({ node }) => ({ encryptionKey: new Key(new Stack(node.root, 'Base'), 'Key') }));
    expect(warningsOf(stack, 'keyPolicy')).toEqual([]);
  });
});

describe("the log's retention", () => {
  const keepFor = (retentionInDays) => (stack) =>
    Aspects.of(stack).add({ visit: (it) => it instanceof CfnLogGroup && Object.assign(it, { retentionInDays }) });
  const setLater = (stack, { function: fn }) =>
    new LogRetention(stack, 'Keep', { logGroupName: fn.logGroup.logGroupName, retention: RetentionDays.ONE_WEEK });

  test.each([
    ['shortened by an Aspect', undefined, keepFor(14), only(/only 14 days.*Stack\/Ci\/Logs/)],
    ['shortened from for ever', RetentionDays.INFINITE, keepFor(3653), only(/only 3653 days/)],
    ['shortened by a custom resource', undefined, setLater, only(/only 7 days/)],
    ['as short as the prop says', RetentionDays.TWO_WEEKS, keepFor(14), []],
    ['lengthened', undefined, keepFor(731), []],
    ['removed', undefined, keepFor(undefined), []],
  ])('%s', (_name, logRetention, change, warnings) => {
    const { stack, rotation } = constructWith({ logRetention });
    change(stack, rotation);
    expect(warningsOf(stack, 'logRetention')).toEqual(warnings);
  });
});

test("shared alarms' dimension is ASCII and their own, and an ASCII id keeps the one that it had", () => {
  const stack = new Stack(newApp(), 'Stack');
  const ids = ['Shared "A" (1)', 'Équipe', 'Èquipe', '_quipe', '警報'.repeat(100), 'a\tb', '🔔'];
  const shared = ids.map((id, index) =>
    token(stack, `T${index}`, { sharedAlarms: new EnkryptifySharedAlarms(stack, id) }),
  );
  const groups = resourcesOf(stack, 'AWS::Lambda::Function').map((it) => it.Environment.Variables.METRIC_GROUP);
  const alarms = resourcesOf(stack, 'AWS::CloudWatch::Alarm');
  expect(groups).toEqual(['Stack/Shared "A" (1)', ...only(...shared.slice(1).map(() => /^Stack\/[ -~]+$/))]);
  expect([...new Set(alarms.map(({ Dimensions }) => Dimensions[0].Value))]).toEqual(groups);
  expect(alarms[0].AlarmDescription).toContain('filter Group = "Stack/Shared \\"A\\" (1)" and');
});

test("only this account's trails may use the trail's bucket", () => {
  const [{ PolicyDocument: policy }] = resourcesOf(
    stackWith({ workspace: 'acme', trail: true }),
    'AWS::S3::BucketPolicy',
  );
  const ArnLike = { 'aws:SourceArn': `arn:aws:cloudtrail:*:${ENV.account}:trail/*` };
  expect(policy.Statement.map(({ Effect, Action, Condition }) => [Effect, Action, Condition])).toEqual([
    ['Deny', 's3:*', { Bool: { 'aws:SecureTransport': 'false' } }],
    ['Allow', 's3:GetBucketAcl', { ArnLike }],
    ['Allow', 's3:PutObject', { ArnLike, StringEquals: { 's3:x-amz-acl': 'bucket-owner-full-control' } }],
  ]);
});
