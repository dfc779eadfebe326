import fc from 'fast-check';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { MINUTE, SECOND } from '../support/virtual-time';
import { delay, finish, inMemory } from './in-memory';
import { AuthenticationError } from './sdk-double';

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

const many = (count, call) => finish(Promise.all(Array.from({ length: count }, () => call().catch((error) => error))));

test.each([
  ['had used the old one', true],
  ['never saw the old one', false],
])('a new token gets one 401 and one read is stale: a client that %s returns to the new one', async (_name, used) => {
  const scene = inMemory();
  if (used) await finish(scene.call());
  scene.rotate();
  const live = await finish(scene.call());
  Object.assign(scene, { false401s: 1, staleReads: 1 });
  expect([await finish(scene.call()), await finish(scene.client.getToken())]).toEqual([live, live]);
});

test('a token that has worked before is tried again after a 401', async () => {
  const scene = inMemory();
  const token = await finish(scene.call());
  scene.false401s = 30;
  expect(await many(30, scene.call)).toEqual(Array(30).fill(token));
});

test('a new token that is refused for a moment is tried again', async () => {
  const scene = inMemory();
  scene.rotate();
  scene.false401s = 3;
  expect(await finish(scene.call())).toBe(scene.labels().AWSCURRENT);
});

test('a dead token gives its rejection after a few shared reads and retries, and later calls do not wait', async () => {
  const scene = inMemory();
  scene.live.clear();
  expect(await many(30, scene.call)).toEqual(Array(30).fill(new AuthenticationError()));
  expect(scene.reads).toBeLessThanOrEqual(21);
  expect(scene.requests).toBeLessThanOrEqual(30 + 6);

  Object.assign(scene, { reads: 0, requests: 0 });
  const start = Date.now();
  for (let i = 0; i < 60; i++) await finish(Promise.allSettled([scene.call(), delay(SECOND)]));
  expect([Date.now() - start, scene.requests]).toEqual([MINUTE, 60]);
  expect(scene.reads).toBeLessThanOrEqual(2 * (60 / 5));
});

test('a client that gave up finds a token that is stored later, in getToken too', async () => {
  const scene = inMemory({ waitMs: 0 });
  scene.live.clear();
  expect(await finish(scene.call())).toBeInstanceOf(AuthenticationError);
  scene.rotate();
  await vi.advanceTimersByTimeAsync(5 * SECOND);
  expect(await finish(scene.client.getToken())).toBe(scene.labels().AWSCURRENT);
});

test('a long waitMs outlasts a slow recovery', async () => {
  const scene = inMemory({ waitMs: 6 * MINUTE });
  scene.live.clear();
  setTimeout(scene.rotate, 5 * MINUTE);
  expect(await finish(scene.call())).toBe('ek_live_number2');
});

test('answers from the cache of an SDK do not restart the search', async () => {
  const scene = inMemory();
  scene.live.clear();
  const withSdk = scene.client.follow(() => 'cached');
  for (let ms = 0; ms < 8 * SECOND; ms += 20) setTimeout(withSdk, ms, (value) => value);
  expect(await finish(scene.call())).toBeInstanceOf(AuthenticationError);
  expect(scene.reads).toBeLessThanOrEqual(21);
  expect(scene.requests).toBeLessThanOrEqual(7);
});

