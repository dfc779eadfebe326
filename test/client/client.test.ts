import { execFileSync } from 'node:child_process';
import { SecretsManagerClient } from '@aws-sdk/client-secrets-manager';
import { fetch as undiciFetch } from 'undici';
import { expect, onTestFinished, test } from 'vitest';
import { createEnkryptifyClient } from '../../client';
import { serve } from '../../sandbox/serve';
import { awsError, inject } from '../support/faults';
import { setUpLocal } from '../support/sandbox';

async function setUpClient(options) {
  const scene = await setUpLocal();
  const { box, secret } = scene;
  box.enkryptify.requestsPerMinute = Infinity;
  const secretsManager = new SecretsManagerClient({ endpoint: box.awsEnv().AWS_ENDPOINT_URL, region: 'us-east-1' });
  const reads = [];
  inject(
    box,
    (call) =>
      call.name === 'GetSecretValue' &&
      !call.userAgent.includes('enkryptify-rotator') &&
      !reads.push(call.input.VersionStage),
  );
  const client = createEnkryptifyClient({ secretId: secret.name, apiUrl: box.apiUrl, secretsManager, ...options });
  const statuses = (count) =>
    Promise.all(Array.from({ length: count }, () => client.fetch('/v1/workspace').then((it) => it.status)));
  const rotate = () => scene.save(scene.tokens.rotate(scene.ours()[0]).value);
  return { ...scene, client, reads, statuses, rotate };
}

test('concurrent callers share one read, and one refresh', async () => {
  const { statuses, reads, rotate, client, current } = await setUpClient();
  expect(await statuses(20)).toEqual(Array(20).fill(200));
  rotate();
  expect(await statuses(20)).toEqual(Array(20).fill(200));
  expect([reads, await client.getToken()]).toEqual([['AWSCURRENT', 'AWSCURRENT'], current()]);
});

test('a pending token is used, and is kept when the cache runs out before its promotion', async () => {
  const { box, secret, fn, statuses, client, reads } = await setUpClient({ cacheMs: 0 });
  await fn.invoke(box.rotations.start(secret)[0]);
  expect(await statuses(1)).toEqual([200]);
  expect(reads).toEqual(['AWSCURRENT', 'AWSCURRENT', 'AWSPENDING']);
  expect(secret.text('AWSPENDING')).toContain(await client.getToken());
});

test('with no working token, the 401 comes back', async () => {
  const { tokens, ours, client } = await setUpClient({ waitMs: 0 });
  tokens.revoke(ours()[0]);
  const response = await client.fetch('/v1/workspace');
  expect([response.status, await response.json()]).toEqual([401, { message: expect.any(String) }]);
});

test('a body is sent again, even a stream', async () => {
  const { client, statuses, rotate, first } = await setUpClient();
  await statuses(1);
  rotate();
  const body = new Blob([
    JSON.stringify({ name: 'made', permission: 'read', scope: first.scope, expiresIn: '5d' }),
  ]).stream();
  const response = await client.fetch('/v1/workspace/acme/tokens/', { method: 'POST', body });
  expect([response.status, (await response.json()).name]).toEqual([201, 'made']);
});

test('the cached token outlasts an outage of Secrets Manager', async () => {
  const { box, statuses } = await setUpClient({ cacheMs: 0 });
  await statuses(1);
  const outage = inject(box, 'GetSecretValue', awsError('AccessDeniedException'), Infinity);
  expect([await statuses(1), await statuses(1), outage.hits]).toEqual([[200], [200], 1]);
});

test('a caller can abort its wait', async () => {
  const { tokens, ours, client } = await setUpClient({ waitMs: Infinity });
  tokens.revoke(ours()[0]);
  await expect(client.fetch('/v1/workspace', { signal: AbortSignal.timeout(150) })).rejects.toMatchObject({
    name: 'TimeoutError',
  });
});

test("the token goes to the API's origin only, and a 401 from elsewhere is not its own", async () => {
  const { box, client, reads } = await setUpClient();
  const headers = [];
  const elsewhere = await serve((request) => headers.push(request.headers.authorization) && { status: 401, body: '' });
  onTestFinished(elsewhere.close);
  const { host } = new URL(elsewhere.url);
  for (const path of [elsewhere.url, new URL(elsewhere.url), `//${host}/`, `/\\${host}/`, `\t//${host}`]) {
    await expect(client.fetch(path)).rejects.toThrow(/goes to .* only/);
  }
  inject(box, 'workspace', () => ({ status: 307, headers: { location: elsewhere.url }, body: '' }));
  expect((await client.fetch('/v1/workspace')).status).toBe(401);
  expect([headers, reads]).toEqual([[undefined], ['AWSCURRENT']]);
});

test('the default API is Enkryptify itself', async () => {
  const urls = [];
  const { client } = await setUpClient({
    apiUrl: undefined,
    fetch: async (url) => urls.push(url) && new Response(),
  });
  await client.fetch('/v1/workspace?a=b');
  expect(urls).toEqual(['https://api.enkryptify.com/v1/workspace?a=b']);
});

test('bad options and a bad value get clear errors', async () => {
  expect(() => createEnkryptifyClient({ secretId: '' })).toThrow(/secretId must be/);
  expect(() => createEnkryptifyClient({ secretId: 'ci', apiUrl: 'http://example.com' })).toThrow(
    /apiUrl must be an https URL/,
  );
  expect(() => createEnkryptifyClient({ secretId: 'ci', waitMs: -1 })).toThrow(/waitMs must be a number/);
  const missing = await setUpClient({ secretId: 'missing' });
  await expect(missing.client.getToken()).rejects.toThrow(/from missing.*name and region/);
  const { client, save, current } = await setUpClient();
  const token = current();
  save(`{"token": ${token}}`);
  const error = await client.getToken().catch((it) => it);
  expect(error.message).toMatch(/could be read from ci.*not valid JSON/);
  expect(error.message + error.cause.message).not.toContain(token);
});

test('the built client loads no CDK', () => {
  const script = "require('enkryptify-rotator/client'); console.log(Object.keys(require.cache).join())";
  const loaded = execFileSync(process.execPath, ['-e', script], { encoding: 'utf8' });
  expect(loaded).toContain('client-secrets-manager');
  expect(loaded).not.toMatch(/aws-cdk-lib|constructs/);
});

test("undici's own fetch can be given", async () => {
  const { statuses } = await setUpClient({ fetch: undiciFetch });
  expect(await statuses(1)).toEqual([200]);
});

test('a 401 that is due to an unreadable secret is reported as that', async () => {
  const { box, client, statuses, rotate } = await setUpClient({ waitMs: 0 });
  await statuses(1);
  rotate();
  inject(box, 'GetSecretValue', awsError('AccessDeniedException'), Infinity);
  await expect(client.fetch('/v1/workspace')).rejects.toThrow(/No Enkryptify token could be read from ci.*grantRead/);
});
