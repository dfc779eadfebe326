import { CloudWatchClient, DescribeAlarmsForMetricCommand, type MetricAlarm } from '@aws-sdk/client-cloudwatch';
import { METRIC_NAMESPACE, type MetricName, metricDimension } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import type { Deployment } from '../aws/deployment';
import { paced, RATES } from '../aws/rate-limit';
import { shellWord } from '../terminal/next-step';
import { topicFindings } from './alarm-topic';
import { checkIfAble, type Finding } from './finding';

const ALARMED: readonly MetricName[] = ['RotationFailed', 'TokenDead', 'TokenExpiring', 'RotationOverdue', 'Heartbeat'];

/** Whether alarms watch the check's metrics, and reach someone. Alarms that secrets share are looked at once. */
export function alarmFindings(context: Context, { fn }: Deployment): Promise<Finding[]> {
  const { name, value } = metricDimension(fn.env);
  return context.once(`alarms ${name} ${value}`, () =>
    checkIfAble('Whether anyone would be paged', 'cloudwatch:DescribeAlarmsForMetric', () =>
      look(context, name, value),
    ),
  );
}

async function look(context: Context, Name: string, Value: string): Promise<Finding[]> {
  const { config, clock } = context;
  const client = context.once('cloudwatch', () => paced(new CloudWatchClient(config), clock, RATES.cloudwatch));
  const query = { Namespace: METRIC_NAMESPACE, Dimensions: [{ Name, Value }] };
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
      remedy: 'deploy',
    });
  }

  const muted = alarms.filter(({ ActionsEnabled }) => !ActionsEnabled).map(({ AlarmName = '' }) => AlarmName);
  if (muted.length > 0) {
    findings.push({
      level: 'warn',
      text: `Nobody would be paged by ${muted.join(', ')}: actions are disabled.`,
      nextStep: `Run \`aws cloudwatch enable-alarm-actions --alarm-names ${muted.map(shellWord).join(' ')}\`.`,
      remedy: 'repair',
    });
  }

  const actions = alarms.flatMap(({ ActionsEnabled, AlarmActions = [] }) => (ActionsEnabled ? AlarmActions : []));
  for (const action of new Set(actions)) findings.push(...(await topicFindings(context, action)));
  return findings;
}
