import { expect, test } from 'vitest';
import { mutant } from '../simulation/mutant';
import { search } from '../simulation/search';
import { faults } from '../simulation/simulate';

// The function and its mutants meet the same histories, so a mutant's failure is its own.
const RUN = { histories: 400, seed: 1, stopAtFirst: true };

test('every promise holds through random histories', async () => {
  const { tally, failures } = await search(faults, RUN);
  expect(failures.map(({ message }) => message)).toEqual([]);
  expect(Math.min(tally.counts.rotations, tally.counts['injected faults'], tally.counts.outages)).toBeGreaterThan(900);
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
])('without %s, the simulation fails', async (_name, file, safeguard, without, only) => {
  const { failures } = await search(faults, { ...RUN, only, handler: await mutant(file, safeguard, without) });
  expect(failures[0].promise).toMatch(only);
});
