import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { RELEASE, recordDeaths } from '../released/record';
import { takeOver } from '../released/take-over';

const hasHistory = spawnSync('git', ['cat-file', '-e', RELEASE]).status === 0;

// A shallow clone lacks the commit. `test/released/format-1.test.ts` covers the same from fixtures.
test.skipIf(!hasHistory)("the released function is killed at each write, and today's takes over", async () => {
  const states = await recordDeaths();
  expect(states.length).toBeGreaterThan(100);
  for (const state of states) await takeOver(state, 'check');
});
