import { setTimeout as sleep } from 'node:timers/promises';
import { SecretsManagerClient } from '@aws-sdk/client-secrets-manager';
import { test } from 'vitest';
import { createEnkryptifyClient } from '../../client';
import { SAMPLE_SECRETS } from '../../sandbox/secret-routes';
import { inject, lostReply, pendingPut } from '../support/faults';
import { setUpLocal } from '../support/sandbox';
import { MINUTE } from '../support/virtual-time';
import { SdkDouble } from './sdk-double';

test.concurrent.for(['single', 'alternating'])(
  '%s: eight callers with follow, and two with fetch, see no failure in five rotations and a lost reply',
  async (strategy, { expect, onTestFinished }) => {
    const { box, secret, fn, current } = await setUpLocal({ strategy, onFinished: onTestFinished });
    box.enkryptify.requestsPerMinute = Infinity;
    const secretsManager = new SecretsManagerClient({ endpoint: box.awsEnv().AWS_ENDPOINT_URL, region: 'us-east-1' });
    // The long wait is for a loaded machine, where a rotation can take any time.
    const newClient = () =>
      createEnkryptifyClient({ secretId: secret.name, apiUrl: box.apiUrl, secretsManager, waitMs: 5 * MINUTE });
    const config = { baseUrl: box.apiUrl, workspace: 'acme', project: 'web', environment: 'production' };
    const newSdk = (token) => new SdkDouble({ ...config, token, cache: { enabled: false } });
    const newFollower = () => newClient().follow(newSdk, { dispose: (sdk) => sdk.destroy() });

    const [shared, fetcher, withoutFollow] = [newFollower(), newClient(), newSdk(current())];
    const followers = [shared, shared, shared, shared, shared, newFollower(), newFollower(), newFollower()];
    const path = '/v1/workspace/acme/project/web/secret/DATABASE_URL?environmentId=production';
    const fetchSecret = async () => (await (await fetcher.fetch(path)).json()).values[0].value;
    const calls = [
      ...followers.map((withSdk) => () => withSdk((sdk) => sdk.get('DATABASE_URL'))),
      fetchSecret,
      fetchSecret,
    ];

    // Callers meet every stage of a rotation: no working token at all, one in AWSPENDING only, and one in AWSCURRENT.
    inject(box, pendingPut, (_call, effect) => sleep(150).then(effect), Infinity);
    const slowly = (event) => sleep(event.Step === 'finishSecret' ? 150 : 0).then(() => fn.invoke(event));
    const lost = inject(box, 'rotate', lostReply);
    const seen = [];
    const tokens = new Set([current()]);
    let rotating = true;
    const callers = calls.map(async (call) => {
      while (rotating) {
        seen.push(await call().catch(String));
        await sleep(50);
      }
    });
    try {
      for (let round = 0; round < 5; round++) {
        expect(await box.rotations.attempt(secret, box.rotations.start(secret), slowly)).toEqual({});
        tokens.add(current());
      }
    } finally {
      rotating = false;
    }
    await Promise.all(callers);
    seen.push(...(await Promise.all(calls.map((call) => call()))));

    expect([new Set(seen), tokens.size, lost.hits]).toEqual([new Set([SAMPLE_SECRETS.DATABASE_URL]), 6, 1]);
    await expect(withoutFollow.get('DATABASE_URL')).rejects.toMatchObject({ name: 'AuthenticationError' });
  },
);
