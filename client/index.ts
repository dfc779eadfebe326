import { SecretsManagerClient } from '@aws-sdk/client-secrets-manager';
import { DEFAULT_API_URL, quoteSetting, RULES, regionOf } from '../lambda/config';
import { type Fetch, fetchWithToken, resolvePath } from './fetch';
import { type FollowOptions, follow, type WithInstance } from './follow';
import { Retrier } from './retrier';
import { secretReader } from './secret-reader';
import { TokenCache } from './token-cache';

export type { FollowOptions, WithInstance };

export interface EnkryptifyClientOptions {
  /** The name or ARN of the Secrets Manager secret that holds the token. */
  readonly secretId: string;

  /**
   * Where `fetch` sends its requests.
   * @default - ENKRYPTIFY_API_URL, or else 'https://api.enkryptify.com'
   */
  readonly apiUrl?: string;

  /**
   * How long a token is used before the secret is read again, in milliseconds.
   * @default 300_000
   */
  readonly cacheMs?: number;

  /**
   * How long a call whose token was rejected waits for a new token to appear, in milliseconds.
   * @default 8_000
   */
  readonly waitMs?: number;

  /** @default - a client with the AWS SDK's defaults, in the region of `secretId` if that is an ARN */
  readonly secretsManager?: SecretsManagerClient;

  /** @default - the global fetch */
  readonly fetch?: Fetch;
}

export interface EnkryptifyClient {
  /**
   * Keeps one instance of something that is made from a token, such as Enkryptify's SDK, and replaces it when the
   * token changes. A call whose token is rejected is run again from its start, so it must be safe to repeat.
   *
   * Not for the SDK's HTTP interceptor, which is global: while an instance is being replaced, a request can bypass
   * Enkryptify's proxy. With it, use the `alternating` strategy and restart after each rotation.
   *
   * @example
   * const withSdk = client.follow((token) => new Enkryptify({ token, workspace, project, environment }), {
   *   dispose: (sdk) => sdk.destroy(),
   * });
   * await withSdk((sdk) => sdk.get('DATABASE_URL'));
   */
  follow<Instance>(
    make: (token: string) => Instance | PromiseLike<Instance>,
    options?: FollowOptions<Instance>,
  ): WithInstance<Instance>;

  /**
   * `fetch` for a path of Enkryptify's API, with the token added. After a 401 it finds the new token and repeats the
   * request, so a 401 comes back only when no working token turns up within `waitMs`. `cache` defaults to `no-store`.
   */
  fetch(path: string | URL, init?: RequestInit): Promise<Response>;

  /** The cached token. A rotation may already have revoked it, so prefer `follow` or `fetch`, which deal with that. */
  getToken(): Promise<string>;
}

/** A client that reads the token from Secrets Manager and keeps up with its rotations. Create one and share it. */
export function createEnkryptifyClient(options: EnkryptifyClientOptions): EnkryptifyClient {
  const { secretId, cacheMs = 300_000, waitMs = 8_000, fetch: send = (url, init) => fetch(url, init) } = options;
  const apiUrl = options.apiUrl ?? (process.env.ENKRYPTIFY_API_URL || DEFAULT_API_URL);
  if (typeof secretId !== 'string' || !secretId || secretId.includes('ek_live_')) {
    throw new Error('secretId must be the name or ARN of the secret that holds the token, not the token itself.');
  }
  if (RULES.apiUrl(apiUrl)) throw new Error(`apiUrl must be ${RULES.apiUrl(apiUrl)}, not ${quoteSetting(apiUrl)}.`);
  const connect = (): SecretsManagerClient =>
    options.secretsManager ?? new SecretsManagerClient({ region: regionOf(secretId) });
  const read = secretReader(connect, secretId);
  const cache = new TokenCache(read, milliseconds('cacheMs', cacheMs), milliseconds('waitMs', waitMs));
  const retrier = new Retrier(cache);

  return {
    follow: (make, followOptions) => follow(retrier, make, followOptions),
    fetch: async (path, init) => fetchWithToken(retrier, send, resolvePath(apiUrl, path), init),
    getToken: () => cache.get(),
  };
}

/** JavaScript callers may pass the text of an environment variable, which `+` would join instead of adding. */
function milliseconds(name: string, value: number): number {
  if (value >= 0) return Number(value);
  throw new Error(`${name} must be a number of milliseconds, 0 or more, not ${value}.`);
}
