/** The two heavy libraries, loaded at the first call that needs them. */

import type { SecretsManagerClientConfig } from '@aws-sdk/client-secrets-manager';
import type { Http } from './enkryptify/http';
import type { SecretsApi } from './store/secret';

export const httpOnDemand: Http = async (request) => (await import('./enkryptify/undici')).undiciHttp(request);

export function secretsOnDemand(config: SecretsManagerClientConfig): (userAgent: () => string) => SecretsApi {
  let connected: Promise<(userAgent: () => string) => SecretsApi> | undefined;
  return (userAgent) => async (operation, input, timeoutMs) => {
    connected ??= import('./store/sdk').then(({ connectSecretsManager }) => connectSecretsManager(config));
    return (await connected)(userAgent)(operation, input, timeoutMs);
  };
}
