/**
 * The function's log records and metrics, each one line of JSON. People query them, so their form must not change.
 * No library writes them: Powertools obeys environment variables that switch metrics off, and throws on others, and an
 * organisation may set those on every function that it has.
 */

import { Console } from 'node:console';
import { version } from '../package.json';
import type { Environment } from './config';
import { METRIC_NAMESPACE, metricDimension } from './metric-names';
import type { Log, Run } from './run';

// Lambda's own `console` wraps each line in text of its own, and CloudWatch then finds no metric in it.
const output = new Console({ stdout: process.stdout, stderr: process.stderr });

/** Where Lambda's Node 24 runtime keeps the trace id. Earlier runtimes put it in the environment. */
interface Runtime {
  readonly awslambda?: { readonly InvokeStore?: { getXRayTraceId?(): string | undefined } };
}

export function logWriter(env: Environment, requestId: string | undefined): Log {
  return (level, message, fields) => {
    const trace = (globalThis as Runtime).awslambda?.InvokeStore?.getXRayTraceId?.() ?? env._X_AMZN_TRACE_ID;
    const head = {
      level: level.toUpperCase(),
      message,
      timestamp: new Date().toISOString(),
      service: 'enkryptify-rotator',
      sampling_rate: 0,
      xray_trace_id: /Root=([^;]*)/.exec(trace ?? '')?.[1] ?? trace,
      requestId,
    };
    // `head` comes first for the order of the keys, and last so that no field replaces one of its values.
    const entries = Object.entries({ ...head, ...fields, ...head, version });
    output[level](JSON.stringify(Object.fromEntries(entries.filter(([, value]) => value !== '' && value !== null))));
  };
}

/** Writes CloudWatch's embedded metric format. */
export function metricWriter(env: Environment): Run['metric'] {
  return (name, value) => {
    const dimension = metricDimension(env);
    const Metrics = [{ Name: name, Unit: name === 'HoursToExpiry' ? 'None' : 'Count' }];
    const CloudWatchMetrics = [{ Namespace: METRIC_NAMESPACE, Dimensions: [[dimension.name]], Metrics }];
    const record = {
      _aws: { Timestamp: Date.now(), CloudWatchMetrics },
      // A group's metric does not say which token it is about, so its log record does.
      Secret: env.SECRET_ARN || 'unset',
      [dimension.name]: dimension.value,
      [name]: value,
    };
    output.log(JSON.stringify(record));
  };
}
