import { describe, expect, test, vi } from 'vitest';
import { KEY_ARN, SECRET_ARN, SETUPS, synthesizeConsumers } from '../lib/consumers';
import { deploy, exercise } from '../lib/deploy';
import { inject } from '../support/faults';
import { startSandbox } from '../support/sandbox';
import { arnOf, ENV, resourcesOf, stackWith } from '../support/template';
import { policyOf, roleArn, verdict } from './iam';
import { haveInstalled } from './tools';

// CDK's built-in validation of some eighty stacks would take minutes, and other checks run it.
vi.stubEnv('CDK_VALIDATION', 'false');

/** Deploys a stack into a sandbox, and gives its function's role and the policies of its secrets. */
async function deployed(settings) {
  const box = await startSandbox();
  if (settings.secret) box.secrets.create(settings.secret);
  if (settings.managerSecret) box.secrets.create('manager', box.enkryptify.tokens.create({ name: 'manager' }).value);
  const arns = {
    'TokenRole7FDB6D11.Arn': roleArn('rotation'),
    'TokenLogsD49D257A.Arn': arnOf('logs', 'log-group:rotation:*'),
  };
  const { template, values, tokens } = deploy(
    box,
    stackWith({ workspace: 'acme', apiUrl: box.apiUrl, ...settings }),
    arns,
  );
  const all = (type) => resourcesOf(template, type, values);
  const [{ SecretId: journal, ResourcePolicy: journalPolicy }] = all('AWS::SecretsManager::ResourcePolicy');
  const role = { arn: roleArn('rotation'), policy: all('AWS::IAM::Policy')[0].PolicyDocument };
  return { box, token: tokens[0], role, journal, journalPolicy };
}

describe.runIf(haveInstalled('@cloud-copilot/iam-simulate'))('iam-simulate', () => {
  test.each([[{}], [{ secret: 'ci-tokens', managerSecret: 'manager', tokenName: 'ci', strategy: 'alternating' }]])(
    "the function's role allows each call of a rotation and a recovery, and no other: %j",
    async (settings) => {
      const { box, token, role, journal, journalPolicy } = await deployed(settings);
      const made = new Set();
      inject(
        box,
        ({ service, name, input }) => service === 'aws' && !made.add(`${name} ${box.secrets.find(input.SecretId).arn}`),
      );
      const { rotation, check } = await exercise(box, token);
      expect([rotation, check.result]).toMatchObject([{}, { healed: true, token: 'live' }]);

      const sibling = box.secrets.create('ci-tokens-prod').arn;
      const others = ['DeleteSecret', 'UpdateSecret', 'PutResourcePolicy', 'RotateSecret', 'CancelRotateSecret'];
      const granted = role.policy.Statement.flatMap(({ Action }) => Action).filter((it) =>
        it.startsWith('secretsmanager:'),
      );
      const operations = new Set([
        ...others,
        ...granted.map((it) => it.split(':')[1]),
        ...[...made].map((it) => it.split(' ')[0]),
      ]);
      const allowed = [];
      for (const arn of new Set([sibling, ...[...box.secrets.secrets.values()].map((secret) => secret.arn)])) {
        for (const operation of operations) {
          const result = await verdict(
            role,
            `secretsmanager:${operation}`,
            arn,
            arn === journal ? journalPolicy : undefined,
          );
          if (result === 'Allowed') allowed.push(`${operation} ${arn}`);
        }
      }
      expect(allowed.sort()).toEqual([...made].sort());
    },
  );

  test('an administrator cannot save to the journal, and a deploy through any role is never denied', async () => {
    const { journal, journalPolicy } = await deployed({});
    const admin = { arn: roleArn('admin'), policy: policyOf([{ Effect: 'Allow', Action: '*', Resource: '*' }]) };
    const ask = (operation) => verdict(admin, `secretsmanager:${operation}`, journal, journalPolicy);
    for (const operation of ['PutSecretValue', 'UpdateSecretVersionStage']) {
      expect(await ask(operation), operation).toBe('ExplicitlyDenied');
    }
    const ofSecret = [
      'UpdateSecret',
      'DescribeSecret',
      'GetSecretValue',
      'TagResource',
      'UntagResource',
      'DeleteSecret',
    ];
    for (const operation of [...ofSecret, 'PutResourcePolicy', 'DeleteResourcePolicy']) {
      expect(await ask(operation), operation).toBe('Allowed');
    }
  });

  test.each(SETUPS)('%s with %s: each consumer can read it, and do no more', async (secretKind, keyKind) => {
    const { hasKey, consumers, secretPolicy, keyPolicy } = synthesizeConsumers(secretKind, keyKind);
    // An imported key is taken to have the default policy, which leaves it to the account's own roles.
    const trustsAccount = {
      Effect: 'Allow',
      Principal: { AWS: `arn:aws:iam::${ENV.account}:root` },
      Action: 'kms:*',
      Resource: '*',
    };
    const throughSecretsManager = { 'kms:ViaService': 'secretsmanager.us-east-1.amazonaws.com' };
    const decrypt = (consumer, context) => {
      // The simulator ignores the encryption context, so that condition is left to test/lib/secret.test.ts.
      const statements = consumer.policy.Statement.map(({ Condition: { StringLike, ...Condition } = {}, ...rest }) => ({
        ...rest,
        Condition,
      }));
      const policy = keyPolicy ?? policyOf([trustsAccount]);
      return verdict({ ...consumer, policy: policyOf(statements) }, 'kms:Decrypt', KEY_ARN, policy, context);
    };

    for (const consumer of consumers) {
      // Another account needs a resource policy, which cannot be written for an import. Synthesis warns of that.
      const expected = (kind) =>
        consumer.place === 'OtherAccount' && kind.includes('imported') ? 'ImplicitlyDenied' : 'Allowed';
      const onSecret = (operation) => verdict(consumer, `secretsmanager:${operation}`, SECRET_ARN, secretPolicy);
      expect([await onSecret('GetSecretValue'), await onSecret('PutSecretValue')], consumer.name).toEqual([
        expected(secretKind),
        'ImplicitlyDenied',
      ]);
      if (!hasKey) continue;
      expect([await decrypt(consumer, throughSecretsManager), await decrypt(consumer)], consumer.name).toEqual([
        expected(keyKind),
        'ImplicitlyDenied',
      ]);
    }

    const [foreign] = consumers.filter(({ place }) => place === 'OtherAccount');
    if (!foreign) return;
    const neighbour = { ...foreign, arn: `${foreign.arn}-other` };
    expect(await verdict(neighbour, 'secretsmanager:GetSecretValue', SECRET_ARN, secretPolicy)).toBe(
      'ImplicitlyDenied',
    );
  });
});
