import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { takeOver } from './take-over';

// States that `recordDeaths` gave for the release of format 1. The tokens are made up. Never edit or record them again.
const STATES = readFileSync('test/released/format-1.jsonl', 'utf8')
  .trim()
  .split('\n')
  .map((line) => JSON.parse(line));

test('the fixtures hold every kind of entry that an open rotation wrote', () => {
  const works = STATES.flatMap(({ secrets }) => secrets.find(({ name }) => name === 'ci/journal').versions).map(
    ({ SecretString }) => JSON.parse(SecretString).state.work,
  );
  const kinds = works.map((work) =>
    !work ? 'none' : (work.ended ?? (work.issued ? 'issued' : work.mending ? 'recovering' : 'intent')),
  );
  expect([...new Set(kinds)].sort()).toEqual(['intent', 'issued', 'none', 'recovering', 'rejected', 'superseded']);
});

test.each(STATES)('the released function died after $name', async (state) => {
  for (const by of ['retry', 'check']) await takeOver(state, by);
});
