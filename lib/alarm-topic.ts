import { CfnResource, Stack } from 'aws-cdk-lib';
import { PolicyStatement, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import { CfnSubscription, CfnTopic, type ITopic, Subscription, SubscriptionProtocol, Topic } from 'aws-cdk-lib/aws-sns';
import type { Construct, IConstruct } from 'constructs';
import { badProp, isKnown, warn } from './bad-prop';
import { isSameEnvironment, requireSame } from './environment';

export interface AlarmTopicProps {
  /**
   * The topic that the alarms notify.
   * @default - a new topic
   */
  readonly alarmTopic?: ITopic;

  /**
   * An address to subscribe to the topic.
   * @default - none
   */
  readonly alarmEmail?: string;

  /**
   * The customer KMS key that encrypts the topic. CloudWatch and EventBridge are allowed to use it.
   * @default - the key of `alarmTopic`; a new topic is not encrypted, as no alarm holds a credential
   */
  readonly alarmTopicKey?: IKey;
}

/** For each topic and key, the accounts whose alarms it already lets in. */
const allowedAccounts = new WeakMap<ITopic | IKey, string[]>();

/** The given topic or a new one, with the permissions that alarms need to reach it. */
export function alarmTopicOf(scope: Construct, { alarmTopic, alarmEmail, alarmTopicKey }: AlarmTopicProps): ITopic {
  requireSame('region', scope, 'alarmTopic', alarmTopic, 'an alarm can notify only a topic in its own region');
  requireSame('region', scope, 'alarmTopicKey', alarmTopicKey, 'a topic can use only a key in its own region');
  const topic = alarmTopic ?? newTopic(scope, alarmTopicKey);
  if (topic.fifo)
    throw badProp(scope, 'alarmTopic', topic, 'must be a standard topic, as alarms cannot use a FIFO one');
  if (alarmEmail !== undefined) {
    if (isKnown(alarmEmail) && !/^[^\s@,;<>]+@[^\s@,;<>]+\.[^\s@,;<>]+$/.test(alarmEmail)) {
      throw badProp(scope, 'alarmEmail', alarmEmail, 'must be one e-mail address');
    }
    new Subscription(scope, 'AlarmEmail', { topic, protocol: SubscriptionProtocol.EMAIL, endpoint: alarmEmail });
  }

  const { account } = Stack.of(scope);
  const cloudWatch = new ServicePrincipal('cloudwatch.amazonaws.com', {
    conditions: { StringEquals: { 'aws:SourceAccount': account } },
  });
  const key = alarmTopicKey ?? keyOf(topic);
  if (key && isFirstUse(key, account)) allowServicesOnKey(scope, key, cloudWatch);
  if (!isFirstUse(topic, account)) return topic;

  // A topic with any policy of its own has lost the default one, which is what lets alarms publish.
  const resources = [topic.topicArn];
  topic.addToResourcePolicy(new PolicyStatement({ principals: [cloudWatch], actions: ['sns:Publish'], resources }));
  return topic;
}

function isFirstUse(resource: ITopic | IKey, account: string): boolean {
  const accounts = allowedAccounts.get(resource) ?? [];
  allowedAccounts.set(resource, [...accounts, account]);
  return !accounts.includes(account);
}

function keyOf(topic: ITopic): IKey | undefined {
  const keyArn = (topic.node.defaultChild as CfnTopic | undefined)?.kmsMasterKeyId;
  if (topic.masterKey || !keyArn) return topic.masterKey;
  // Older versions of CDK have no `masterKey`, so the key is found by its ARN.
  return topic.node.root.node.findAll().find((it): it is IKey => 'keyArn' in it && it.keyArn === keyArn);
}

function allowServicesOnKey(scope: Construct, key: IKey, cloudWatch: ServicePrincipal): void {
  if ('aliasName' in key && String(key.aliasName).startsWith('alias/aws/')) {
    const problem = 'must be a customer key, because alarms cannot use an AWS managed one';
    throw badProp(scope, 'alarmTopicKey', key.aliasName, problem);
  }
  // EventBridge's requests to KMS carry no source account, so a condition would drop its messages.
  const added = [cloudWatch, new ServicePrincipal('events.amazonaws.com')].map((principal) => {
    const actions = ['kms:Decrypt', 'kms:GenerateDataKey*'];
    return key.addToResourcePolicy(new PolicyStatement({ principals: [principal], actions, resources: ['*'] }));
  });
  if (added.every(({ statementAdded }) => statementAdded)) return;
  warn(
    scope,
    'topicKeyPolicy',
    "The alarm topic's key is imported. Its policy must allow kms:Decrypt and kms:GenerateDataKey* to " +
      'cloudwatch.amazonaws.com and events.amazonaws.com, or no alarm will reach you.',
  );
}

function newTopic(scope: Construct, masterKey: IKey | undefined): Topic {
  const topic = new Topic(scope, 'AlarmTopic', { masterKey, enforceSSL: true });
  // A validation runs at synthesis, when the whole app has had the chance to subscribe.
  topic.node.addValidation({
    validate() {
      if (scope.node.root.node.findAll().some((construct) => subscribes(construct, topic))) return [];
      warn(
        scope,
        'noSubscriber',
        'Nothing in this app subscribes to the alarm topic, so no alarm will reach a person. ' +
          'Set alarmEmail, add a subscription to the topic, or give a topic of your own.',
      );
      return [];
    },
  });
  return topic;
}

function subscribes(construct: IConstruct, topic: Topic): boolean {
  if (construct instanceof CfnSubscription) return construct.topicArn === topic.topicArn;
  if (construct instanceof CfnTopic) return construct === topic.node.defaultChild && Boolean(construct.subscription);
  // A Slack or Teams channel lists its topics, and AWS makes the subscriptions.
  if (!CfnResource.isCfnResource(construct) || !('snsTopicArns' in construct)) return false;
  const { stack } = construct;
  const text = (value: unknown): string => JSON.stringify(stack.resolve(value ?? []) ?? []);
  return isSameEnvironment(stack, topic.stack) && text(construct.snsTopicArns).includes(text(topic.topicArn));
}