/** What can happen to a client. `n` is from 1 to 12. */
const EVENTS = {
  rotation: (scene) => scene.rotate(),
  'AWSCURRENT is revoked': (scene) => scene.live.delete(scene.labels().AWSCURRENT),
  'AWSPENDING is stored': (scene) => scene.label({ AWSPENDING: scene.issue() }),
  'AWSPENDING is revoked': (scene) => scene.live.delete(scene.labels().AWSPENDING),
  'AWSPENDING is promoted': (scene) => scene.label({ AWSCURRENT: scene.labels().AWSPENDING ?? scene.issue() }),
  'an old value is saved again': (scene, n) => scene.label({ AWSCURRENT: scene.history.at(-n)?.AWSCURRENT }),
  'stale reads': (scene, n) => Object.assign(scene, { staleReads: n, staleBy: 1 + (n % 3) }),
  'failed reads': (scene, n) => Object.assign(scene, { failedReads: n }),
  'passing 401s': (scene, n) => Object.assign(scene, { false401s: n }),
  'a lasting 401': (scene) => Object.assign(scene, { false401s: Infinity }),
  nothing: () => {},
};
const story = fc.array(
  fc.record({
    event: fc.constantFrom(...Object.keys(EVENTS)),
    n: fc.integer({ min: 1, max: 12 }),
    calls: fc.nat(3),
    thenMs: fc.constantFrom(0, 15, 120, 900, 6 * SECOND, 70 * SECOND),
  }),
  { maxLength: 12, size: 'max' },
);
const settings = fc.record({
  cacheMs: fc.constantFrom(0, SECOND, 5 * MINUTE),
  waitMs: fc.constantFrom(0, 300, 2 * SECOND),
});

test('whatever it has been told, the client returns to a live AWSCURRENT in bounded time', async () => {
  const property = fc.asyncProperty(story, settings, fc.boolean(), async (steps, options, idle) => {
    const scene = inMemory(options);
    const durations = [];
    const call = () => {
      const start = Date.now();
      Promise.allSettled([scene.call()]).then(() => durations.push(Date.now() - start));
    };
    for (const { event, n, calls, thenMs } of steps) {
      EVENTS[event](scene, n);
      for (let i = 0; i < calls; i++) call();
      await vi.advanceTimersByTimeAsync(thenMs);
    }
    await vi.runAllTimersAsync();
    expect(durations.length).toBe(steps.reduce((sum, step) => sum + step.calls, 0));
    expect(Math.max(...durations)).toBeLessThan(options.waitMs + SECOND);

    // The faults end. Whatever is left under AWSPENDING stays there, dead or alive.
    Object.assign(scene, { staleReads: 0, failedReads: 0, false401s: 0 });
    if (!scene.live.has(scene.labels().AWSCURRENT)) scene.label({ AWSCURRENT: scene.issue() });
    if (!idle) {
      for (let seconds = 0; seconds < 12; seconds++) {
        call();
        await vi.advanceTimersByTimeAsync(SECOND);
      }
      expect([...scene.live]).toContain(await finish(scene.call()));
    }
    await vi.advanceTimersByTimeAsync(MINUTE + options.cacheMs);
    expect(await finish(scene.client.getToken())).toBe(scene.labels().AWSCURRENT);
  });
  await fc.assert(property, { seed: 1, numRuns: Number(process.env.CLIENT_RUNS ?? 300) });
});

test('no call fails in a rotation with a short gap, a few stale reads and a few passing 401s', async () => {
  const rotation = fc.record({
    gapMs: fc.nat(2 * SECOND),
    promotedAfterMs: fc.nat(2 * SECOND),
    staleReads: fc.nat(2),
    staleBy: fc.integer({ min: 1, max: 4 }),
    false401s: fc.nat(2),
    callsAtMs: fc.array(fc.nat(4 * SECOND), { minLength: 1, maxLength: 5 }),
    thenMs: fc.constantFrom(0, 30 * SECOND, 10 * MINUTE),
  });
  const property = fc.asyncProperty(fc.array(rotation, { minLength: 1, maxLength: 3 }), async (rotations) => {
    const scene = inMemory();
    for (const { gapMs, promotedAfterMs, callsAtMs, thenMs, ...faults } of rotations) {
      scene.live.clear();
      const pending = delay(gapMs).then(() => {
        scene.label({ AWSPENDING: scene.issue() });
        Object.assign(scene, faults);
        return delay(promotedAfterMs);
      });
      pending.then(() => scene.label({ AWSCURRENT: scene.labels().AWSPENDING, AWSPENDING: undefined }));
      const results = await finish(Promise.all(callsAtMs.map((ms) => delay(ms).then(scene.call))));
      expect(results).toEqual(callsAtMs.map(() => scene.labels().AWSCURRENT));
      await vi.advanceTimersByTimeAsync(thenMs);
    }
  });
  await fc.assert(property, { seed: 1, numRuns: Number(process.env.CLIENT_RUNS ?? 100) });
});
