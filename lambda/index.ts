import { systemClock } from './clock';
import type { Http } from './enkryptify/http';
import { invoke } from './invoke';
import { logWriter, metricWriter } from './output';
import type { Memory } from './run';
import { connectSecretsManager } from './store/sdk';

export interface LambdaContext {
  readonly awsRequestId?: string;
  getRemainingTimeInMillis(): number;
}

// Both modes are the SDK's defaults. Given here, they are not read from the environment, where a bad one fails every call.
const secrets = connectSecretsManager({ defaultsMode: 'legacy', retryMode: 'standard' });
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
    log: logWriter(process.env, context.awsRequestId),
    metric: metricWriter(process.env),
  });
}
