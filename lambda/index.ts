import { Logger } from '@aws-lambda-powertools/logger';
import { Metrics } from '@aws-lambda-powertools/metrics';
import { systemClock } from './clock';
import type { Http } from './enkryptify/http';
import { invoke } from './invoke';
import { METRIC_NAMESPACE, metricDimension } from './metric-names';
import type { Memory } from './run';
import { connectSecretsManager } from './store/sdk';

export interface LambdaContext {
  readonly awsRequestId?: string;
  getRemainingTimeInMillis(): number;
}

const secrets = connectSecretsManager({});
const logger = new Logger({ serviceName: 'enkryptify-rotator' });
const memory: Memory = {};

// Loaded on first use: Secrets Manager is always asked first, and some steps never call Enkryptify.
const http: Http = async (request) => (await import('./enkryptify/undici')).undiciHttp(request);

export function handler(event: unknown, context: LambdaContext): Promise<object | undefined> {
  return invoke(event, {
    env: process.env,
    clock: systemClock(() => context.getRemainingTimeInMillis()),
    secrets,
    http,
    memory,
    log: (level, message, fields) => logger[level](message, { requestId: context.awsRequestId, ...fields }),
    metric: (name, value) => {
      const metrics = new Metrics({ namespace: METRIC_NAMESPACE, singleMetric: true });
      metrics.clearDefaultDimensions();
      const dimension = metricDimension(process.env);
      metrics.addDimension(dimension.name, dimension.value);
      // A group's metric does not say which token it is about, so its log record does.
      if (process.env.METRIC_GROUP) metrics.addMetadata('Secret', process.env.SECRET_ARN ?? 'unset');
      metrics.addMetric(name, name === 'HoursToExpiry' ? 'None' : 'Count', value);
    },
  });
}
