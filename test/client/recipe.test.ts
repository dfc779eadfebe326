import { readFileSync } from 'node:fs';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { finish, inMemory } from './in-memory';
import { SdkDouble } from './sdk-double';

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

/** The SDK as someone has it who turned on its interceptor, though the docs advise against that. */
class Intercepting extends SdkDouble {
  constructor({ token }) {
    super({ token, interceptor: { rules: [] } });
    this.token = token;
  }
}

test.each(['docs/consumers.md', 'client/index.ts'])('the recipe in %s leaves no revoked token in use', async (file) => {
  const text = readFileSync(file, 'utf8').replace(/^ +\* /gm, '');
  const [, recipe] = /^const withSdk = (client\.follow\(.*?\));$/ms.exec(text);
  const { client, rotate, request } = inMemory();
  const withSdk = new Function('client, Enkryptify, workspace, project, environment', `return ${recipe}`)(
    client,
    Intercepting,
  );
  const tokenInUse = () => finish(withSdk(({ token }) => request(token)));
  SdkDouble.intercepting.clear();
  const before = await tokenInUse();
  rotate();
  const after = await tokenInUse();
  expect([after === before, [...SdkDouble.intercepting]]).toEqual([false, [after]]);
});
