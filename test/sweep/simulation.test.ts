import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { build } from 'esbuild';
import { expect, onTestFinished, test } from 'vitest';
import { simulate } from '../simulation/simulate';

const SEED = 1;

test('every promise holds through random histories', async () => {
  const { rotations, faults } = await simulate({ histories: 150, seed: SEED });
  expect(Math.min(rotations, faults)).toBeGreaterThan(1000);
});

/** The function with one piece of its source replaced. */
async function mutant(file, safeguard, without) {
  const source = readFileSync(file, 'utf8');
  expect(source).toContain(safeguard);
  const folder = mkdtempSync(join(tmpdir(), 'mutant-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const mutate = ({ path }) =>
    path === resolve(file) ? { contents: source.replace(safeguard, without), loader: 'ts' } : undefined;
  const plugins = [{ name: 'mutate', setup: (bundler) => bundler.onLoad({ filter: /\.ts$/ }, mutate) }];
  const outfile = join(folder, 'invoke.cjs');
  await build({ entryPoints: ['lambda/invoke.ts'], outfile, bundle: true, platform: 'node', plugins });
  return createRequire(__filename)(outfile).invoke;
}

test.each([
  ['the JWT in the intent', 'lambda/rotation/survey.ts', 'return { rows, jwt }', 'return { rows }', /token was lost/],
  [
    'the lease',
    'lambda/store/journal.ts',
    'if (this.head?.writer === this.writer) return 0;',
    'return 0;',
    /lost|stray|unfinished|cached/,
  ],
  [
    "the operator's say",
    'lambda/rotation/operator.ts',
    "state === 'dead' ? undefined : stored",
    'undefined',
    /did not win/,
  ],
  [
    'the match of a lost token',
    'lambda/rotation/outcome.ts',
    'oneOf(made,',
    'oneOf(alike.slice(0, 1),',
    /someone else's token/,
  ],
  ['the redactor', 'lambda/redactor.ts', 'let clean = text;', 'return text; let clean;', /credential leaked/],
])('without %s, the simulation fails and prints its seed', async (_name, file, safeguard, without, message) => {
  const handler = await mutant(file, safeguard, without);
  const failure = await simulate({ histories: 400, seed: SEED, handler, shrink: false }).catch(
    (error) => error.message,
  );
  expect(failure).toContain(`seed: ${SEED}`);
  expect(failure.split('Got ')[1]).toMatch(message);
});
