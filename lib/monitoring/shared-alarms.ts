import { Lazy, Stack } from 'aws-cdk-lib';
import type { ITopic } from 'aws-cdk-lib/aws-sns';
import { Construct } from 'constructs';
import type { MetricName } from '../../lambda/metric-names';
import { alarmTopicOf } from './alarm-topic';
import { type AlarmProps, type RotationAlarms, rotationAlarms } from './alarms';
import { metricsOf } from './metrics';

/** One set of metrics and alarms for several tokens. Pass it to each of them as `sharedAlarms`. */
export class EnkryptifySharedAlarms extends Construct {
  readonly alarmTopic: ITopic;
  readonly alarms: RotationAlarms;
  /** The value of the metrics' `Group` dimension. */
  readonly group: string;
  private tokens = 0;
  private hasManager = false;

  constructor(scope: Construct, id: string, props: AlarmProps = {}) {
    super(scope, id);
    const stack = Stack.of(this);
    const path = this.node.path.slice(stack.node.path.length);
    // A dimension must be printable ASCII. The hash keeps apart two ids that differ only in other characters.
    const ascii = path.replace(/[^ -~]/g, '_');
    this.group = stack.stackName + (ascii === path ? path : `${ascii}-${this.node.addr.slice(-8)}`);
    this.alarmTopic = alarmTopicOf(this, props);
    this.alarms = rotationAlarms(this, {
      topic: this.alarmTopic,
      notifyOnRecovery: props.notifyOnRecovery,
      metric: metricsOf(this, { METRIC_GROUP: this.group }),
      secretId: '<secret>',
      hasManager: () => this.hasManager,
      howToFind: (metricName) => howToFind(this.group, metricName),
      // A check that runs a little late counts in the next period, and with many tokens that can happen several
      // periods in a row. So this alarm waits twice as long as a single token's.
      heartbeats: { threshold: Lazy.number({ produce: () => this.tokens }), evaluationPeriods: 6 },
    });
  }

  /** @internal */
  _addToken(hasManager: boolean): void {
    this.tokens++;
    this.hasManager ||= hasManager;
  }
}

function howToFind(group: string, metricName: MetricName): string {
  const query = `filter Group = ${JSON.stringify(group)} and ${metricName} > 0 | stats max(@timestamp) by Secret`;
  const which = metricName === 'Heartbeat' ? 'the one that is missing or oldest' : 'listed';
  return (
    'This alarm covers several tokens, and can clear while one is still in trouble. ' +
    '`enkryptify-rotator status` shows the state of each. The secret at fault is ' +
    `${which} when you run this CloudWatch Logs Insights query on the functions' log groups: \`${query}\``
  );
}
