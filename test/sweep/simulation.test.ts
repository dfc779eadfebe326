import { expect, test } from 'vitest';
import { mutant } from '../simulation/mutant';
import { historyAt, noTotals, replay, simulate } from '../simulation/simulate';

// The function and its mutants meet the same histories, so a mutant's failure is its own.
const SEED = 1;
const HISTORIES = 400;

test('every promise holds through random histories', async () => {
  const { rotations, faults, outages } = await simulate({ histories: HISTORIES, seed: SEED });
  expect(Math.min(rotations, faults, outages)).toBeGreaterThan(900);
});

/** Each once broke a promise. It is given as its seed, and its place among that seed's histories. */
const FOUND_A_FAULT = `1798134927:2 470003:63 470004:29 470005:3 470005:76 470008:164 470010:54 470011:7 470012:79
  470013:76 472008:86 472026:187`;

test.each(FOUND_A_FAULT.split(/\s+/))('every promise holds in history %s', async (name) => {
  await expect(replay(historyAt(...name.split(':').map(Number)), noTotals())).resolves.toBeUndefined();
});

test.each([
  [
    'the standby token',
    'lambda/rotation/standby.ts',
    'if (standby) return rotation;',
    'return rotation;',
    /token was lost/,
  ],
  [
    '"cannot tell"',
    'lambda/evidence/lost-reply.ts',
    "isTransient(error)) return { to: 'cannot-tell', why: error.problem }",
    "isTransient(error)) return { to: 'start-over' }",
    /lost|unreported/,
  ],
  [
    'waiting for the list to settle',
    'lambda/evidence/lost-token.ts',
    'now > callDeadline + LATE_CALL_MS + LIST_LAG_MS',
    'true',
    /lost|unreported/,
  ],
  [
    'the lease',
    'lambda/store/journal.ts',
    'if (this.head?.writer === this.writer) return 0;',
    'return 0;',
    /token was lost|rotated twice/,
  ],
  [
    "the operator's say",
    'lambda/rotation/promote.ts',
    "state === 'dead' ? undefined : { by",
    'true ? undefined : { by',
    /did not win/,
  ],
  [
    'the match of a lost token',
    'lambda/evidence/lost-token.ts',
    'onlyOne(possible) ??',
    'onlyOne(lookalikes.slice(0, 1)) ??',
    /someone else's token/,
  ],
  ['the redactor', 'lambda/redactor.ts', "let clean = '';", 'return text; let clean;', /credential leaked/],
])('without %s, the simulation fails and prints its seed', async (_name, file, safeguard, without, message) => {
  const handler = await mutant(file, safeguard, without);
  const failure = await simulate({ histories: HISTORIES, seed: SEED, handler, shrink: false }).catch(
    (error) => error.message,
  );
  expect(failure).toContain(`seed: ${SEED}`);
  expect(failure.split('Got ')[1]).toMatch(message);
});
