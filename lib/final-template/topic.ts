import { CfnResource } from 'aws-cdk-lib';
import { Alias, type IKey } from 'aws-cdk-lib/aws-kms';
import type { ITopic } from 'aws-cdk-lib/aws-sns';
import { mayAllow } from './policy';
import {
  constructsAround,
  type FinalResource,
  fieldsOf,
  finalOf,
  isSame,
  listOf,
  refersTo,
  resourcesAmong,
} from './read';
import { error, type Finding, warning } from './validation';

const CLOUDWATCH = 'cloudwatch.amazonaws.com';
const isCloudWatch = (principal: unknown): boolean => principal === CLOUDWATCH;

/** Whether an alarm can get through the topic's policy and key. An imported topic's key is known only as `givenKey`. */
export function* topicFindings(topic: ITopic, givenKey: IKey | undefined): Iterable<Finding> {
  const around = constructsAround(topic);
  const final = finalOf(topic);
  const policies = resourcesAmong(around, 'AWS::SNS::TopicPolicy', 'AWS::SNS::TopicInlinePolicy').filter((it) =>
    refersToTopic(it, it.Properties.Topics ?? it.Properties.TopicArn, topic),
  );
  const paths = policies.map(({ construct }) => construct.node.path).join(' and ');
  if (policies.length > 1) {
    yield warning(
      'topicPolicies',
      `The alarm topic has the policies ${paths}. The last one deployed replaces the rest, which can shut out the ` +
        "alarms or your own publishers. Keep one, by adding your statements with the topic's addToResourcePolicy.",
    );
  } else if (policies.some(({ Properties }) => !mayAllow([Properties.PolicyDocument], 'sns:Publish', isCloudWatch))) {
    yield warning('topicPolicies', `${paths} must allow sns:Publish to ${CLOUDWATCH}, or no alarm will reach you.`);
  }

  yield* keyFindings(topic, final, givenKey);
}

function* keyFindings(topic: ITopic, final: FinalResource | undefined, givenKey: IKey | undefined): Iterable<Finding> {
  const givenArn = topic.stack.resolve(givenKey?.keyArn);
  const keyId = final ? final.Properties.KmsMasterKeyId : givenArn;
  if (!keyId) return;
  const [managed] = /alias\/aws\/\w+/.exec(JSON.stringify(keyId)) ?? [];
  if (managed && !fieldsOf(keyId)['Fn::If']) {
    yield error(
      `The alarm topic is encrypted with ${managed}, which alarms cannot use, so none would be delivered. Give a ` +
        `customer key as alarmTopicKey, or leave ${topic.node.path} out of the code that sets this one.`,
    );
    return;
  }
  const key =
    givenKey && isSame(keyId, givenArn)
      ? finalOf(givenKey instanceof Alias ? givenKey.aliasTargetKey : givenKey)
      : resourcesAmong(constructsAround(topic), 'AWS::KMS::Key').find(
          ({ construct }) =>
            final && refersTo(final, keyId, construct, construct.ref, construct.getAtt('Arn').toString()),
        );
  const actions = ['kms:Decrypt', 'kms:GenerateDataKey'];
  if (key && actions.every((action) => mayAllow([key.Properties.KeyPolicy], action, isCloudWatch))) return;
  yield warning(
    'topicKeyPolicy',
    `The alarm topic's key is ${key?.construct.node.path ?? 'imported'}. Its policy must allow kms:Decrypt and ` +
      `kms:GenerateDataKey* to ${CLOUDWATCH} and events.amazonaws.com, or no alarm will reach you.`,
  );
}

/** Warns if nothing subscribes to a topic that the construct created. Another topic may have subscribers elsewhere. */
export function* subscriberFindings(topic: ITopic): Iterable<Finding> {
  const around = constructsAround(topic);
  // A Slack or Teams channel lists its topics, and AWS makes the subscriptions.
  const channels = around.filter((it) => CfnResource.isCfnResource(it) && 'snsTopicArns' in it);
  const subscribers = [
    ...resourcesAmong(around, 'AWS::SNS::Subscription'),
    ...channels.flatMap((it) => finalOf(it) ?? []),
  ];
  if (listOf(finalOf(topic)?.Properties.Subscription).length > 0) return;
  if (subscribers.some((it) => refersToTopic(it, it.Properties.TopicArn ?? it.Properties.SnsTopicArns, topic))) return;
  yield warning(
    'noSubscriber',
    'Nothing in this app subscribes to the alarm topic, so no alarm will reach a person. ' +
      'Set alarmEmail, add a subscription to the topic, or give a topic of your own.',
  );
}

function refersToTopic(user: FinalResource, value: unknown, topic: ITopic): boolean {
  const resource = topic.node.defaultChild;
  if (!CfnResource.isCfnResource(resource)) return refersTo(user, value, topic, topic.topicArn);
  const names = [resource.ref, resource.getAtt('TopicArn').toString()];
  // A stack in another account or region knows the topic by an ARN that CDK puts together from its name.
  const isAbroad = user.construct.stack.environment !== topic.stack.environment;
  const byName = isAbroad && finalOf(topic)?.Properties.TopicName ? [topic.topicArn] : [];
  return refersTo(user, value, topic, ...names, ...byName);
}
