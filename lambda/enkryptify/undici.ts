// Not the package's index, which also loads fetch, WebSocket, caches and mocks, and would double the bundle.
import connect from 'undici/lib/api/api-connect.js';
import Dispatcher from 'undici/lib/dispatcher/dispatcher.js';
import EnvHttpProxyAgent from 'undici/lib/dispatcher/env-http-proxy-agent.js';
import { type Http, type HttpReply, NoReply } from './http';

Dispatcher.prototype.connect = connect; // as the index does; a proxy's tunnel needs it

let agent: Dispatcher | undefined;

/** The proxy in a variable, or '' for none. As in curl and the AWS CLI, `host:port` means `http://host:port`. */
function proxyIn(variable: string): string {
  const value = (process.env[variable.toLowerCase()] || process.env[variable] || '').trim();
  const url = !value || value.includes('://') ? value : `http://${value}`;
  // The value is not shown, since it may hold a password.
  if (url && !URL.canParse(url)) throw new Error(`${variable} is not a URL such as http://proxy.example.com:3128`);
  return url;
}

/** Enkryptify through undici, by way of HTTPS_PROXY unless NO_PROXY says otherwise. */
export const undiciHttp: Http = ({ method, url, headers, body, timeoutMs, maxBytes }) =>
  new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let bytes = 0;
    let head: Pick<HttpReply, 'status' | 'headers'> | undefined;
    let controller: Dispatcher.DispatchController | undefined;
    let ended = false;

    const end = (failure?: Error): void => {
      if (ended) return;
      ended = true;
      clearTimeout(timer);
      const why = failure && (failure.message || (failure as NodeJS.ErrnoException).code || failure.name);
      if (head) resolve({ ...head, text: Buffer.concat(chunks.splice(0)).toString(), cutShort: why });
      else reject(new NoReply(why ?? 'the connection closed', controller !== undefined));
      if (failure) controller?.abort(failure);
    };
    const timer = setTimeout(() => end(new Error(`timed out after ${Math.round(timeoutMs)} ms`)), timeoutMs);

    const handler: Dispatcher.DispatchHandler = {
      // Called when a connection is up, just before the first byte. A request already given up must not leave.
      onRequestStart(started) {
        controller = started;
        if (ended) started.abort(new Error('given up'));
      },
      onResponseStart(_controller, status, replyHeaders) {
        if (status >= 200) head = { status, headers: replyHeaders };
      },
      onResponseData(_controller, chunk) {
        chunks.push(chunk);
        bytes += chunk.length;
        if (bytes > maxBytes) end(new Error(`it is larger than the cap of ${maxBytes} bytes`));
      },
      onResponseEnd: () => end(),
      onResponseError: (_controller, error) => end(error),
    };
    try {
      agent ??= new EnvHttpProxyAgent({ httpProxy: proxyIn('HTTP_PROXY'), httpsProxy: proxyIn('HTTPS_PROXY') });
      agent.dispatch({ origin: url.origin, path: url.pathname, method, headers, body }, handler);
    } catch (error) {
      end(new Error(`the proxy or the request is malformed: ${(error as Error).message}`));
    }
  });
