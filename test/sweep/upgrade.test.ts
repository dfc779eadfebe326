import { describe, expect, test } from 'vitest';
import { recordDeaths } from '../released/record';
import { isInClone, RELEASES } from '../released/releases';
import { takeOver } from '../released/take-over';

// In a shallow clone, `test/released/format-1.test.ts` still covers the first release, from fixtures.
describe.each(Object.keys(RELEASES))('version %s', (version) => {
  test.skipIf(!isInClone(version))("is killed at each write, and today's function takes over", async () => {
    const states = await recordDeaths(version);
    expect(states.length).toBeGreaterThan(100);
    if (RELEASES[version].declaresTokens) {
      for (const kind of ['a first token', 'a reissue']) {
        expect(states.filter(({ name }) => name.startsWith(kind)).length).toBeGreaterThan(30);
      }
    }
    for (const state of states) {
      for (const by of ['check', 'retry']) {
        await takeOver(state, by).catch((error) => {
          throw Object.assign(error, { message: `${state.name}, then the ${by}: ${error.message}` });
        });
      }
    }
  });
});
