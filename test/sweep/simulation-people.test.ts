import { describe, expect, test } from 'vitest';
import { buildRelease, isInClone } from '../released/releases';
import { CLEARED, MISSED, NEEDLESS, STAYED_ON } from '../simulation/alarms';
import { mutant } from '../simulation/mutant';
import { historyAt, noTotals, replay, simulatePeople } from '../simulation/people/simulate';

// The function and its mutants meet the same histories, so a mutant's failure is its own.
const SEED = 1;
const HISTORIES = 300;

/** The first promise among `only` that `handler` breaks. */
const failureOf = (handler, only, options) =>
  simulatePeople({ histories: HISTORIES, seed: SEED, shrink: false, handler, only, ...options }).then(
    () => 'none',
    (error) => error.message.split('Got ')[1].split('\n')[0],
  );

test('every promise holds with people in the histories', async () => {
  const totals = await simulatePeople({ histories: HISTORIES, seed: SEED });
  expect(Math.min(...Object.values(totals))).toBeGreaterThan(20);
});

/** Each once broke a promise. It is given as its seed, and its place among that seed's histories. */
const FOUND_A_FAULT = `77421:68 77424:88 77424:165 77437:119 77445:161 77447:91 90913:84 90918:36 90924:87
  200004:40 200007:85 200014:7 200014:173 200024:171 200039:28 200049:178 200050:102 200060:52 200061:134
  1:9 6:132 7:42 400001:168 400051:0 400051:160 400052:6 400052:121 400062:123 400078:0 400087:160 400089:99
  420015:78 420019:30 430001:197 430004:168 431010:123 440035:172
  440065:192 440078:110 440124:57 441023:61 441087:89 450056:117 460037:65 1798136342:93
  480037:167 480040:194 480090:62 480114:30 481020:3 481020:183 481026:106 481028:187 481046:18 481056:139 481061:121 481073:171
  1798137962:102 1798138049:132 494004:11`;

test.each(FOUND_A_FAULT.split(/\s+/))('every promise holds in history %s', async (name) => {
  await expect(replay(historyAt(...name.split(':').map(Number)), noTotals())).resolves.toBeUndefined();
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
