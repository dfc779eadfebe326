import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { MINUTE } from '../support/virtual-time';
import { delay, finish, inMemory } from './in-memory';
import { AuthenticationError } from './sdk-double';

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

const [FIRST, SECOND] = ['ek_live_number1', 'ek_live_number2'];

/** A follower whose token has just been revoked by a rotation. */
async function afterRotation(options) {
  const scene = inMemory();
  const make = vi.fn((token) => ({ token }));
  const withSdk = scene.client.follow(make, options);
  await finish(withSdk(() => {}));
  scene.rotate();
  return Object.assign(scene, { make, withSdk });
}

test('concurrent calls share one instance for each token', async () => {
  const { withSdk, make, request } = await afterRotation();
  const calls = Array.from({ length: 8 }, () => withSdk(({ token }) => request(token)));
  expect(await finish(Promise.all(calls))).toEqual(Array(8).fill(SECOND));
  expect(make.mock.calls).toEqual([[FIRST], [SECOND]]);
});

test('the instance is replaced when the cache runs out, though its token still works', async () => {
  const { client, label, issue } = inMemory();
  const withSdk = client.follow((token) => ({ token }));
  const first = await finish(withSdk((sdk) => sdk));
  await vi.advanceTimersByTimeAsync(5 * MINUTE);
  expect(await finish(withSdk((sdk) => sdk))).toBe(first);
  label({ AWSCURRENT: issue() });
  await vi.advanceTimersByTimeAsync(5 * MINUTE);
  expect(await finish(withSdk((sdk) => sdk))).toEqual({ token: SECOND });
});

test.each([
  ['an AuthenticationError', () => Promise.reject(new AuthenticationError())],
  ['an error with a status', () => Promise.reject({ status: 401 })],
  ['an error with a statusCode', () => Promise.reject({ statusCode: 401 })],
  ["an error with a response's status", () => Promise.reject({ response: { status: 401 } })],
  ["an error with a response's statusCode", () => Promise.reject({ response: { statusCode: 401 } })],
  ['a response that is returned', () => new Response('no', { status: 401 })],
])('%s is a rejection', async (_name, reject) => {
  const { withSdk } = await afterRotation();
  expect(await finish(withSdk(({ token }) => (token === FIRST ? reject() : token)))).toBe(SECOND);
});

test.each([new Error('401 things went wrong'), { status: 403 }, 'text', null, undefined])(
  '%o passes through untouched, thrown or returned',
  async (value) => {
    const scene = await afterRotation();
    const throws = vi.fn(() => {
      throw value;
    });
    await expect(scene.withSdk(throws)).rejects.toBe(value);
    await expect(scene.withSdk(() => value)).resolves.toBe(value);
    expect([throws.mock.calls.length, scene.reads]).toEqual([1, 1]);
  },
);

test("the caller's own test replaces the default", async () => {
  const { withSdk } = await afterRotation({ isRejected: (result) => result === 'denied' });
  expect(await finish(withSdk(() => ({ status: 401 })))).toEqual({ status: 401 });
  expect(await finish(withSdk(({ token }) => (token === FIRST ? 'denied' : token)))).toBe(SECOND);
});

test('with no working token, the last rejection comes back as it was, with its body', async () => {
  const { client } = inMemory();
  const withSdk = client.follow(() => {});
  const error = new AuthenticationError();
  expect(await finish(withSdk(() => Promise.reject(error)))).toBe(error);
  await vi.advanceTimersByTimeAsync(2 * MINUTE);
  const responses = [];
  const last = await finish(withSdk(() => responses[responses.push(new Response('no', { status: 401 })) - 1]));
  expect([responses[0].bodyUsed, last === responses.at(-1), await last.text()]).toEqual([true, true, 'no']);
});

test('a replaced instance is disposed of once, after its last call has ended', async () => {
  const dispose = vi.fn();
  const { withSdk, request } = await afterRotation({ dispose });
  const slow = withSdk(() => delay(MINUTE).then(() => dispose.mock.calls.length));
  withSdk(({ token }) => request(token));
  expect(await finish(slow)).toBe(0);
  await finish(withSdk(() => {}));
  expect(dispose.mock.calls).toEqual([[{ token: FIRST }]]);
});

test('a dispose that fails gives a warning and fails no call', async () => {
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  const { withSdk, request } = await afterRotation({ dispose: ({ token }) => Promise.reject(new Error(token)) });
  expect(await finish(withSdk(({ token }) => request(token)))).toBe(SECOND);
  expect(warn.mock.calls).toEqual([[expect.stringMatching(/^The dispose function .* failed\.$/), expect.any(String)]]);
  warn.mockRestore();
});

test('a make that is rejected gets the new token, and one that fails is run again by the next call', async () => {
  const { client, request } = await afterRotation();
  const failure = new Error('Enkryptify is down');
  const make = vi.fn(request).mockImplementationOnce(() => {
    throw failure;
  });
  const withSdk = client.follow(make);
  expect(await finish(withSdk((sdk) => sdk))).toBe(failure);
  expect(await finish(withSdk((sdk) => sdk))).toBe(SECOND);
  expect(make.mock.calls).toEqual([[FIRST], [FIRST], [SECOND]]);
});

test('what is not a function is refused, and is not quoted', async () => {
  const { client } = inMemory();
  expect(() => client.follow(FIRST)).toThrow(/^follow takes a function .* of type string\.$/);
  expect(() => client.follow(String, { isRejected: 401 })).toThrow(/isRejected must be a function/);
  expect(() => client.follow(String, { dispose: true })).toThrow(/dispose must be a function/);
  await expect(client.follow(String)('DATABASE_URL')).rejects.toThrow(/takes a function, such as/);
});
