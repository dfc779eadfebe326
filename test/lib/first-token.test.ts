import { NestedStack, PhysicalName, Stack, Stage } from 'aws-cdk-lib';
import {
  Cluster,
  ContainerImage,
  Secret as EcsSecret,
  FargateService,
  FargateTaskDefinition,
} from 'aws-cdk-lib/aws-ecs';
import { Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { Key } from 'aws-cdk-lib/aws-kms';
import { Queue } from 'aws-cdk-lib/aws-sqs';
import { Construct } from 'constructs';
import { expect, test } from 'vitest';
import { EnkryptifyTokenRotation } from '../../lib';
import { startSandbox } from '../support/sandbox';
import { tokenOf } from '../support/scene';
import {
  constructWith,
  declaredWithManager,
  ENV,
  newApp,
  resourcesOf,
  stackWith,
  templateOf,
} from '../support/template';
import { deploy } from './deploy';

const TYPE = 'Custom::EnkryptifyToken';
const idsOf = ({ Resources }, type) => Object.keys(Resources).filter((id) => Resources[id].Type === type);

test('there is no custom resource until it is asked for, and then one for any number of constructs', () => {
  const before = templateOf(constructWith(declaredWithManager).stack).Resources;
  expect(Object.values(before).filter(({ Type }) => !Type.startsWith('AWS::'))).toEqual([]);

  const { stack, rotation } = constructWith(declaredWithManager);
  const queues = ['A', 'B'].map((id) => new Queue(stack, id));
  for (const queue of [...queues, queues[0]]) rotation.createTokenBefore(queue);
  const template = templateOf(stack);
  const { Resources } = template;
  expect(Resources).toMatchObject(before);
  expect(Object.keys(Resources).filter((id) => id.startsWith('Ci') && !before[id])).toMatchInlineSnapshot(`
    [
      "CiFirstTokenRole0754D136",
      "CiFirstTokenRoleDefaultPolicyBCE575BD",
      "CiFirstTokenProviderframeworkonEvent4AE253F5",
      "CiFirstToken8F66E003",
    ]
  `);
  const [token] = idsOf(template, TYPE);
  for (const id of idsOf(template, 'AWS::SQS::Queue')) expect(Resources[id].DependsOn).toContain(token);
  expect(Resources[token].DependsOn.map((id) => id.slice(0, -8))).toEqual(
    expect.arrayContaining(['CiJournal', 'CiJournalPolicy', 'CiRoleDefaultPolicy', 'CiSchedule']),
  );
  expect(resourcesOf(stack, 'AWS::Lambda::Function')[1]).toMatchObject({
    Environment: { Variables: { USER_ON_EVENT_FUNCTION_ARN: 'CiFunction29129BCA.Arn' } },
    LoggingConfig: { LogGroup: 'CiLogsF4403767' },
  });
});

/** An ECS service that reads the token, is redeployed with each new one, and waits for the first. */
function addService(stack, rotation) {
  const assumedBy = new ServicePrincipal('ecs-tasks.amazonaws.com');
  const executionRole = new Role(stack, 'Execution', { assumedBy, roleName: PhysicalName.GENERATE_IF_NEEDED });
  const taskDefinition = new FargateTaskDefinition(stack, 'Task', { executionRole });
  const secrets = { ENKRYPTIFY_TOKEN: EcsSecret.fromSecretsManager(rotation.secret, 'token') };
  taskDefinition.addContainer('App', { image: ContainerImage.fromRegistry('app'), secrets });
  const service = new FargateService(stack, 'Service', { cluster: new Cluster(stack, 'Cluster'), taskDefinition });
  rotation.createTokenBefore(service);
  rotation.grantRead(executionRole);
  rotation.redeployOnRotation(service);
}

function withManagerBeside(stack) {
  const encryptionKey = new Key(stack, 'Key');
  const manager = new EnkryptifyTokenRotation(stack, 'Admin', { workspace: 'acme', encryptionKey });
  return new EnkryptifyTokenRotation(stack, 'Web', {
    ...declaredWithManager(stack),
    workspace: 'acme',
    secretName: 'web',
    encryptionKey,
    managerSecret: manager.secret,
    alarmTopic: manager.alarmTopic,
  });
}

// `templateOf` throws on a cycle among a template's resources, and synthesis on one among stacks.
test('a service and the manager in the same stack make no cycle', () => {
  const stack = new Stack(newApp(), 'Stack');
  addService(stack, withManagerBeside(stack));
  const template = templateOf(stack);
  expect(template.Resources[idsOf(template, 'AWS::ECS::Service')[0]].DependsOn).toContain(idsOf(template, TYPE)[0]);
});

test.each([
  ['stack', ENV],
  ['region', { ...ENV, region: 'eu-west-1' }],
  ['account', { ...ENV, account: '210987654321' }],
])("a service in another %s is deployed after the token's stack", (_name, env) => {
  const app = newApp();
  const [own, web] = [new Stack(app, 'Own', { env: ENV }), new Stack(app, 'Service', { env })];
  addService(web, withManagerBeside(own));
  expect(idsOf(templateOf(own), TYPE)).toHaveLength(1);
  expect([web.dependencies.includes(own), own.dependencies.includes(web)]).toEqual([true, false]);
});

test('a construct waits for a token in a nested stack', () => {
  const top = new Stack(newApp(), 'Top');
  withManagerBeside(new NestedStack(top, 'Tokens')).createTokenBefore(new Queue(top, 'Queue'));
  const template = templateOf(top);
  const { DependsOn } = template.Resources[idsOf(template, 'AWS::SQS::Queue')[0]];
  expect(DependsOn).toEqual(idsOf(template, 'AWS::CloudFormation::Stack'));
});

const queue = ({ stack }) => new Queue(stack, 'Queue');
test.each([
  ['no manager', () => ({ managerSecret: undefined }), queue, /needs .* managerSecret/],
  ['no declaration', () => ({ tokenPermission: undefined, tokenScope: undefined }), queue, /needs tokenPermission/],
  ['no construct', () => ({}), () => 'service', /takes a construct; got "service"/],
  ['its own stack', () => ({}), ({ stack }) => stack, /cannot hold back Stack\/Ci,/],
  ['its own secret', () => ({}), ({ rotation }) => rotation.secret, /cannot hold back Stack\/Ci\/Secret,/],
  [
    'the construct that holds its key',
    (scope) => ({ encryptionKey: new Key(new Construct(scope, 'Shop'), 'Key') }),
    ({ stack }) => stack.node.findChild('Shop'),
    /cannot hold back Stack\/Shop\/Key,/,
  ],
  ['another stage', () => ({}), ({ stack }) => new Stack(new Stage(stack.node.root, 'Prod'), 'Web'), /same stage/],
])('with %s, it is refused', (_name, props, waiting, message) => {
  const made = constructWith((scope) => ({ ...declaredWithManager(scope), ...props(scope) }));
  expect(() => made.rotation.createTokenBefore(waiting(made))).toThrow(message);
});

test("the stack's own function fails the deploy until the manager has a token, and then creates the declared one", async () => {
  const box = await startSandbox();
  const environments = ['aaaaaaaa-1111-4111-8111-111111111111'];
  const web = {
    id: 'Web',
    managerId: 'Manager',
    tokenName: 'web',
    tokenPermission: 'read',
    tokenScope: { environments },
  };
  const stack = stackWith({ workspace: 'acme', apiUrl: box.apiUrl, tokens: [{ id: 'Manager' }, web] });
  const [manager, { fn, secret }] = deploy(box, stack).tokens;

  expect(JSON.stringify((await fn.invoke({ RequestType: 'Create' })).error)).toMatch(/manager/);
  manager.fill();
  expect((await fn.invoke({ RequestType: 'Create' })).error).toBeUndefined();
  expect(box.enkryptify.tokens.byValue(tokenOf(secret.text()))).toMatchObject({
    name: 'web',
    permission: 'read',
    scope: { all: false, teams: [], projects: [], environments },
  });
});
