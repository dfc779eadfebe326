import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { buildCommit, hasCommit } from '../released/releases';
import { DROPPED } from '../simulation/journal';
import { mutant } from '../simulation/mutant';
import { people } from '../simulation/people/simulate';
import { brokenBy, search, store, storedHistories } from '../simulation/search';
import { faults } from '../simulation/simulate';

const builds = new Map();

describe.each([people, faults])('with $name', (simulation) => {
  describe.each(storedHistories(simulation))('$name', ({ history, broke, commit, isKnownLimit }) => {
    test(isKnownLimit ? 'is a limit that docs/internals/measurements.md names' : 'holds today', async () => {
      expect(await brokenBy(simulation, history)).toBe(isKnownLimit ? broke : undefined);
    });

    // One that showed a mistake of the simulation's has no commit.
    test.skipIf(!commit || !hasCommit(commit))(`still finds its fault in ${commit}`, async () => {
      if (!builds.has(commit)) builds.set(commit, await buildCommit(commit));
      expect(await brokenBy(simulation, history, { handler: builds.get(commit), only: new RegExp(broke) })).toBe(broke);
    });
  });
});

test('a failing history is shrunk and stored with all that it drew, and then needs no generator', async () => {
  const folder = mkdtempSync('test/simulation/histories/test-');
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const handler = await mutant(
    'lambda/state/transitions.ts',
    'keepingTokens(run, changes)',
    '{ ...changes, strays: [] }',
  );
  const options = { handler, only: new RegExp(DROPPED) };
  const [failure] = (await search(people, { histories: 300, seed: 1, stopAtFirst: true, ...options })).failures;
  const path = await store({ name: folder.split('/').at(-1), replay: people.replay }, failure, options);
  const { history } = JSON.parse(readFileSync(path, 'utf8'));
  expect(history.days.length).toBeLessThanOrEqual(failure.history.days.length);
  expect(history.days.map(({ drawn }) => typeof drawn)).toEqual(history.days.map(() => 'object'));
  expect([await brokenBy(people, history, options), await brokenBy(people, history)]).toEqual([DROPPED, undefined]);
});
