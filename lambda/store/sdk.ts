import {
  DescribeSecretCommand,
  GetSecretValueCommand,
  ListSecretVersionIdsCommand,
  PutSecretValueCommand,
  SecretsManagerClient,
  type SecretsManagerClientConfig,
  UpdateSecretVersionStageCommand,
} from '@aws-sdk/client-secrets-manager';
import { regionOf } from '../config';
import type { SecretsApi } from './secret';

const COMMANDS = {
  DescribeSecret: DescribeSecretCommand,
  GetSecretValue: GetSecretValueCommand,
  ListSecretVersionIds: ListSecretVersionIdsCommand,
  PutSecretValue: PutSecretValueCommand,
  UpdateSecretVersionStage: UpdateSecretVersionStageCommand,
};

/** Secrets Manager through the AWS SDK. Gives one `SecretsApi` for each caller. They share their connections. */
export function connectSecretsManager(config: SecretsManagerClientConfig): (userAgent: () => string) => SecretsApi {
  // A secret can be read only in its own region, and a manager secret may be in another one than the function.
  const clients = new Map<string | undefined, SecretsManagerClient>();
  const clientFor = (secretId = ''): SecretsManagerClient => {
    const region = regionOf(secretId);
    // Retries belong to `Secret`, which knows how much each call matters and how much time is left.
    const client =
      clients.get(region) ?? new SecretsManagerClient({ ...config, ...(region && { region }), maxAttempts: 1 });
    clients.set(region, client);
    return client;
  };
  return (userAgent) => (operation, input, timeoutMs) => {
    // The types cannot see that the command and its input belong to the same operation.
    const command = new (COMMANDS[operation] as typeof DescribeSecretCommand)(input);
    command.middlewareStack.add(
      (next) => (args) => {
        const { headers } = args.request as { headers: Record<string, string> };
        headers['user-agent'] += ` ${userAgent()}`;
        return next(args);
      },
      { step: 'finalizeRequest' },
    );
    return clientFor(input.SecretId).send(command, { abortSignal: AbortSignal.timeout(Math.ceil(timeoutMs)) });
  };
}
