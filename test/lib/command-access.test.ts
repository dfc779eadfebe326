import { Stack } from 'aws-cdk-lib';
import { AccountPrincipal, AccountRootPrincipal, Group, Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { Key } from 'aws-cdk-lib/aws-kms';
import { expect, test } from 'vitest';
import { constructWith, declaredWithManager, ENV, statementsOf, templateOf } from '../support/template';

// test/outside/command-access.test.ts puts these grants, and every call of the commands, to a simulator of IAM.
const withKeyAndManager = (scope) => ({ ...declaredWithManager(scope), encryptionKey: new Key(scope, 'Key') });

/** The statements that a group in another stack gets. */
function granted(method) {
  const { stack, rotation } = constructWith(withKeyAndManager, { env: ENV });
  const people = new Stack(stack.node.root, 'People', { env: ENV });
  expect(rotation[method](new Group(people, 'Group')).success).toBe(true);
  expect(JSON.stringify(templateOf(stack))).not.toContain('People');
  return statementsOf(people);
}

test('an auditor can only look, and at no value', () => {
  expect(
    granted('grantAudit')
      .flatMap(({ Action }) => Action)
      .sort(),
  ).toEqual([
    'cloudtrail:LookupEvents',
    'lambda:GetFunctionConfiguration',
    'logs:FilterLogEvents',
    'secretsmanager:DescribeSecret',
    'secretsmanager:ListSecrets',
  ]);
});

test('an operator gets nothing of the journal or the manager, and the key for the secret only', () => {
  const statements = granted('grantOperate');
  expect(JSON.stringify(statements)).not.toMatch(/journal|manager-AbCdEf/i);
  expect(statements.filter(({ Action }) => String(Action).includes('kms:'))).toMatchObject([
    {
      Action: ['kms:Decrypt', 'kms:GenerateDataKey'],
      Condition: { StringLike: { 'kms:EncryptionContext:SecretARN': expect.stringContaining('CiSecret') } },
    },
  ]);
});

test.each([
  ['a role of another account', (scope) => Role.fromRoleArn(scope, 'Role', 'arn:aws:iam::222222222222:role/audit')],
  ['another account', () => new AccountPrincipal('222222222222')],
  ['the whole account', () => new AccountRootPrincipal()],
  ['a service', () => new ServicePrincipal('ec2.amazonaws.com')],
  ['nobody', () => undefined],
])('%s is refused, as the grant would not work', (_name, granteeIn) => {
  const { stack, rotation } = constructWith({}, { env: ENV });
  const grantee = granteeIn(stack);
  for (const method of ['grantAudit', 'grantOperate']) {
    expect(() => rotation[method](grantee)).toThrow(/Stack\/Ci: grantee must be a role, user or group of the secret's/);
  }
});
