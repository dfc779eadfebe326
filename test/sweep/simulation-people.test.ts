import { describe, expect, test } from 'vitest';
import { buildRelease, isInClone } from '../released/releases';
import { CLEARED, MISSED, NEEDLESS, QUIET_DAYS, STAYED_ON } from '../simulation/alarms';
import { DROPPED } from '../simulation/journal';
import { mutant } from '../simulation/mutant';
import { history } from '../simulation/people/history';
import { people } from '../simulation/people/simulate';
import { search } from '../simulation/search';

// The function and its mutants meet the same histories, so a mutant's failure is its own.
const RUN = { histories: 300, seed: 1, stopAtFirst: true };

/** The first promise among `only` that `handler` breaks. */
async function failureOf(handler, only, { declarations = true } = {}) {
  const simulation = { ...people, history: history({ declarations }) };
  return (await search(simulation, { ...RUN, handler, only, declarations })).failures[0]?.promise ?? 'none';
}

test('every promise holds with people in the histories, and is really judged', async () => {
  const { tally, failures } = await search(people, RUN);
  expect(failures.map(({ message }) => message)).toEqual([]);
  expect(Math.min(...Object.values(tally.counts))).toBeGreaterThan(20);
  expect(tally.counts[QUIET_DAYS]).toBeGreaterThan(tally.counts.days / 4);
  for (const promise of [NEEDLESS, MISSED, CLEARED, DROPPED, 'the token was lost'])
    expect(tally.promises[promise].judged, promise).toBeGreaterThan(20);
});

const OWNERSHIP = 'lambda/evidence/ownership.ts';
const RULE = 'const wasLeftInUse =';
const PAIRED = 'paired: active?.token === current && !activeSavedByHand';
const BY_NAME = "listed.name !== remembered.name && 'name'";

test.each([
  ['the rule of ownership', /another's token was handed/, OWNERSHIP, RULE, `return own(''); ${RULE}`],
  ['the rule of ownership', /another's token was rotated or revoked/, OWNERSHIP, RULE, `return own(''); ${RULE}`],
  ['the rights in that rule', /another's token/, OWNERSHIP, 'differenceOf(listed, remembered)', BY_NAME],
  ["the twin's rule", /died with a member/, 'lambda/state/twin.ts', PAIRED, 'paired: true'],
])('without %s: %s', async (_name, promise, ...change) => {
  expect(await failureOf(await mutant(...change), promise)).toMatch(promise);
});

const TABLE = 'lambda/alarms.ts';
const UNLESS_IN_DOUBT = '|| !inDoubt.includes(alarm)';

test.each([
  ['no alarm for a wrong token', MISSED, "'wrong-token': { raises: ['RotationOverdue']", "'wrong-token': { raises: []"],
  ['a stuck rotation paging late', MISSED, 'afterMinutes: 15', 'afterMinutes: 40'],
  ['a stuck rotation paging early', NEEDLESS, 'afterMinutes: 15', 'afterMinutes: 1'],
  ['a failure that may pass paging', NEEDLESS, "'step:may-pass': WAITS", "'step:may-pass': PAGES"],
  ['doubt reported as 0', CLEARED, UNLESS_IN_DOUBT, '|| true'],
  ['no 0 ever reported', STAYED_ON, UNLESS_IN_DOUBT, ''],
])('with %s: %s', async (_name, promise, ...change) => {
  expect(await failureOf(await mutant(TABLE, ...change), new RegExp(promise))).toContain(promise);
});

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
