import { CloudWatchClient, DescribeAlarmsForMetricCommand, type MetricAlarm } from '@aws-sdk/client-cloudwatch';
import { DescribeRuleCommand, EventBridgeClient, ListRuleNamesByTargetCommand } from '@aws-sdk/client-eventbridge';
import { paginateListSubscriptionsByTopic, SNSClient } from '@aws-sdk/client-sns';
import { METRIC_NAMESPACE, type MetricName, metricDimension } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import type { Deployment } from '../aws/deployment';
import { shellWord } from '../terminal/next-step';
import { checkIfAble, type Finding } from './finding';

const ALARMED: readonly MetricName[] = ['RotationFailed', 'TokenDead', 'TokenExpiring', 'RotationOverdue', 'Heartbeat'];

/** Whether trouble would reach a person: a rule runs the check, alarms watch its metrics, and someone subscribes. */
export async function alarmingFindings(context: Context, { fn }: Deployment): Promise<Finding[]> {
  const found = await Promise.all([
    checkIfAble('Whether the five-minute check is scheduled', 'events:ListRuleNamesByTarget and DescribeRule', () =>
      ruleFindings(context, fn.arn),
    ),
    checkIfAble('Whether anyone would be paged', 'cloudwatch:DescribeAlarmsForMetric', () =>
      alarmFindings(context, metricDimension(fn.env)),
    ),
  ]);
  return found.flat();
}

async function ruleFindings({ config }: Context, TargetArn: string): Promise<Finding[]> {
  const client = new EventBridgeClient(config);
  const { RuleNames = [] } = await client.send(new ListRuleNamesByTargetCommand({ TargetArn }));
  const rules = await Promise.all(RuleNames.map((Name) => client.send(new DescribeRuleCommand({ Name }))));
  const scheduled = rules.filter(({ ScheduleExpression }) => ScheduleExpression);
  const enabled = scheduled.find(({ State }) => State?.startsWith('ENABLED'));
  if (enabled) return [{ level: 'ok', text: `The check's rule ${enabled.Name} is enabled.` }];

  const name = scheduled[0]?.Name;
  const effect = 'Without the check, a dead token is neither noticed nor recovered.';
  return [
    name
      ? {
          level: 'warn',
          text: `The check's rule ${name} is disabled. ${effect}`,
          nextStep: `Run \`aws events enable-rule --name ${shellWord(name)}\`.`,
        }
      : {
          level: 'warn',
          text: `No EventBridge rule runs the check. ${effect}`,
          nextStep: 'Deploy again, or add a rule that sends the function {"action":"check"} every five minutes.',
        },
  ];
}

async function alarmFindings(context: Context, dimension: { name: string; value: string }): Promise<Finding[]> {
  const client = new CloudWatchClient(context.config);
  const query = { Namespace: METRIC_NAMESPACE, Dimensions: [{ Name: dimension.name, Value: dimension.value }] };
  const findings: Finding[] = [];
  const alarms: MetricAlarm[] = [];
  const unwatched: string[] = [];
  for (const MetricName of ALARMED) {
    const { MetricAlarms = [] } = await client.send(new DescribeAlarmsForMetricCommand({ ...query, MetricName }));
    const acting = MetricAlarms.filter(({ AlarmActions = [] }) => AlarmActions.length > 0);
    if (acting.length === 0) unwatched.push(MetricName);
    alarms.push(...acting);
  }
  if (unwatched.length > 0) {
    findings.push({
      level: 'warn',
      text: `Nobody would be paged for ${unwatched.join(', ')}: no alarm with an action was found.`,
      nextStep: `Deploy again, or add the alarms. The metrics are in the namespace ${METRIC_NAMESPACE}.`,
    });
  }

  const muted = alarms.filter(({ ActionsEnabled }) => !ActionsEnabled).map(({ AlarmName = '' }) => AlarmName);
  if (muted.length > 0) {
    findings.push({
      level: 'warn',
      text: `Nobody would be paged by ${muted.join(', ')}: actions are disabled.`,
      nextStep: `Run \`aws cloudwatch enable-alarm-actions --alarm-names ${muted.map(shellWord).join(' ')}\`.`,
    });
  }

  const actions = alarms.flatMap(({ ActionsEnabled, AlarmActions = [] }) => (ActionsEnabled ? AlarmActions : []));
  for (const action of new Set(actions)) {
    const question = `Whether ${action} reaches anyone`;
    if (action.split(':')[2] !== 'sns')
      findings.push({ level: 'not checked', text: `${question}. It is no SNS topic.` });
    else
      findings.push(
        ...(await checkIfAble(question, 'sns:ListSubscriptionsByTopic', () => topicFindings(context, action))),
      );
  }
  return findings;
}

async function topicFindings({ config }: Context, TopicArn: string): Promise<Finding[]> {
  const topic = `The alarms' topic ${TopicArn.split(':').at(-1)}`;
  const states: string[] = [];
  try {
    for await (const page of paginateListSubscriptionsByTopic({ client: new SNSClient(config) }, { TopicArn })) {
      states.push(...(page.Subscriptions ?? []).map(({ SubscriptionArn = '' }) => SubscriptionArn));
    }
  } catch (error) {
    if ((error as Error).name !== 'NotFoundException') throw error;
    const nextStep = 'Create the topic again, or deploy with another one as alarmTopic.';
    return [{ level: 'warn', text: `${topic} does not exist, so nobody would be paged.`, nextStep }];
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
  return [{ level: 'warn', text: `${topic} has no confirmed subscriber, so nobody would be paged.`, nextStep }];
}
