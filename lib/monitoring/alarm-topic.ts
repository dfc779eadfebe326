import { Stack } from 'aws-cdk-lib';
import { PolicyStatement, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import { type CfnTopic, type ITopic, Subscription, SubscriptionProtocol, Topic } from 'aws-cdk-lib/aws-sns';
import type { Construct } from 'constructs';
import { badProp, isKnown } from '../check-props/bad-prop';
import { requireSame } from '../check-props/environment';
import { subscriberFindings, topicFindings } from '../final-template/topic';
import { validateFinalTemplate } from '../final-template/validation';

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
  const topic = alarmTopic ?? new Topic(scope, 'AlarmTopic', { masterKey: alarmTopicKey, enforceSSL: true });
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
  if (key && isFirstUse(key, account)) allowServicesOnKey(key, cloudWatch);
  if (!isFirstUse(topic, account)) return topic;

  // Any policy on a topic replaces the default one, which is what lets alarms publish.
  const resources = [topic.topicArn];
  topic.addToResourcePolicy(new PolicyStatement({ principals: [cloudWatch], actions: ['sns:Publish'], resources }));
  validateFinalTemplate(scope, () => [...topicFindings(topic, key), ...(alarmTopic ? [] : subscriberFindings(topic))]);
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

function allowServicesOnKey(key: IKey, cloudWatch: ServicePrincipal): void {
  // EventBridge's requests to KMS carry no source account, so a condition would drop its messages.
  for (const principal of [cloudWatch, new ServicePrincipal('events.amazonaws.com')]) {
    const actions = ['kms:Decrypt', 'kms:GenerateDataKey*'];
    key.addToResourcePolicy(new PolicyStatement({ principals: [principal], actions, resources: ['*'] }));
  }
}
