import {
  Annotations,
  Aspects,
  CfnOutput,
  CfnParameter,
  Fn,
  NestedStack,
  PhysicalName,
  SecretValue,
  Stack,
  Stage,
} from 'aws-cdk-lib';
import { BuildEnvironmentVariableType, BuildSpec, Project } from 'aws-cdk-lib/aws-codebuild';
import { LaunchTemplate, UserData } from 'aws-cdk-lib/aws-ec2';
import { ContainerImage, Secret as EcsSecret, FargateTaskDefinition } from 'aws-cdk-lib/aws-ecs';
import { Authorization, Connection } from 'aws-cdk-lib/aws-events';
import { Code, Function as Lambda, Runtime } from 'aws-cdk-lib/aws-lambda';
import { Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { CfnParameter as CfnSsmParameter, StringParameter } from 'aws-cdk-lib/aws-ssm';
import { describe, expect, test, vi } from 'vitest';
import { EnkryptifyTokenRotation } from '../../lib';
import { arnOf, constructWith, ENV, newApp, templateOf } from '../support/template';

const secretArn = (resource) => arnOf('secretsmanager', `secret:${resource}`);
const valueAt = (id, jsonField) => SecretValue.secretsManager(id, { jsonField }).unsafeUnwrap();
const copy = (scope, value, id = 'Copy') => new CfnSsmParameter(scope, id, { type: 'String', value });
const lambda = (scope, environment) =>
  new Lambda(scope, 'Fn', { runtime: Runtime.NODEJS_22_X, handler: 'a.b', code: Code.fromInline('//'), environment });
const container = (scope, props) =>
  new FargateTaskDefinition(scope, 'Task').addContainer('App', { image: ContainerImage.fromRegistry('app'), ...props });

/** The warnings of a copy that the `cdk` command would show, each as the construct that carries it and its text. */
function shown(stack) {
  const messages = stack.node.root.synth().stacksRecursively.flatMap((it) => it.messages);
  const all = messages.map(({ id, entry }) => `${id}: ${entry.data}`);
  expect(all.filter((text) => text.includes('templateNotChecked'))).toEqual([]);
  return all.filter((text) => text.includes('[ack: enkryptify-rotator:copiedToken]'));
}

test('every route is warned of, on the resource and with the property', () => {
  const { stack, rotation } = constructWith();
  const { secretValue } = rotation.secret;
  const token = rotation.secret.secretValueFromJson('token').unsafeUnwrap();
  lambda(stack, { TOKEN: secretValue.unsafeUnwrap() });
  container(stack, { environment: { TOKEN: token } });
  new StringParameter(stack, 'Parameter', { stringValue: `Bearer ${token}` });
  new Secret(stack, 'Other', { secretObjectValue: { enkryptify: secretValue } });
  new CfnOutput(stack, 'Output', { value: token });
  const userData = UserData.forLinux();
  new LaunchTemplate(stack, 'Host', { userData });
  userData.addCommands(`export TOKEN=${token}`);
  new Connection(stack, 'Connection', { authorization: Authorization.apiKey('Authorization', secretValue) });
  const late = copy(stack, 'plain', 'Late');
  Aspects.of(late).add({ visit: () => late.addPropertyOverride('Value', token) });
  copy(stack, Fn.conditionIf('IsProd', token, 'none').toString(), 'Conditional');

  expect(
    shown(stack)
      .map((text) => /^\/Stack\/(\w+).*?: (\S+) of Stack\/\1.* token of Stack\/Ci /.exec(text)?.slice(1).join(' '))
      .sort(),
  ).toEqual([
    'Conditional Value',
    'Connection AuthParameters.ApiKeyAuthParameters.ApiKeyValue',
    'Fn Environment.Variables.TOKEN',
    'Host LaunchTemplateData.UserData',
    'Late Value',
    'Other SecretString',
    'Output Value',
    'Parameter Value',
    'Task ContainerDefinitions.0.Environment.0.Value',
  ]);
});

const SECRETS = {
  'a new secret': () => ({ secretName: 'team/ci' }),
  'a secret of another stack': ({ node }) => ({
    secret: new Secret(new Stack(node.root, 'Base', { env: ENV }), 'Secret', { secretName: 'team/ci' }),
  }),
  'a secret imported by ARN': (scope) => ({
    secret: Secret.fromSecretCompleteArn(scope, 'Secret', secretArn('team/ci-AbCdEf')),
  }),
  'a secret imported by name': (scope) => ({ secret: Secret.fromSecretNameV2(scope, 'Secret', 'team/ci') }),
};
const PLACES = {
  Same: (stack) => stack,
  Nested: (stack) => new NestedStack(new NestedStack(stack, 'Nested'), 'Deeper'),
  Other: ({ node }) => new Stack(node.root, 'Other', { env: ENV }),
  NestedInOther: ({ node }) => new NestedStack(new Stack(node.root, 'Parent', { env: ENV }), 'Nested'),
};
const COPIES = {
  Construct: ({ secret }) => secret.secretValue.unsafeUnwrap(),
  Field: ({ secret }) => secret.secretValueFromJson('apiKey').unsafeUnwrap(),
  NameOfConstruct: ({ secret }) => valueAt(secret.secretName),
  Name: () => valueAt('team/ci', 'token'),
  Shortest: () => '{{resolve:secretsmanager:team/ci}}',
  Previous: () => '{{resolve:secretsmanager:team/ci:SecretString::AWSPREVIOUS}}',
  CompleteArn: () => valueAt(secretArn('team/ci-AbCdEf')),
  Imported: (_rotation, scope) => Secret.fromSecretNameV2(scope, 'Again', 'team/ci').secretValue.unsafeUnwrap(),
  Sub: ({ secret }) => Fn.sub(`{{resolve:secretsmanager:\${Id}:SecretString:token}}`, { Id: secret.secretArn }),
  Second: () => `${valueAt('database')} ${valueAt('team/ci')}`,
};
const NOT_COPIES = {
  Arn: ({ secret }) => secret.secretArn,
  Workspace: ({ secret }) => secret.secretValueFromJson('workspace').unsafeUnwrap(),
  LongerName: () => valueAt('team/ci-worker'),
  ShorterName: () => valueAt('ci'),
  NameWithEnding: ({ secret }) => valueAt(`${secret.secretName}-old`),
  LongerArn: () => valueAt(secretArn('team/ci-prod-AbCdEf')),
  PartialArn: (_rotation, scope) =>
    Secret.fromSecretNameV2(scope, 'Worker', 'team/ci-worker').secretValue.unsafeUnwrap(),
  OtherAccount: () => valueAt(secretArn('team/ci-AbCdEf').replace(ENV.account, '210987654321')),
  OtherRegion: () => valueAt(secretArn('team/ci-AbCdEf').replace(ENV.region, 'eu-west-3')),
  OtherSecret: (_rotation, scope) => new Secret(scope, 'Database').secretValue.unsafeUnwrap(),
  SsmParameter: () => '{{resolve:ssm:team/ci}}',
};

test.each(Object.keys(SECRETS))('with %s, each way to name it counts in each stack, and nothing else does', (kind) => {
  const { stack, rotation } = constructWith(SECRETS[kind], { env: ENV });
  const expected = Object.values(PLACES).flatMap((place) => {
    const scope = place(stack);
    const add = (ways) => Object.entries(ways).map(([id, way]) => copy(scope, way(rotation, scope), `Copy${id}`));
    add(NOT_COPIES);
    return add(COPIES).map(({ node }) => `/${node.path}`);
  });
  expect(
    shown(stack)
      .map((text) => text.split(': ')[0])
      .sort(),
  ).toEqual(expected.sort());
});

test('a secret whose name CloudFormation chooses is known by its attributes, in stacks with no env', () => {
  const { stack, rotation } = constructWith();
  const other = new Stack(stack.node.root, 'Other');
  copy(other, valueAt(rotation.secret.secretName), 'ByName');
  copy(other, valueAt(rotation.secret.secretArn), 'ByArn');
  copy(stack, Fn.sub(`{{resolve:secretsmanager:\${CiSecret842A7AE2}}}`));
  expect(shown(stack)).toHaveLength(3);
});

test('a weak reference between stacks is followed too', () => {
  const app = newApp();
  app.node.setContext('@aws-cdk/core:defaultCrossStackReferences', 'weak');
  const { secret } = new EnkryptifyTokenRotation(new Stack(app, 'Own'), 'Ci', { workspace: 'acme' });
  const { stack } = copy(new Stack(app, 'Web'), secret.secretValue.unsafeUnwrap());
  expect(shown(stack)).toHaveLength(1);
  expect(JSON.stringify(templateOf(stack))).toContain('Fn::GetStackOutput');
});

test('right uses pass in silence', () => {
  const { stack, rotation } = constructWith({ secretName: 'ci' });
  const web = new Stack(stack.node.root, 'Web');
  container(web, { secrets: { TOKEN: EcsSecret.fromSecretsManager(rotation.secret, 'token') } });
  rotation.grantRead(lambda(web, { SECRET: rotation.secret.secretArn, NAME: rotation.secret.secretName }));
  const TOKEN = { type: BuildEnvironmentVariableType.SECRETS_MANAGER, value: 'ci:token' };
  new Project(web, 'Build', { buildSpec: BuildSpec.fromObject({ version: '0.2' }), environmentVariables: { TOKEN } });
  expect(shown(stack)).toEqual([]);
});

test('the same logical id in another stack is another secret, or another parameter', () => {
  const byParameter = (scope) => Secret.fromSecretNameV2(scope, 'S', new CfnParameter(scope, 'Name').valueAsString);
  const { stack } = constructWith();
  new EnkryptifyTokenRotation(stack, 'Old', { workspace: 'acme', secret: byParameter(stack) });
  copy(stack, stack.node.findChild('S').secretValue.unsafeUnwrap());
  const other = new Stack(stack.node.root, 'Other');
  const twin = new Secret(other, 'Twin');
  twin.node.defaultChild.overrideLogicalId('CiSecret842A7AE2');
  copy(other, `${twin.secretValue.unsafeUnwrap()} ${byParameter(other).secretValue.unsafeUnwrap()}`);
  expect(shown(stack)).toEqual([expect.stringMatching(/^\/Stack\/Copy: .* token of Stack\/Old /)]);
});

describe.each([
  ['region', { ...ENV, region: 'eu-west-1' }],
  ['account', { ...ENV, account: '210987654321' }],
])('in another %s', (_part, env) => {
  const there = ({ node }) => new Stack(node.root, 'There', { env });

  test.each(['ci', PhysicalName.GENERATE_IF_NEEDED])('a copy of a named secret is warned of (%#)', (secretName) => {
    const props = (scope) => ({ secret: new Secret(scope, 'Own', { secretName }) });
    const { stack, rotation } = constructWith(props, { env: ENV });
    copy(there(stack), rotation.secret.secretValue.unsafeUnwrap());
    expect(shown(stack)).toHaveLength(1);
  });

  test.each([{}, { secretName: 'ci' }])('a secret of that place is another one, beside %j', (props) => {
    const { stack } = constructWith(props, { env: ENV });
    copy(there(stack), valueAt('ci'));
    expect(shown(stack)).toEqual([]);
  });
});

test('a copy of a replica is warned of', () => {
  const replicaRegions = [{ region: 'eu-west-1' }];
  const props = (scope) => ({ secret: new Secret(scope, 'Own', { secretName: 'ci', replicaRegions }) });
  const { stack } = constructWith(props, { env: ENV });
  copy(new Stack(stack.node.root, 'There', { env: { ...ENV, region: 'eu-west-1' } }), valueAt('ci'));
  expect(shown(stack)).toHaveLength(1);
});

test('a copy in a stage is shown on the rotation', () => {
  const { stack } = constructWith({ secretName: 'ci' });
  copy(new Stack(new Stage(stack.node.root, 'Prod'), 'Web'), valueAt('ci'));
  expect(shown(stack)).toEqual([expect.stringMatching(/^\/Stack\/Ci: Value of Prod\/Web\/Copy /)]);
});

test('one copy can be acknowledged, and the others are still warned of', () => {
  const { stack, rotation } = constructWith();
  const token = rotation.secret.secretValue.unsafeUnwrap();
  Annotations.of(lambda(stack, { token })).acknowledgeWarning('enkryptify-rotator:copiedToken');
  copy(stack, token);
  expect(shown(stack)).toEqual([expect.stringMatching(/^\/Stack\/Copy: /)]);
});

test("the checks render a consumer's resource once, however many tokens there are", () => {
  const { stack } = constructWith();
  for (const id of ['A', 'B']) new EnkryptifyTokenRotation(stack, id, { workspace: 'acme' });
  const render = vi.spyOn(copy(stack, valueAt('database')), '_toCloudFormation');
  for (const { node } of stack.node.findAll()) node.validate();
  expect(render).toHaveBeenCalledTimes(1);
});
