import { CfnOutput, NestedStack, Stack } from 'aws-cdk-lib';
import { Cluster, FargateService } from 'aws-cdk-lib/aws-ecs';
import { Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { Topic } from 'aws-cdk-lib/aws-sns';
import { expect, test } from 'vitest';
import { EnkryptifySharedAlarms, EnkryptifyTokenRotation } from '../../lib';
import { constructWith, ENV, newApp, resourcesOf, stackWith, warningsOf } from '../support/template';

function service(stack, id = 'Web') {
  const clusterArn = stack.formatArn({ service: 'ecs', resource: 'cluster/main' });
  const cluster = Cluster.fromClusterArn(stack, `${id}Cluster`, clusterArn);
  return FargateService.fromFargateServiceAttributes(stack, id, { cluster, serviceName: id });
}

const rulesOf = (stack) => resourcesOf(stack, 'AWS::Events::Rule');
/** What each state machine in the stack is started with, which its events then have as `input`. */
const inputsIn = (stack) =>
  rulesOf(stack).flatMap(({ Targets }) => (/Machine/.test(Targets[0].Arn) ? Targets[0].Input : []));
/** The ARNs that the rules of `stack` notify when an execution with this input changes to this status. */
const notified = (stack, input, status = 'FAILED') =>
  rulesOf(stack)
    .filter(
      ({ EventPattern: { source, detail } = {} }) =>
        source?.includes('aws.states') && detail.status.includes(status) && detail.input.includes(input),
    )
    .map(({ Targets }) => Targets[0].Arn);

test("a failed redeployment reaches its own token's topic once, and a successful one nobody", () => {
  const { stack, rotation } = constructWith();
  const web = new Stack(stack.node.root, 'Web');
  rotation.redeployOnRotation(service(web, 'One'));
  rotation.redeployOnRotation(service(web, 'Two'));
  new EnkryptifyTokenRotation(stack, 'Other', { workspace: 'acme' }).redeployOnRotation(service(web, 'Three'));

  const inputs = inputsIn(web);
  expect(inputs.map((input) => notified(stack, input).join())).toEqual(
    [/^CiAlarmTopic\w+$/, /^CiAlarmTopic\w+$/, /^OtherAlarmTopic\w+$/].map((it) => expect.stringMatching(it)),
  );
  expect(notified(stack, inputs[0], 'SUCCEEDED')).toEqual([]);
  const { InputTransformer } = rulesOf(stack).find((it) => it.EventPattern).Targets[0];
  expect(JSON.parse(InputTransformer.InputTemplate)).toMatch(/not redeployed.*<detail-executionArn>$/);
  expect(resourcesOf(stack, 'AWS::SNS::TopicPolicy')[0].PolicyDocument.Statement).toContainEqual(
    expect.objectContaining({ Action: 'sns:Publish', Principal: { Service: 'events.amazonaws.com' } }),
  );
});

test("there is no cycle if the token's stack, or that of the shared alarms, depends on the service's", () => {
  const app = newApp();
  const [web, own, ops] = ['Web', 'Own', 'Ops'].map((id) => new Stack(app, id));
  new CfnOutput(ops, 'Watched', { value: new Topic(web, 'Topic').topicArn });
  const props = {
    workspace: 'acme',
    secret: new Secret(web, 'S'),
    sharedAlarms: new EnkryptifySharedAlarms(ops, 'All'),
  };
  new EnkryptifyTokenRotation(own, 'Ci', props).redeployOnRotation(service(web));
  expect(notified(ops, inputsIn(web)[0])).toEqual([expect.stringMatching(/^AllAlarmTopic/)]);
});

test.each([
  ['region', { ...ENV, region: 'eu-west-1' }, (top) => top],
  ['account', { ...ENV, account: '210987654321' }, (top) => top],
  ['region than a nested stack', { ...ENV, region: 'eu-west-1' }, (top) => new NestedStack(top, 'Nested')],
])('a failure in another %s is forwarded to the topic', (_name, env, stackIn) => {
  const stack = stackIn(new Stack(newApp(), 'Stack', { env: ENV }));
  const web = new Stack(stack.node.root, 'Web', { env });
  new EnkryptifyTokenRotation(stack, 'Ci', { workspace: 'acme', secretName: 'ci' }).redeployOnRotation(service(web));
  const [input] = inputsIn(web);
  expect([notified(web, input), notified(stack, input), warningsOf(stack, 'crossStackScope')]).toEqual([
    [`arn:aws:events:${ENV.region}:${ENV.account}:event-bus/default`],
    [expect.stringMatching(/^CiAlarmTopic/)],
    [],
  ]);
});

test('a topic of another account cannot be reached, which is warned of', () => {
  const alarmTopic = (scope) => Topic.fromTopicArn(scope, 'Topic', `arn:aws:sns:${ENV.region}:210987654321:alarms`);
  const { stack, rotation } = constructWith((scope) => ({ alarmTopic: alarmTopic(scope) }), { env: ENV });
  rotation.redeployOnRotation(service(stack));
  expect(warningsOf(stack, 'redeployFailures')).toEqual([expect.stringMatching(/pages nobody.*\/Machine/)]);
});

test('the tokens of a ready-made stack share one rule, so that a full stack has room for it', () => {
  const stack = stackWith({ workspace: 'acme', tokens: [{ id: 'A' }, { id: 'B' }] });
  const web = new Stack(stack.node.root, 'Web');
  for (const [id, rotation] of stack.rotations) rotation.redeployOnRotation(service(web, id));
  expect(rulesOf(stack).filter(({ EventPattern }) => EventPattern?.source.includes('aws.states'))).toHaveLength(1);
});
