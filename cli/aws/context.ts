import { SecretsManagerClient } from '@aws-sdk/client-secrets-manager';
import { type Clock, MINUTE, regionOf, SECOND, systemClock } from '../../lambda/for-command';
import { Interruption } from '../terminal/interruption';
import type { Terminal } from '../terminal/terminal';
import { type Credentials, findCredentials } from './credentials';
import { AwsHttpHandler } from './network';

export interface AwsOptions {
  readonly profile?: string;
  readonly region?: string;
  readonly endpointUrl?: string;
}

interface ClientConfig {
  readonly profile?: string;
  readonly region?: string;
  readonly endpoint?: string;
  readonly credentials: Credentials;
  readonly requestHandler: AwsHttpHandler;
}

/** What every command that talks to AWS works with. */
export class Context {
  /** For any AWS client. Each is made where it is used, so that a command loads only those that it needs. */
  readonly config: ClientConfig;
  readonly secrets: SecretsManagerClient;
  readonly interruption = new Interruption();
  private readonly shared = new Map<string, unknown>();

  constructor(
    readonly terminal: Terminal,
    { profile, region, endpointUrl }: AwsOptions,
    secretId = '',
    /** For the waits on Enkryptify and CloudTrail. */
    readonly clock: Clock = systemClock(() => 2 * MINUTE),
  ) {
    // The SDK ignores AWS_DEFAULT_REGION, which the AWS CLI reads.
    const fallback = process.env.AWS_REGION || process.env.AWS_DEFAULT_REGION || undefined;
    const requestHandler = new AwsHttpHandler(30 * SECOND);
    this.config = {
      profile,
      region: regionOf(secretId) ?? region ?? fallback,
      endpoint: endpointUrl,
      credentials: findCredentials(profile, requestHandler),
      requestHandler,
    };
    this.secrets = new SecretsManagerClient(this.config);
  }

  /** Makes a client, or asks a question, once for the whole command. */
  once<T>(key: string, make: () => T): T {
    if (!this.shared.has(key)) this.shared.set(key, make());
    return this.shared.get(key) as T;
  }
}
