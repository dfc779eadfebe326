import { vi } from 'vitest';
import { createEnkryptifyClient } from '../../client';
import { AuthenticationError } from './sdk-double';

/**
 * A client whose two services are plain objects, for tests on vitest's fake clock. Setting `staleReads`, `failedReads`
 * or `false401s` spoils that many of the next reads or requests.
 */
export function inMemory(options = {}) {
  let issued = 0;
  const scene = {
    live: new Set(),
    /** Every state that the secret's labels have had. */
    history: [{}],
    reads: 0,
    requests: 0,
    staleReads: 0,
    staleBy: 1,
    failedReads: 0,
    false401s: 0,
    latencyMs: 10,
    labels: () => scene.history.at(-1),
    label: (change) => scene.history.push({ ...scene.labels(), ...change }),
    issue() {
      const token = `ek_live_number${++issued}`;
      scene.live.add(token);
      return token;
    },
    /** A whole rotation that revokes the old token, in an instant. */
    rotate() {
      scene.live.delete(scene.labels().AWSCURRENT);
      scene.label({ AWSCURRENT: scene.issue(), AWSPENDING: undefined });
    },
    /** Any call to Enkryptify. It gives the token back. */
    async request(token) {
      scene.requests++;
      const refused = spend('false401s') || !scene.live.has(token);
      await delay(scene.latencyMs);
      if (refused) throw new AuthenticationError();
      return token;
    },
  };
  const spend = (fault) => scene[fault] > 0 && scene[fault]-- > 0;
  async function send({ input }) {
    scene.reads++;
    const behind = spend('staleReads') ? scene.staleBy : 0;
    const SecretString = scene.history[Math.max(0, scene.history.length - 1 - behind)][input.VersionStage];
    const failed = spend('failedReads');
    await delay(scene.latencyMs);
    if (failed || !SecretString) throw new Error(failed ? 'Rate exceeded' : 'No such version');
    return { SecretString };
  }
  scene.history = [{ AWSCURRENT: scene.issue() }];
  const client = createEnkryptifyClient({ secretId: 'ci', secretsManager: { send }, ...options });
  const withToken = client.follow((token) => token);
  return Object.assign(scene, { client, call: () => withToken(scene.request) });
}

export const delay = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** Runs the fake clock until nothing is waiting, and gives what `promise` returned or threw. */
export async function finish(promise) {
  const outcome = promise.catch((error) => error);
  await vi.runAllTimersAsync();
  return outcome;
}
