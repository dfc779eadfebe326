import { describe, expect, test } from 'vitest';
import { buildRelease, isInClone } from '../released/releases';
import { simulatePeople } from '../simulation/people/simulate';

const SEED = 1;
const HISTORIES = 400;

/** The first promise among `only` that `handler` breaks. */
const failureOf = (handler, only, options) =>
  simulatePeople({ histories: HISTORIES, seed: SEED, shrink: false, handler, only, ...options }).then(
    () => 'none',
    (error) => error.message.split('Got ')[1].split('\n')[0],
  );

describe.skipIf(!isInClone('0.2.0'))('version 0.2.0, which had no rule of ownership', () => {
  test.each([
    /another's token was handed to the consumers/,
    /another's token was rotated or revoked/,
    /the token died with a member/,
    /the token is older than the check says/,
    /the runbook did not lead out/,
  ])('fails: %s', async (promise) => {
    expect(await failureOf(await buildRelease('0.2.0'), promise, { declarations: false })).toMatch(promise);
  });
});
