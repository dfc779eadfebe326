import { Stack } from 'aws-cdk-lib';
import {
  Cluster,
  ContainerImage,
  Secret as EcsSecret,
  FargateService,
  FargateTaskDefinition,
} from 'aws-cdk-lib/aws-ecs';
import { LambdaFunction } from 'aws-cdk-lib/aws-events-targets';
import { Code, Function as Lambda, Runtime } from 'aws-cdk-lib/aws-lambda';
import { Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { describe, expect, test } from 'vitest';
import { arnOf, constructWith, ENV, resourcesOf, statementsOf } from '../support/template';

const ARN = arnOf('secretsmanager', 'secret:ci-AbCdEf');
const OTHER = arnOf('secretsmanager', 'secret:other-AbCdEf');

/** The part of EventBridge's matching that the patterns use: exact values and prefixes. */
function matches(pattern, event) {
  if (!Array.isArray(pattern)) return Object.entries(pattern).every(([key, part]) => matches(part, event?.[key]));
  return [event]
    .flat()
    .some((value) => pattern.some((one) => (one.prefix ? value?.startsWith(one.prefix) : one === value)));
}

const labelUpdated = (labelUpdated, arn = ARN, name = 'ci') => ({
  source: 'aws.secretsmanager',
  'detail-type': 'Secret Label Updated',
  resources: [arn],
  detail: { name, labelUpdated, versionId: 'a1b2c3d4-0000-4000-8000-000000000000' },
});
const serviceEvent = (eventName, SecretId = ARN) => ({
  source: 'aws.secretsmanager',
  'detail-type': 'AWS Service Event via CloudTrail',
  resources: [],
  detail: {
    eventSource: 'secretsmanager.amazonaws.com',
    eventName,
    requestParameters: null,
    additionalEventData: { SecretId },
  },
});

describe.each([
  ['ARN', (scope) => Secret.fromSecretCompleteArn(scope, 'S', ARN)],
  ['name', (scope) => Secret.fromSecretNameV2(scope, 'S', 'ci')],
])('a secret given by %s', (_name, secret) => {
  const matcher = (method) => {
    const { stack, rotation } = constructWith((scope) => ({ secret: secret(scope) }));
    rotation[method]('Rule');
    const { EventPattern } = resourcesOf(stack, 'AWS::Events::Rule').find((rule) => rule.EventPattern);
    return (event) => matches(EventPattern, event);
  };

  test('onRotated matches a move of its AWSCURRENT only', () => {
    const sibling = labelUpdated('AWSCURRENT', arnOf('secretsmanager', 'secret:ci-prod-AbCdEf'), 'ci-prod');
    const events = [labelUpdated('AWSCURRENT'), labelUpdated('CUSTOM'), sibling, serviceEvent('RotationSucceeded')];
    expect(events.map(matcher('onRotated'))).toEqual([true, false, false, false]);
  });

  test('onRotationFailed matches its failures only', () => {
    const failures = ['RotationFailed', 'RotationAbandoned', 'TestRotationFailed'].map((name) => serviceEvent(name));
    const others = [
      serviceEvent('RotationSucceeded'),
      serviceEvent('RotationFailed', OTHER),
      labelUpdated('AWSCURRENT'),
    ];
    expect([...failures, ...others].map(matcher('onRotationFailed'))).toEqual([true, true, true, false, false, false]);
  });
});

test('an ECS service in another stack is redeployed, with permission for that service alone', () => {
  const { stack, rotation } = constructWith((scope) => ({ secret: Secret.fromSecretCompleteArn(scope, 'S', ARN) }));
  const web = new Stack(stack.node.root, 'Web');
  const taskDefinition = new FargateTaskDefinition(web, 'Task');
  const secrets = { ENKRYPTIFY_TOKEN: EcsSecret.fromSecretsManager(rotation.secret, 'token') };
  taskDefinition.addContainer('App', { image: ContainerImage.fromRegistry('app'), secrets });
  rotation.redeployOnRotation(
    new FargateService(web, 'Service', { cluster: new Cluster(web, 'Cluster'), taskDefinition }),
  );

  const [rule] = resourcesOf(web, 'AWS::Events::Rule');
  expect([matches(rule.EventPattern, labelUpdated('AWSCURRENT')), rule.Targets[0].Arn]).toEqual([
    true,
    expect.stringMatching(/Machine/),
  ]);
  const onEcs = statementsOf(web).filter(({ Action }) => /^ecs:/i.test(Action));
  expect(onEcs).toEqual([
    { Effect: 'Allow', Action: 'ecs:UpdateService', Resource: expect.stringMatching(/^Service[0-9A-F]{8}$/) },
  ]);
  const [{ DefinitionString }] = resourcesOf(web, 'AWS::StepFunctions::StateMachine');
  expect(JSON.parse(DefinitionString).States.UpdateService).toMatchObject({
    Resource: 'arn:aws:states:::aws-sdk:ecs:updateService',
    Parameters: { Service: onEcs[0].Resource, ForceNewDeployment: true },
  });
});

test("onRotated reaches a consumer's stack with crossStackScope, and without it is a cycle", () => {
  const build = (options) => {
    const { stack, rotation } = constructWith();
    const consumer = new Stack(stack.node.root, 'Consumer');
    const restart = new Lambda(consumer, 'Restart', {
      runtime: Runtime.NODEJS_22_X,
      handler: 'index.handler',
      code: Code.fromInline('//'),
    });
    rotation.grantRead(restart);
    rotation.onRotated('Rotated', { target: new LambdaFunction(restart), ...options(restart) });
    return resourcesOf(consumer, 'AWS::Events::Rule');
  };
  expect(build((restart) => ({ crossStackScope: restart.stack }))).toMatchObject([
    {
      EventPattern: { resources: [expect.stringMatching(/^Stack:.*CiSecret/)] },
      Targets: [{ Arn: expect.stringMatching(/^Restart/) }],
    },
  ]);
  expect(() => build(() => ({}))).toThrow(/cyclic/);
});

test.each([
  ['region', { ...ENV, region: 'eu-west-1' }],
  ['account', { ...ENV, account: '210987654321' }],
])('the event is forwarded to an ECS service in another %s, and matched there', (_part, env) => {
  const { stack, rotation } = constructWith({ secretName: 'ci' }, { env: ENV });
  const web = new Stack(stack.node.root, 'Web', { env });
  const cluster = Cluster.fromClusterArn(web, 'Cluster', `arn:aws:ecs:${env.region}:${env.account}:cluster/main`);
  rotation.redeployOnRotation(
    FargateService.fromFargateServiceAttributes(web, 'Service', { cluster, serviceName: 'web' }),
  );

  const [here, there] = [stack, web].map((it) =>
    resourcesOf(it, 'AWS::Events::Rule', { CiSecret842A7AE2: ARN }).find((rule) => rule.EventPattern?.resources),
  );
  expect(here.Targets[0].Arn).toBe(`arn:aws:events:${env.region}:${env.account}:event-bus/default`);
  expect(there.Targets[0].Arn).toMatch(/Machine/);
  const sibling = labelUpdated('AWSCURRENT', arnOf('secretsmanager', 'secret:ci-prod-AbCdEf'), 'ci-prod');
  for (const { EventPattern } of [here, there]) {
    expect([labelUpdated('AWSCURRENT'), sibling].map((event) => matches(EventPattern, event))).toEqual([true, false]);
  }
});

test('an imported ECS service in another region than its stack is refused', () => {
  const { stack, rotation } = constructWith({}, { env: ENV });
  const cluster = Cluster.fromClusterArn(stack, 'Cluster', `arn:aws:ecs:eu-west-1:${ENV.account}:cluster/main`);
  const service = FargateService.fromFargateServiceAttributes(stack, 'Service', { cluster, serviceName: 'web' });
  expect(() => rotation.redeployOnRotation(service)).toThrow(/cluster must be in the stack's region.*"eu-west-1"/);
});
