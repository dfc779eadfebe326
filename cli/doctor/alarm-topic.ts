import { GetTopicAttributesCommand, paginateListSubscriptionsByTopic, SNSClient } from '@aws-sdk/client-sns';
import type { Context } from '../aws/context';
import { paced, RATES } from '../aws/rate-limit';
import { shellWord } from '../terminal/next-step';
import { checkIfAble, type Finding } from './finding';

/** Whether what an alarm sends to this ARN reaches a person. Many secrets share a topic, so each is looked at once. */
export function topicFindings(context: Context, arn: string): Promise<Finding[]> {
  return context.once(`topic ${arn}`, async (): Promise<Finding[]> => {
    const question = `Whether ${arn} reaches anyone`;
    if (arn.split(':')[2] !== 'sns') return [{ level: 'not checked', text: `${question}. It is no SNS topic.` }];
    const client = context.once('sns', () => paced(new SNSClient(context.config), context.clock, RATES.sns));
    const [subscribers, key] = await Promise.all([
      checkIfAble(question, 'sns:ListSubscriptionsByTopic', () => subscriberFindings(client, arn)),
      checkIfAble(`Whether alarms can use the key of ${arn}`, 'sns:GetTopicAttributes', () => keyFindings(client, arn)),
    ]);
    const isCutOff = key.some(({ level }) => level === 'warn');
    return [...subscribers.filter(({ level }) => !isCutOff || level !== 'ok'), ...key];
  });
}

async function subscriberFindings(client: SNSClient, TopicArn: string): Promise<Finding[]> {
  const topic = titleOf(TopicArn);
  const states: string[] = [];
  try {
    for await (const page of paginateListSubscriptionsByTopic({ client }, { TopicArn })) {
      states.push(...(page.Subscriptions ?? []).map(({ SubscriptionArn = '' }) => SubscriptionArn));
    }
  } catch (error) {
    if (!isMissing(error)) throw error;
    const nextStep = 'Create the topic again, or deploy with another topic for the alarms.';
    return [{ level: 'warn', text: `${topic} does not exist, so nobody would be paged.`, nextStep, remedy: 'deploy' }];
  }

  // In place of an ARN, a subscription that gets no messages has "PendingConfirmation" or "Deleted".
  const confirmed = states.filter((state) => state.startsWith('arn:')).length;
  if (confirmed > 0) {
    return [{ level: 'ok', text: `${topic} has ${confirmed} confirmed subscriber${confirmed > 1 ? 's' : ''}.` }];
  }
  const subscribe = `\`aws sns subscribe --topic-arn ${shellWord(TopicArn)} --protocol email --notification-endpoint YOUR_ADDRESS\``;
  const nextStep = states.includes('PendingConfirmation')
    ? `A subscription awaits confirmation: follow the link that AWS sent. For a new link, run ${subscribe}.`
    : `Run ${subscribe} with your e-mail address, and follow the link that AWS sends.`;
  const text = `${topic} has no confirmed subscriber, so nobody would be paged.`;
  return [{ level: 'warn', text, nextStep, remedy: 'repair' }];
}

/** The policy of AWS's own key for SNS does not let CloudWatch use it, and cannot be changed. */
async function keyFindings(client: SNSClient, TopicArn: string): Promise<Finding[]> {
  const topic = await client
    .send(new GetTopicAttributesCommand({ TopicArn }))
    .catch((error: unknown) => (isMissing(error) ? undefined : Promise.reject(error)));
  if (!/(^|:)alias\/aws\/sns$/.test(topic?.Attributes?.KmsMasterKeyId ?? '')) return [];
  const text = `${titleOf(TopicArn)} has the key alias/aws/sns, which alarms cannot use, so nobody would be paged.`;
  const nextStep = 'Deploy the topic with no key, or with a key of your own that cloudwatch.amazonaws.com may use.';
  return [{ level: 'warn', text, nextStep, remedy: 'deploy' }];
}

function titleOf(topicArn: string): string {
  return `The alarms' topic ${topicArn.split(':').at(-1)}`;
}

function isMissing(error: unknown): boolean {
  return (error as Error).name === 'NotFoundException';
}
