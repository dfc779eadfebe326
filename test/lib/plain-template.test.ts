import { readFileSync } from 'node:fs';
import { Stack } from 'aws-cdk-lib';
import { Asset } from 'aws-cdk-lib/aws-s3-assets';
import { CfnInclude } from 'aws-cdk-lib/cloudformation-include';
import { expect, test } from 'vitest';
import { startSandbox } from '../support/sandbox';
import { arnOf, evaluate, newApp, plainTemplate, resourcesOf, stackWith, templateOf } from '../support/template';
import { deploy, exercise } from './deploy';

const [SECRET, MANAGER] = ['ci', 'manager'].map((name) => arnOf('secretsmanager', `secret:${name}-AbCdEf`));
const [KEY, MANAGER_KEY] = ['1111', '2222'].map((id) => arnOf('kms', `key/${id}`));

const [A, B] = ['a', 'b'].map((digit) => `${digit.repeat(8)}-1111-4111-8111-111111111111`);
const DECLARED = { tokenName: 'ci', tokenPermission: 'read' };
const declared = (TokenScope) => ({ TokenName: 'ci', TokenPermission: 'read', TokenScope });
const withIds = (count) => JSON.stringify({ all: false, teams: [], projects: [], environments: Array(count).fill(A) });

/** What may differ between the two: where the code is, and whether a default is spelt out. */
function comparable({ Resources, Outputs }) {
  const { Code, Environment, ...fn } = Resources.TokenFunction919CCBDD.Properties;
  const Variables = { TOKEN_RENEWAL: 'true', STANDBY_TOKEN: 'true', ...Environment.Variables };
  const logs = Resources.TokenLogsD49D257A.Properties;
  logs.RetentionInDays = Number(logs.RetentionInDays);
  Resources.TokenFunction919CCBDD.Properties = { ...fn, Variables };
  return {
    Outputs,
    Resources: Object.fromEntries(
      Object.entries(Resources).map(([id, { Condition, ...rest }]) => [id, { Properties: {}, ...rest }]),
    ),
  };
}

test.each([
  ['a new secret', { SecretName: 'ci' }, { secretName: 'ci' }],
  [
    'a key',
    { SecretName: 'ci', KmsKeyArn: KEY, Interval: '88d' },
    { secretName: 'ci', kmsKeyArn: KEY, interval: '88d' },
  ],
  [
    'a manager with no key',
    { ExistingSecretArn: SECRET, ManagerSecretArn: MANAGER, TokenName: 'ci' },
    { secret: SECRET, managerSecret: MANAGER, tokenName: 'ci' },
  ],
  [
    'a declared token and a manager',
    { SecretName: 'ci', ManagerSecretArn: MANAGER, ...declared(`{"projects":["${A}","${B}"]}`) },
    { secretName: 'ci', managerSecret: MANAGER, ...DECLARED, tokenScope: { projects: [A, B] } },
  ],
  [
    'a declared token and no manager',
    { SecretName: 'ci', ...declared('all') },
    { secretName: 'ci', ...DECLARED, tokenScope: 'all' },
  ],
  [
    'every parameter',
    {
      ExistingSecretArn: SECRET,
      KmsKeyArn: KEY,
      Interval: '12h',
      Strategy: 'alternating',
      ManagerSecretArn: MANAGER,
      ManagerKmsKeyArn: MANAGER_KEY,
      ...declared(`{ "environments" : ["${A}"], "all": false, "projects": [], "teams": ["${B}"] }`),
      Renewal: 'false',
      StandbyToken: 'false',
      AlarmEmail: 'on-call@example.com',
      NotifyOnRecovery: 'true',
      ApiUrl: 'https://enkryptify.example.com',
      LogRetentionDays: '30',
    },
    {
      secret: SECRET,
      kmsKeyArn: KEY,
      interval: '12h',
      strategy: 'alternating',
      managerSecret: MANAGER,
      managerKmsKeyArn: MANAGER_KEY,
      ...DECLARED,
      tokenScope: { teams: [B], environments: [A] },
      renewal: false,
      standbyToken: false,
      alarmEmail: 'on-call@example.com',
      notifyOnRecovery: true,
      apiUrl: 'https://enkryptify.example.com',
      logRetentionDays: 30,
    },
  ],
])('with %s, it deploys what the CDK stack does', (_name, parameters, settings) => {
  const cdk = evaluate(templateOf(stackWith({ workspace: 'acme', dashboard: false, ...settings })));
  expect(comparable(evaluate(plainTemplate(), { Workspace: 'acme', ...parameters }))).toEqual(comparable(cdk));
  expect(problemsWith({ Workspace: 'acme', ...parameters })).toEqual([]);
});

