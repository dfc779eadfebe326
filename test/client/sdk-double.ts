export class AuthenticationError extends Error {
  name = 'AuthenticationError';
}

/**
 * Stands in for `@enkryptify/sdk`, in the ways that matter to a rotation: it takes its token once, throws on a 401
 * without retrying, caches for ever unless told not to, and fails the calls in flight when it is destroyed.
 */
export class SdkDouble {
  destroyed = false;
  #config;
  #cached;

  constructor(config) {
    this.#config = { ...config };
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
