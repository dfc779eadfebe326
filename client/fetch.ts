import type { Retrier } from './retrier';

export type Fetch = (url: string, init: RequestInit) => Promise<Response>;

/** Sends one request to Enkryptify's API with the token, and again if the answer is 401. */
export async function fetchWithToken(retrier: Retrier, send: Fetch, url: URL, init?: RequestInit): Promise<Response> {
  const request = new Request(url, { duplex: 'half', ...init });
  const body = request.body && (await request.blob()); // a stream could be sent only once
  return retrier.run({
    signal: request.signal,
    async attempt(token) {
      const headers = { ...Object.fromEntries(request.headers), authorization: `Bearer ${token}` };
      return send(url.href, { ...init, ...cacheMode(init), headers, body });
    },
    isRejected(resultOrError) {
      const response: Partial<Response> = Object(resultOrError);
      // `fetch` drops the token when a redirect leaves the origin, so a 401 from there says nothing about it.
      const elsewhere = response.redirected && new URL(response.url ?? '').origin !== url.origin;
      return response.status === 401 && !elsewhere;
    },
  });
}

/** Replies hold secrets, and the `fetch` of Next.js 14 keeps replies on disk unless it is told not to. */
function cacheMode(init: object | undefined): { cache?: 'no-store' } {
  return init && 'cache' in init && init.cache ? {} : { cache: 'no-store' };
}

/** The URL of a path of the API. Any other origin (scheme, host and port) is refused, since it would get the token. */
export function resolvePath(apiUrl: string, path: string | URL): URL {
  const base = new URL(`${apiUrl.replace(/\/+$/, '')}/`);
  const url = new URL(String(path).replace(/^\/(?![/\\])/, './'), base);
  if (url.origin === base.origin) return url;
  throw new Error(
    `The token goes to ${base.origin} only, and this request is for ${url.origin}. Give a path, such as /v1/workspace.`,
  );
}
