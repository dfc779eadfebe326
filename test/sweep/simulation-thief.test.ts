import { describe, expect, test } from 'vitest';
import { hasCommit, RELEASES } from '../released/releases';
import { brokenBy, search, storedHistories } from '../simulation/search';
import { Tally } from '../simulation/tally';
import * as leak from '../simulation/thief/leak';
import * as report from '../simulation/thief/report';
import * as revoke from '../simulation/thief/revoke';
import { thief } from '../simulation/thief/simulate';

const SEED = 1;

test('every promise holds with a thief in the histories, and each is judged', async () => {
  const { tally, failures } = await search(thief, { histories: 80, seed: SEED });
  expect(failures.map(({ message }) => message)).toEqual([]);

  // A command that always exited 1 would break no promise.
  const exits = Object.entries(tally.counts).filter(([what]) => /exited 0/.test(what));
  expect(exits.map(([what]) => what).sort()).toEqual([
    '`report` exited 0',
    '`revoke` as printed exited 0',
    '`rotate --leaked` exited 0 while the thief held a new token',
    '`rotate --leaked` exited 0 while the thief held no new token',
  ]);
  for (const [what, count] of exits) expect(count, what).toBeGreaterThan(4);
  const promises = Object.values({ ...leak, ...revoke, ...report }).filter((it) => typeof it === 'string');
  for (const promise of promises) expect(tally.promises[promise]?.judged, promise).toBeGreaterThan(0);
});

describe.each(storedHistories(thief))('the history $name', ({ history, broke, commit, isKnownLimit }) => {
  test(isKnownLimit ? 'is a limit that docs/internals/measurements.md names' : 'breaks no promise', async () => {
    expect(await brokenBy(thief, history)).toBe(isKnownLimit ? broke : undefined);
  });

  test.skipIf(!commit || !hasCommit(commit))('broke one before its fix', async () => {
    expect(await brokenBy(thief, history, { commit })).toBe(broke);
  });
});

const { commit } = RELEASES['0.4.0'];

describe.skipIf(!hasCommit(commit))('random histories find that release 0.4.0', () => {
  /** A history ends at the first promise that it breaks, so `change` leaves out what could break the other kind. */
  async function firstBroken(change) {
    const simulation = { ...thief, history: thief.history.map((history) => ({ ...history, ...change(history) })) };
    const { failures } = await search(simulation, { histories: 300, seed: SEED, stopAtFirst: true, commit });
    return failures[0]?.promise;
  }

  test('calls an open leak closed', async () => {
    const withoutStops = ({ steps }) => ({ steps: steps.map((step) => ({ ...step, stops: [] })), reports: [] });
    expect([leak.STILL_WORKS, leak.NOT_NAMED, leak.TAKEN_OVER]).toContain(await firstBroken(withoutStops));
  });

  test('gives a report that is cleaner than the truth', async () => {
    const withoutResponse = ({ steps }) => ({ steps: steps.filter(({ act }) => act !== 'respond') });
    expect([report.SHORTER_LIFE, report.FEWER_FAILURES]).toContain(await firstBroken(withoutResponse));
  });
});

/** A secret whose rotation is stuck for days, and whose token is then revoked. */
const TROUBLED = {
  seed: 1,
  switches: {},
  staleMs: 0,
  enkryptifyLatencyMs: 100,
  retries: 1,
  manager: 'none',
  secrets: [{ name: 'ci', strategy: 'single', intervalHours: 24, checkAfterSeconds: 100 }],
  otherTokens: [],
  steps: [
    { afterHours: 30, act: 'outage', of: 'invocations by Secrets Manager', hours: 40 },
    { afterHours: 50, act: 'outage', of: '503', hours: 5 },
    { afterHours: 8, act: 'revokeByHand' },
    { afterHours: 5, act: 'importNew' },
    { afterHours: 1, act: 'respond', select: 'all', stops: [], meanwhile: [], slips: [{ pick: 0 }] },
  ],
  reports: [{ afterHours: 3, from: 0.3, to: 1, maxLifeHours: 30 }],
};

test('the report is the same whether checks repeat a line or all really run', async () => {
  // The two runs draw different tokens.
  const rowOf = async (history) => {
    const [{ gaps, ...row }] = await thief.replay(history, new Tally());
    return { ...row, gaps: gaps.map((gap) => gap.replace(/ek_live_\w+/g, '')) };
  };
  const row = await rowOf(TROUBLED);
  expect(row).toMatchObject({ failures: 1, verdict: 'fail', hoursDead: expect.closeTo(5, 0) });
  expect(await rowOf({ ...TROUBLED, runsEveryCheck: true })).toEqual(row);
});

// Release 0.4.0 has none of these features, so changes to today's code show that their promises can be broken.
test.each([
  [report.LESS_DEAD_TIME, 'total += Math.max(0,', 'total += Math.min(0,'],
  [report.WRONG_PASS, 'verdict: "fail"', 'verdict: "pass"'],
  [revoke.NEEDED_REVOKED, 'if (need) problems.push(', 'if (false) problems.push('],
])('the simulation notices if %s', async (promise, ...change) => {
  expect(await brokenBy(thief, TROUBLED, { change })).toBe(promise);
});
