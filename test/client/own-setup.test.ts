import { SecretsManagerClient } from '@aws-sdk/client-secrets-manager';
import { expect, onTestFinished, test, vi } from 'vitest';
import { createEnkryptifyClient } from '../../client';
import { secretReader } from '../../client/secret-reader';
import { startSandbox } from '../support/sandbox';
import { inMemory } from './in-memory';

const TOKEN = 'ek_live_Kv2JoA3hnMdjHPMqzWJgL3Up';

/** SDK clients whose credentials are always due for renewal. A renewal that starts while `hangs` is set never ends. */
async function setUpRenewal() {
  const box = await startSandbox();
  box.secrets.create('ci', TOKEN);
  let timeLimit: AbortController;
  const spy = vi.spyOn(AbortSignal, 'timeout').mockImplementation(() => {
    timeLimit = new AbortController();
    return timeLimit.signal;
  });
  onTestFinished(() => spy.mockRestore());
  const renew = () => {
    if (!scene.hangs) return Promise.resolve({ accessKeyId: 'test', secretAccessKey: 'test', expiration: new Date() });
    setImmediate(() => timeLimit.abort(new DOMException('Timed out.', 'TimeoutError')));
    return new Promise(() => {});
  };
  const endpoint = box.awsEnv().AWS_ENDPOINT_URL;
  const scene = {
    hangs: false,
    connect: () => new SecretsManagerClient({ endpoint, region: 'us-east-1', credentials: renew }),
  };
  return scene;
}

test('when a renewal of AWS credentials never answers, the cached token is used', async () => {
  const scene = await setUpRenewal();
  const client = createEnkryptifyClient({ secretId: 'ci', secretsManager: scene.connect(), cacheMs: 0 });
  expect(await client.getToken()).toBe(TOKEN);
  scene.hangs = true;
  expect(await client.getToken()).toBe(TOKEN);
});

test('the read that timed out names the credentials, and the next does not wait for the same renewal', async () => {
  const scene = await setUpRenewal();
  const read = secretReader(scene.connect, 'ci');
  scene.hangs = true;
  await expect(read('AWSCURRENT')).rejects.toThrow(/did not answer within 5 s.*AWS credentials/);
  scene.hangs = false;
  expect(await read('AWSCURRENT')).toBe(TOKEN);
});

test.each([
  [undefined, 'no-store'],
  [{ method: 'POST', cache: undefined }, 'no-store'],
  [{ cache: 'force-cache' }, 'force-cache'],
])('fetch with %j has the cache mode %s', async (init, mode) => {
  const { client } = inMemory({ fetch: async (_url, { cache }) => new Response(cache) });
  expect(await (await client.fetch('/v1/workspace', init)).text()).toBe(mode);
});
