import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test, vi } from 'vitest';

async function listen(onRequest) {
  const server = createServer(onRequest);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return Object.assign(server, { url: `http://127.0.0.1:${server.address().port}` });
}

/** A new module each time, since its agent reads the proxy variables once. */
async function post(url, options = {}, env = {}) {
  for (const name of ['HTTP_PROXY', 'HTTPS_PROXY', 'NO_PROXY']) {
    vi.stubEnv(name, env[name]).stubEnv(name.toLowerCase(), env[name.toLowerCase()]);
  }
  onTestFinished(() => vi.unstubAllEnvs());
  vi.resetModules();
  const { undiciHttp } = await import('../../lambda/enkryptify/undici');
  return undiciHttp({ method: 'POST', url: new URL(url), headers: {}, timeoutMs: 20_000, maxBytes: 1000, ...options });
}

test('a redirect is returned, not followed', async () => {
  const paths = [];
  const { url } = await listen((request, response) => {
    paths.push(request.url);
    response.writeHead(307, { location: '/elsewhere' }).end();
  });
  expect(await post(`${url}/rotate`)).toMatchObject({ status: 307 });
  expect(paths).toEqual(['/rotate']);
});

test('a reset counts as sent, and is not retried', async () => {
  let requests = 0;
  const { url } = await listen((request) => ++requests && request.socket.destroy());
  await expect(post(url)).rejects.toMatchObject({ sent: true });
  expect(requests).toBe(1);
});

test('a refused connection counts as not sent', async () => {
  const server = await listen();
  await once(server.close(), 'close');
  await expect(post(server.url)).rejects.toMatchObject({ sent: false, message: expect.stringMatching(/ECONNREFUSED/) });
});

test('a server that never answers is given up', async () => {
  const { url } = await listen(() => {});
  await expect(post(url, { timeoutMs: 300 })).rejects.toThrow(/timed out/);
});

test.each([
  ['stalls', (response) => response.write('{"token"'), { timeoutMs: 1500 }, /timed out/],
  ['passes the cap', (response) => response.write('{"token"'.padEnd(5000)), {}, /cap of 1000 bytes/],
])('a body that %s is cut short, and what came is kept', async (_name, write, options, why) => {
  const { url } = await listen((_request, response) => write(response.writeHead(201)));
  const reply = await post(url, options);
  expect([reply.status, reply.text.trim(), reply.cutShort]).toEqual([201, '{"token"', expect.stringMatching(why)]);
});

/** A proxy that refuses every tunnel, and a URL to ask it for. What counts is the way that a request took. */
async function setUpProxy() {
  const [target, proxy] = [await listen(), await listen()];
  const tunnels = [];
  proxy.on('connect', ({ url, headers }, socket) => {
    tunnels.push([url, atob(headers['proxy-authorization']?.slice('Basic '.length) ?? '')]);
    socket.end('HTTP/1.1 403 Forbidden\r\n\r\n');
  });
  const { host } = new URL(target.url);
  return { host, url: `https://${host}`, port: proxy.address().port, tunnels };
}

test.each([
  ['a URL', (port) => ({ HTTPS_PROXY: `http://127.0.0.1:${port}` }), ''],
  ['address:port', (port) => ({ HTTPS_PROXY: `127.0.0.1:${port}` }), ''],
  ['name:port, which looks like a scheme', (port) => ({ https_proxy: `localhost:${port}` }), ''],
  ['user:password@address:port', (port) => ({ HTTPS_PROXY: `me:p%40ss@127.0.0.1:${port}` }), 'me:p@ss'],
  ['with spaces around it', (port) => ({ HTTPS_PROXY: ` 127.0.0.1:${port}\n` }), ''],
  ['beside an empty https_proxy', (port) => ({ HTTPS_PROXY: `127.0.0.1:${port}`, https_proxy: '' }), ''],
  ['in HTTP_PROXY alone', (port) => ({ HTTP_PROXY: `127.0.0.1:${port}` }), ''],
])('a proxy is used: %s', async (_name, variables, login) => {
  const { host, url, port, tunnels } = await setUpProxy();
  await expect(post(url, {}, variables(port))).rejects.toMatchObject({ sent: false });
  expect(tunnels).toEqual([[host, login]]);
});

test('NO_PROXY exempts a host', async () => {
  const { url, port, tunnels } = await setUpProxy();
  const env = { HTTPS_PROXY: `127.0.0.1:${port}`, NO_PROXY: '127.0.0.1' };
  await expect(post(url, {}, env)).rejects.toThrow(/SSL|TLS/); // the target was reached, and speaks no TLS
  expect(tunnels).toEqual([]);
});

test.each(['HTTPS_PROXY', 'HTTP_PROXY'])('a malformed %s is named, and not shown', async (name) => {
  const { url } = await setUpProxy();
  const message = expect.stringMatching(new RegExp(`^(?!.*hunter2).* ${name} is not a URL`));
  await expect(post(url, {}, { [name]: 'me:hunter2@127.0.0.1:port' })).rejects.toMatchObject({ sent: false, message });
});
