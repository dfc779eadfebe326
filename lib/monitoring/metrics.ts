import { Duration } from 'aws-cdk-lib';
import { Metric, type MetricOptions } from 'aws-cdk-lib/aws-cloudwatch';
import type { Construct } from 'constructs';
import type { Environment } from '../../lambda/config';
import { METRIC_NAMESPACE, type MetricName, metricDimension } from '../../lambda/metric-names';

export const CHECK_EVERY = Duration.minutes(5);

export type MetricSource = (metricName: MetricName, options?: MetricOptions) => Metric;

/** The metrics that a function with these environment variables reports. */
export function metricsOf(scope: Construct, variables: Environment): MetricSource {
  const { name, value } = metricDimension(variables);
  // A group is in trouble if any of its tokens is. One token is in trouble only if every check in the period says so.
  const trouble = variables.METRIC_GROUP ? 'Maximum' : 'Minimum';
  const statistics: Record<MetricName, string> = {
    RotationFailed: 'Sum',
    TokenDead: trouble,
    TokenExpiring: trouble,
    RotationOverdue: trouble,
    HoursToExpiry: 'Minimum',
    Heartbeat: 'Sum',
  };
  return (metricName, options) =>
    new Metric({
      namespace: METRIC_NAMESPACE,
      metricName,
      dimensionsMap: { [name]: value },
      statistic: statistics[metricName],
      period: CHECK_EVERY,
      ...options,
    }).attachTo(scope);
}
