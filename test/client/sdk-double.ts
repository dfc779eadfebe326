export class AuthenticationError extends Error {
  name = 'AuthenticationError';
}

/**
 * Stands in for `@enkryptify/sdk`, in the ways that matter to a rotation: it takes its token once, throws on a 401
 * without retrying, caches for ever unless told not to, and fails the calls in flight when it is destroyed. Its HTTP
 * interceptor is global, and stays on until then.
 */
export class SdkDouble {
  /** The tokens with which the process's requests are being sent to Enkryptify's proxy. */
  static intercepting = new Set();
  destroyed = false;
  #config;
  #cached;

  constructor(config) {
    this.#config = { ...config };
    if (config.interceptor) SdkDouble.intercepting.add(config.token);
  }

  async get(name) {
    const { cache, environment } = this.#config;
    if (cache?.enabled !== false) this.#cached ??= await this.#read('secret');
    const secret = this.#cached?.find((it) => it.name === name) ?? (await this.#read(`secret/${name}`));
    if (this.destroyed) throw new Error('The instance was destroyed.');
    return secret.values.find((it) => it.environmentId === environment && !it.isPersonal).value;
  }

  destroy() {
    this.destroyed = true;
    SdkDouble.intercepting.delete(this.#config.token);
  }

  async #read(path) {
    const { baseUrl, token, workspace, project, environment } = this.#config;
    const query = new URLSearchParams({ environmentId: environment, resolve: 'true' });
    const response = await fetch(`${baseUrl}/v1/workspace/${workspace}/project/${project}/${path}?${query}`, {
      headers: { authorization: `Bearer ${token}`, 'content-type': 'application/json' },
    });
    const text = await response.text();
    if (response.ok) return JSON.parse(text);
    throw response.status === 401 ? new AuthenticationError() : new Error(`${response.status} ${text}`);
  }
}
