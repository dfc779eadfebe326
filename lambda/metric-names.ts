import type { Environment } from './config';

export const METRIC_NAMESPACE = 'EnkryptifyRotator';

/**
 * The one dimension of every metric, given the function's environment variables. It is the secret, unless
 * METRIC_GROUP names a group of functions that report to the same metrics and so share their alarms.
 */
export function metricDimension(env: Environment): { name: string; value: string } {
  if (env.METRIC_GROUP) return { name: 'Group', value: env.METRIC_GROUP };
  return { name: 'Secret', value: env.SECRET_ARN || 'unset' };
}

export type MetricName =
  'RotationFailed' | 'TokenDead' | 'TokenExpiring' | 'RotationOverdue' | 'HoursToExpiry' | 'Heartbeat';