/** What CloudFormation would refuse before it deploys. */
function problemsWith(parameters) {
  const template = plainTemplate();
  const constraints = Object.entries(parameters).flatMap(([name, value]) => {
    const { AllowedPattern = '', AllowedValues = [value], MaxLength = 4096 } = template.Parameters[name];
    const allowed =
      new RegExp(AllowedPattern).test(value) && AllowedValues.includes(value) && value.length <= MaxLength;
    return allowed ? [] : `${name} is not allowed`;
  });
  if (constraints.length > 0) return constraints;
  const rules = Object.values(evaluate(template, parameters).Rules).filter(({ RuleCondition }) => RuleCondition);
  const broken = rules.flatMap(({ Assertions }) => Assertions.filter(({ Assert }) => !Assert));
  return broken.map(({ AssertDescription }) => AssertDescription);
}

test.each([
  [{ Workspace: 'Acme Inc' }, /Workspace is not allowed/],
  [{ TokenName: 'ek_live_PastedInTheWrongPlace123' }, /TokenName is not allowed/],
  [{ ExistingSecretArn: 'ci' }, /ExistingSecretArn is not allowed/],
  [{ Interval: '36h' }, /Interval is not allowed/],
  [{ ApiUrl: 'http://example.com' }, /ApiUrl is not allowed/],
  [{ ManagerSecretArn: MANAGER }, /needs TokenName/],
  [{ ...declared('all'), TokenPermission: 'write' }, /TokenPermission is not allowed/],
  [declared(''), /TokenPermission needs TokenScope/],
  [{ ...declared('all'), TokenName: '' }, /needs TokenScope and TokenName/],
  [{ ...declared('all'), TokenPermission: '' }, /TokenScope needs TokenPermission/],
  ...[
    '{}',
    '{"teams":[]}',
    '{"environments":["production"]}',
    `{"environment":["${A}"]}`,
    `{"all":true,"teams":["${A}"]}`,
    `{"teams":["${A}"],"teams":["${B}"]}`,
    `{teams:[${A}]}`,
    A,
  ].map((scope) => [declared(scope), /TokenScope is not allowed/]),
  [{ ManagerKmsKeyArn: KEY }, /needs ManagerSecretArn/],
  [{ SecretName: 'ci', ExistingSecretArn: SECRET }, /cannot be used with ExistingSecretArn/],
  [{ ExistingSecretArn: SECRET, ManagerSecretArn: SECRET, TokenName: 'ci' }, /own manager/],
])('the parameters %j are refused', (parameters, message) => {
  expect(problemsWith(parameters)).toEqual([expect.stringMatching(message)]);
});

test("70 ids are allowed and fit Lambda's environment beside long names, and 72 are refused", () => {
  const long = (name) => arnOf('secretsmanager', `secret:${name.repeat(100)}-AbCdEf`);
  const parameters = {
    ...declared(withIds(70)),
    Workspace: A,
    NotifyOnRecovery: 'true',
    TokenName: 'n'.repeat(64),
    ExistingSecretArn: long('s'),
    ManagerSecretArn: long('m'),
  };
  expect(problemsWith(parameters)).toEqual([]);
  const [fn] = resourcesOf(plainTemplate(), 'AWS::Lambda::Function', {
    ...parameters,
    TokenJournal2AD6052E: long('j'),
  });
  expect(JSON.stringify(fn.Environment.Variables).length).toBeLessThanOrEqual(4096);
  expect(problemsWith(declared(withIds(72)))).toEqual(['TokenScope is not allowed']);
});

test('it needs no CDK bootstrap and only a workspace, and is small enough to send without S3', () => {
  const text = readFileSync('dist/cloudformation/template.json', 'utf8');
  expect(text).not.toMatch(/bootstrap|cdk/i);
  expect(text.length).toBeLessThan(51_200);
  const required = Object.entries(plainTemplate().Parameters).filter(([, { Default }]) => Default === undefined);
  expect(required.map(([name]) => name)).toEqual(['Workspace']);
});

test('its own code, with its own environment, rotates a token and recovers from a crash', async () => {
  const box = await startSandbox();
  const [token] = deploy(box, plainTemplate(), { Workspace: 'acme', ApiUrl: box.apiUrl }).tokens;
  const { deployTest, rotation, check, status } = await exercise(box, token);
  expect([deployTest, rotation]).toEqual([{}, {}]);
  expect([check.result, status.result]).toMatchObject([{ healed: true, token: 'live' }, { token: 'live' }]);
});

test('CfnInclude takes it, with the code as an asset', () => {
  const stack = new Stack(newApp(), 'Stack');
  const included = new CfnInclude(stack, 'Rotator', {
    templateFile: 'dist/cloudformation/template.json',
    parameters: { Workspace: 'acme' },
  });
  const code = new Asset(stack, 'Code', { path: 'dist/lambda' });
  included.getResource('TokenFunction919CCBDD').code = { s3Bucket: code.s3BucketName, s3Key: code.s3ObjectKey };
  expect(resourcesOf(stack, 'AWS::Lambda::Function')).toMatchObject([
    { Code: { S3Key: expect.stringMatching(/\.zip$/) }, Environment: { Variables: { ENKRYPTIFY_WORKSPACE: 'acme' } } },
  ]);
});
