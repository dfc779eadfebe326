import { Stack } from 'aws-cdk-lib';
import {
  Cluster,
  ContainerImage,
  DeploymentControllerType,
  FargateService,
  FargateTaskDefinition,
} from 'aws-cdk-lib/aws-ecs';
import { LambdaFunction, SnsTopic, SqsQueue } from 'aws-cdk-lib/aws-events-targets';
import { Code, Function as Lambda, Runtime } from 'aws-cdk-lib/aws-lambda';
import { Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { Topic } from 'aws-cdk-lib/aws-sns';
import { Queue } from 'aws-cdk-lib/aws-sqs';
import { describe, expect, test } from 'vitest';
import { arnOf, constructWith, ENV, resourcesOf, statementsOf, templateOf, warningsOf } from '../support/template';

const fn = (stack) =>
  new Lambda(stack, 'Fn', { runtime: Runtime.NODEJS_22_X, handler: 'index.handler', code: Code.fromInline('//') });
const importedService = (stack) => {
  const cluster = Cluster.fromClusterArn(
    stack,
    'Cluster',
    stack.formatArn({ service: 'ecs', resource: 'cluster/main' }),
  );
  return FargateService.fromFargateServiceAttributes(stack, 'Service', { cluster, serviceName: 'web' });
};

describe.each([
  ['region', { ...ENV, region: 'eu-west-1' }],
  ['account', { ...ENV, account: '210987654321' }],
  ['account and region', { account: '210987654321', region: 'eu-west-1' }],
])('for a target in another %s', (_part, env) => {
  const setUp = () => {
    const { stack, rotation } = constructWith({ secretName: 'ci' }, { env: ENV });
    return { stack, rotation, there: new Stack(stack.node.root, 'There', { env }) };
  };
  const expectForwardedWithRole = (stack) => {
    const bus = `arn:aws:events:${env.region}:${env.account}:event-bus/default`;
    const [{ Arn, RoleArn }] = resourcesOf(stack, 'AWS::Events::Rule').find((rule) => rule.EventPattern).Targets;
    const policy = resourcesOf(stack, 'AWS::IAM::Policy').find(({ Roles }) => `${Roles[0]}.Arn` === RoleArn);
    expect([Arn, policy?.PolicyDocument.Statement]).toEqual([
      bus,
      [{ Effect: 'Allow', Action: 'events:PutEvents', Resource: bus }],
    ]);
  };

  test.each([
    ['function', 'AWS::Lambda::Permission', (there) => new LambdaFunction(fn(there))],
    ['queue', 'AWS::SQS::QueuePolicy', (there) => new SqsQueue(new Queue(there, 'Queue'))],
  ])('a %s lets in the rule that delivers to it, and only that', (_name, permission, target) => {
    const { stack, rotation, there } = setUp();
    rotation.onRotated('Rotated', { target: target(there), crossStackScope: there });
    expectForwardedWithRole(stack);
    const [ruleId] = Object.entries(templateOf(there).Resources).find(([, { Type }]) => Type === 'AWS::Events::Rule');
    expect(JSON.stringify(resourcesOf(there, permission)).match(/SourceArn":"[^"]*/g)).toEqual([
      `SourceArn":"${ruleId}.Arn`,
    ]);
    const invoked = resourcesOf(stack, 'AWS::Lambda::Permission').map(({ FunctionName }) => FunctionName);
    expect([invoked.filter((name) => !name.startsWith('CiFunction')), warningsOf(stack, 'crossStackScope')]).toEqual([
      [],
      [],
    ]);
  });

  test('an ECS service gets its events through a role too', () => {
    const { stack, rotation, there } = setUp();
    rotation.redeployOnRotation(importedService(there));
    expectForwardedWithRole(stack);
    expect(statementsOf(stack).filter(({ Action }) => /^states:/.test(Action))).toEqual([]);
  });

  test('without crossStackScope there is a warning', () => {
    const { stack, rotation, there } = setUp();
    rotation.onRotationFailed('Failed', { target: new SnsTopic(new Topic(there, 'Topic')) });
    expectForwardedWithRole(stack);
    expect(warningsOf(stack, 'crossStackScope')).toHaveLength(1);
  });
});

test('a service in a stack with no env gets its rule there', () => {
  const secret = (scope) => Secret.fromSecretCompleteArn(scope, 'S', arnOf('secretsmanager', 'secret:ci-AbCdEf'));
  const { stack, rotation } = constructWith((scope) => ({ secret: secret(scope) }), { env: ENV });
  const web = new Stack(stack.node.root, 'Web');
  rotation.redeployOnRotation(importedService(web));
  expect(resourcesOf(web, 'AWS::Events::Rule')).toMatchObject([
    { Targets: [{ Arn: expect.stringMatching(/Machine/) }] },
  ]);
});

test('a service that CodeDeploy deploys gets a warning', () => {
  const { stack, rotation } = constructWith();
  const taskDefinition = new FargateTaskDefinition(stack, 'Task');
  taskDefinition.addContainer('App', { image: ContainerImage.fromRegistry('app') });
  const service = new FargateService(stack, 'Service', {
    cluster: new Cluster(stack, 'Cluster'),
    taskDefinition,
    deploymentController: { type: DeploymentControllerType.CODE_DEPLOY },
  });
  rotation.redeployOnRotation(service);
  expect(warningsOf(stack, 'deploymentController')).toEqual([expect.stringContaining('CODE_DEPLOY')]);
});

test.each([
  [undefined, 1],
  ['single', 1],
  ['alternating', 0],
])('a redeployment under the strategy %s gets %i warning', (strategy, count) => {
  const { stack, rotation } = constructWith({ strategy }, { env: ENV });
  rotation.redeployOnRotation(importedService(stack));
  expect(warningsOf(stack, 'redeployUnderSingle')).toHaveLength(count);
});
