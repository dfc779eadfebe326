import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { App, Stack } from 'aws-cdk-lib';
import { Template } from 'aws-cdk-lib/assertions';
import { Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { onTestFinished } from 'vitest';
import { EnkryptifyRotatorStack, EnkryptifyTokenRotation } from '../../lib';
import { ACCOUNT, REGION } from '../../sandbox/wire';

export const arnOf = (service, resource) => `arn:aws:${service}:${REGION}:${ACCOUNT}:${resource}`;
const KEY_ARN = arnOf('kms', 'key/11111111-1111-4111-8111-111111111111');

export const EVERY_OPTION = {
  workspace: 'acme',
  alarmEmail: 'on-call@example.com',
  alarmTopicKeyArn: KEY_ARN,
  kmsKeyArn: KEY_ARN,
  trail: true,
  vpcId: 'vpc-0a1b2c3d',
  subnetIds: ['subnet-0a1b2c3d', 'subnet-1a1b2c3d'],
  logRetentionDays: 30,
  apiUrl: 'https://enkryptify.example.com',
  tokens: [
    { id: 'Manager', secretName: 'enkryptify/manager', interval: '12h', window: '2h' },
    {
      id: 'Ci',
      managerId: 'Manager',
      tokenName: 'ci',
      tokenPermission: 'read',
      tokenScope: { environments: ['22222222-2222-4222-8222-222222222222'] },
      strategy: 'alternating',
      cron: 'cron(0 3 ? * MON *)',
      window: '3h',
    },
    {
      id: 'Old',
      secret: 'old-tokens',
      managerSecret: arnOf('secretsmanager', 'secret:admin-AbCdEf'),
      managerKmsKeyArn: KEY_ARN,
      tokenName: 'old',
      renewal: false,
      standbyToken: false,
      securityGroupIds: ['sg-0a1b2c3d'],
    },
  ],
};

export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), 'rotator-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export const ENV = { account: ACCOUNT, region: REGION };
export const newApp = () => new App({ outdir: scratch() });
export const stackWith = (settings, props) =>
  new EnkryptifyRotatorStack(newApp(), 'EnkryptifyRotator', { settings, ...props });

/** `props` may be a function of the stack. */
export function constructWith(props = {}, stackProps = {}) {
  const stack = new Stack(newApp(), 'Stack', stackProps);
  const own = typeof props === 'function' ? props(stack) : props;
  return { stack, rotation: new EnkryptifyTokenRotation(stack, 'Ci', { workspace: 'acme', ...own }) };
}

export const declaredWithManager = (scope) => ({
  managerSecret: Secret.fromSecretCompleteArn(scope, 'Manager', arnOf('secretsmanager', 'secret:manager-AbCdEf')),
  tokenName: 'ci',
  tokenPermission: 'read',
  tokenScope: 'all',
});

export const templateOf = (stack) => Template.fromStack(stack).toJSON();
export const plainTemplate = () => JSON.parse(readFileSync('dist/cloudformation/template.json', 'utf8'));

/**
 * A template as CloudFormation would deploy it. `values` holds parameters, exports and the results of `Ref` and
 * `Fn::GetAtt` (as `Id.Attribute`). A reference that it lacks is left as its name.
 */
export function evaluate(template, values = {}) {
  const defaults = Object.entries(template.Parameters ?? {}).map(([name, { Default }]) => [name, Default]);
  const pseudo = { 'AWS::Partition': 'aws', 'AWS::Region': REGION, 'AWS::AccountId': ACCOUNT };
  const known = { ...pseudo, ...Object.fromEntries(defaults), ...values };
  const holds = (condition) => condition === undefined || resolve(template.Conditions[condition]);
  const functions = {
    Ref: (name) => (name === 'AWS::NoValue' ? undefined : (known[name] ?? name)),
    Condition: holds,
    'Fn::GetAtt': (parts) => known[parts.join('.')] ?? parts.join('.'),
    'Fn::ImportValue': (name) => known[name] ?? name,
    'Fn::Join': ([separator, parts]) => resolve(parts).join(separator),
    'Fn::Split': ([separator, text]) => resolve(text).split(separator),
    'Fn::Select': ([index, list]) => resolve(list)[index],
    'Fn::FindInMap': (path) => resolve(path).reduce((map, key) => map[key], template.Mappings),
    'Fn::If': ([condition, yes, no]) => resolve(holds(condition) ? yes : no),
    'Fn::Equals': ([a, b]) => resolve(a) === resolve(b),
    'Fn::And': (conditions) => resolve(conditions).every(Boolean),
    'Fn::Not': ([condition]) => !resolve(condition),
  };
  function resolve(node) {
    if (Array.isArray(node)) return node.map(resolve).filter((item) => item !== undefined);
    if (typeof node !== 'object' || node === null) return node;
    const entries = Object.entries(node);
    if (entries.length === 1 && functions[entries[0][0]]) return functions[entries[0][0]](entries[0][1]);
    const resolved = entries.map(([key, value]) => [key, resolve(value)]);
    return Object.fromEntries(resolved.filter(([, value]) => value !== undefined));
  }
  const resources = Object.entries(template.Resources ?? {}).filter(([, { Condition }]) => holds(Condition));
  return resolve({ Resources: Object.fromEntries(resources), Outputs: template.Outputs, Rules: template.Rules });
}

/** The properties of the resources of one type in a stack or a template, evaluated with `values`. */
export function resourcesOf(stack, type, values = {}) {
  const { Resources } = evaluate(Stack.isStack(stack) ? templateOf(stack) : stack, values);
  return Object.values(Resources).flatMap(({ Type, Properties = {} }) => (Type === type ? Properties : []));
}

export const statementsOf = (stack, values) =>
  resourcesOf(stack, 'AWS::IAM::Policy', values).flatMap((policy) => policy.PolicyDocument.Statement);

/** The messages of the warnings with this id, in the whole app. */
export function warningsOf(stack, id) {
  const app = stack.node.root;
  app.synth();
  const messages = app.node.findAll().flatMap(({ node }) => node.metadata.map(({ data }) => data));
  return messages.filter((text) => typeof text === 'string' && text.includes(`[ack: enkryptify-rotator:${id}]`));
}
