import { Stack } from 'aws-cdk-lib';
import { SlackChannelConfiguration } from 'aws-cdk-lib/aws-chatbot';
import { Alias, Key } from 'aws-cdk-lib/aws-kms';
import { Topic } from 'aws-cdk-lib/aws-sns';
import { EmailSubscription, SqsSubscription } from 'aws-cdk-lib/aws-sns-subscriptions';
import { Queue } from 'aws-cdk-lib/aws-sqs';
import { expect, test } from 'vitest';
import { EnkryptifyTokenRotation } from '../../lib';
import { constructWith, ENV, newApp, resourcesOf, stackWith, templateOf, warningsOf } from '../support/template';

test.each([
  ['a new topic', (scope) => ({ alarmTopicKey: new Key(scope, 'Key') })],
  ['a given topic', (scope) => ({ alarmTopic: new Topic(scope, 'Topic', { masterKey: new Key(scope, 'Key') }) })],
])('%s, and its key, let CloudWatch and EventBridge publish', (_name, props) => {
  const { stack } = constructWith(props);
  const forServices = (statements) =>
    statements
      .filter(({ Principal }) => Principal.Service)
      .map((it) => [it.Principal.Service, it.Action, Boolean(it.Condition)]);
  const actions = ['kms:Decrypt', 'kms:GenerateDataKey*'];
  expect(forServices(resourcesOf(stack, 'AWS::KMS::Key')[0].KeyPolicy.Statement)).toEqual([
    ['cloudwatch.amazonaws.com', actions, true],
    ['events.amazonaws.com', actions, false],
  ]);
  expect(forServices(resourcesOf(stack, 'AWS::SNS::TopicPolicy')[0].PolicyDocument.Statement)).toEqual([
    ['cloudwatch.amazonaws.com', 'sns:Publish', true],
  ]);
});

test("a topic under SNS's own key is refused, since no alarm could reach it", () => {
  const { stack } = constructWith((scope) => ({ alarmTopicKey: Alias.fromAliasName(scope, 'Key', 'alias/aws/sns') }));
  expect(() => templateOf(stack)).toThrow(/customer key/);
});

const slack = (scope, topic) =>
  new SlackChannelConfiguration(scope, 'Slack', {
    slackChannelConfigurationName: 'on-call',
    slackWorkspaceId: 'T0000000',
    slackChannelId: 'C0000000',
    notificationTopics: [topic],
  });
const email = new EmailSubscription('on-call@example.com');

test.each([
  ['nothing', 1, () => {}],
  ["another topic's address", 1, (_topic, other) => new Topic(other, 'Other').addSubscription(email)],
  ["another topic's Slack channel", 1, (_topic, other) => slack(other, new Topic(other, 'Other'))],
  ['an address', 0, (topic) => topic.addSubscription(email)],
  ['a queue in another stack', 0, (topic, other) => topic.addSubscription(new SqsSubscription(new Queue(other, 'Q')))],
  ['a Slack channel in another stack', 0, (topic, other) => slack(other, topic)],
])('with %s subscribed later, there are %i warnings that nobody is', (_name, count, subscribe) => {
  const { stack, rotation } = constructWith();
  subscribe(rotation.alarmTopic, new Stack(stack.node.root, 'Other'));
  expect(warningsOf(stack, 'noSubscriber')).toHaveLength(count);
});

test('the stack warns once for all its tokens, and not with an address or a given topic', () => {
  const count = (stack) => warningsOf(stack, 'noSubscriber').length;
  expect(count(stackWith({ workspace: 'acme', tokens: [{ id: 'A' }, { id: 'B' }] }))).toBe(1);
  expect(count(stackWith({ workspace: 'acme', alarmEmail: 'on-call@example.com' }))).toBe(0);
  expect(count(constructWith((scope) => ({ alarmTopic: new Topic(scope, 'Mine') })).stack)).toBe(0);
});

test('a topic and its key that two accounts share let the alarms of both in, once each', () => {
  const app = newApp();
  const ops = new Stack(app, 'Ops', { env: ENV });
  const alarmTopic = new Topic(ops, 'Topic', { topicName: 'alarms', masterKey: new Key(ops, 'Key') });
  const accounts = [ENV.account, '210987654321'];
  for (const account of accounts) {
    const stack = new Stack(app, `In${account}`, { env: { ...ENV, account } });
    for (const id of ['A', 'B']) new EnkryptifyTokenRotation(stack, id, { workspace: 'acme', alarmTopic });
  }
  const allowed = ({ Statement }) => Statement.flatMap((it) => it.Condition?.StringEquals['aws:SourceAccount'] ?? []);
  expect(allowed(resourcesOf(ops, 'AWS::SNS::TopicPolicy')[0].PolicyDocument)).toEqual(accounts);
  expect(allowed(resourcesOf(ops, 'AWS::KMS::Key')[0].KeyPolicy)).toEqual(accounts);
});

test('a FIFO topic is refused', () => {
  expect(() => constructWith((scope) => ({ alarmTopic: new Topic(scope, 'Topic', { fifo: true }) }))).toThrow(
    /alarmTopic must be a standard topic/,
  );
});
