import { page } from './secrets-manager';
import type { Deployment } from './services';
import { ACCOUNT, AwsError, REGION } from './wire';

interface MonitoringInput {
  readonly Namespace?: string;
  readonly MetricName?: string;
  readonly Dimensions?: Alarm['Dimensions'];
  readonly AlarmNames?: string[];
  readonly TopicArn?: string;
  readonly Protocol?: string;
  readonly Endpoint?: string;
  readonly TargetArn?: string;
  readonly Name?: string;
  readonly NextToken?: string;
}

interface Alarm {
  readonly AlarmName: string;
  readonly Namespace: string;
  readonly MetricName: string;
  readonly Dimensions: { Name: string; Value: string }[];
  ActionsEnabled: boolean;
  AlarmActions: string[];
}

interface Subscription {
  readonly Protocol: string;
  readonly Endpoint: string;
  /** An e-mail subscription is pending until its recipient follows a link, and deleted if they unsubscribe. */
  state: 'confirmed' | 'PendingConfirmation' | 'Deleted';
}

interface Rule {
  readonly Name: string;
  readonly ScheduleExpression?: string;
  readonly targetArn: string;
  State: 'ENABLED' | 'DISABLED';
}

export const ALARM_TOPIC = `arn:aws:sns:${REGION}:${ACCOUNT}:alarms`;
const ALARMED = ['RotationFailed', 'TokenDead', 'TokenExpiring', 'RotationOverdue', 'Heartbeat'];

/** The settings of CloudWatch's alarms, SNS's topics and EventBridge's rules. No alarm is evaluated, and none is sent. */
export class FakeMonitoring {
  alarms: Alarm[] = [];
  rules: Rule[] = [];
  readonly topics = new Map<string, Subscription[]>([
    [ALARM_TOPIC, [{ Protocol: 'email', Endpoint: 'on-call@example.com', state: 'confirmed' }]],
  ]);

  /** The KMS key of each topic that has one. */
  readonly topicKeys = new Map<string, string>();

  /** Creates the alarms and the rule that watch one token. Functions in one METRIC_GROUP share their alarms. */
  watch({ secret, functionArn, env }: Deployment): void {
    const idOf = (name: string): string => name.replace(/\W/g, '-');
    const Name = `${idOf(secret.name)}-check`;
    this.rules.push({ Name, ScheduleExpression: 'rate(5 minutes)', targetArn: functionArn, State: 'ENABLED' });
    const group = env.METRIC_GROUP;
    const Dimensions = [group ? { Name: 'Group', Value: group } : { Name: 'Secret', Value: env.SECRET_ARN ?? '' }];
    for (const MetricName of ALARMED) {
      const AlarmName = `${idOf(group ?? secret.name)}-${MetricName}`;
      const alarm = { AlarmName, Namespace: 'EnkryptifyRotator', MetricName, Dimensions, ActionsEnabled: true };
      this.alarms = [
        ...this.alarms.filter((old) => old.AlarmName !== AlarmName),
        { ...alarm, AlarmActions: [ALARM_TOPIC] },
      ];
    }
  }

  call(operation: string, input: MonitoringInput): object {
    switch (operation) {
      case 'DescribeAlarmsForMetric':
        return { MetricAlarms: this.alarms.filter((alarm) => metricOf(alarm) === metricOf(input)) };
      case 'EnableAlarmActions':
      case 'DisableAlarmActions':
        for (const alarm of this.alarms) {
          if (input.AlarmNames?.includes(alarm.AlarmName)) alarm.ActionsEnabled = operation === 'EnableAlarmActions';
        }
        return {};
      case 'ListSubscriptionsByTopic': {
        const { TopicArn } = input;
        const all = this.subscriptions(TopicArn).map(({ state, ...subscription }, index) => ({
          ...subscription,
          TopicArn,
          SubscriptionArn: state === 'confirmed' ? `${TopicArn}:${index}` : state,
        }));
        const { items, NextToken } = page(all, input, 100);
        return { Subscriptions: items, NextToken };
      }
      case 'GetTopicAttributes': {
        const { TopicArn = '' } = input;
        this.subscriptions(TopicArn);
        return { Attributes: new Map(Object.entries({ TopicArn, KmsMasterKeyId: this.topicKeys.get(TopicArn) })) };
      }
      case 'Subscribe': {
        const { TopicArn, Protocol = '', Endpoint = '' } = input;
        this.subscriptions(TopicArn).push({ Protocol, Endpoint, state: 'PendingConfirmation' });
        return { SubscriptionArn: 'pending confirmation' };
      }
      case 'ListRuleNamesByTarget':
        return { RuleNames: this.rules.filter((rule) => rule.targetArn === input.TargetArn).map(({ Name }) => Name) };
      case 'DescribeRule': {
        const { Name, ScheduleExpression, State } = this.rule(input.Name);
        return { Name, ScheduleExpression, State };
      }
      case 'EnableRule':
      case 'DisableRule':
        this.rule(input.Name).State = operation === 'EnableRule' ? 'ENABLED' : 'DISABLED';
        return {};
      default:
        throw new AwsError('UnknownOperationException', `The sandbox does not offer ${operation}.`);
    }
  }

  subscriptions(topicArn = ALARM_TOPIC): Subscription[] {
    const subscriptions = this.topics.get(topicArn);
    if (!subscriptions) throw new AwsError('NotFound', 'There is no such topic.', 404);
    return subscriptions;
  }

  private rule(name: string | undefined): Rule {
    const rule = this.rules.find(({ Name }) => Name === name);
    if (!rule) throw new AwsError('ResourceNotFoundException', `There is no rule ${name}.`);
    return rule;
  }
}

function metricOf({ Namespace, MetricName, Dimensions = [] }: MonitoringInput): string {
  return JSON.stringify([Namespace, MetricName, Dimensions.map(({ Name, Value }) => [Name, Value])]);
}
