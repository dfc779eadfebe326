import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join, sep } from 'node:path';
import { expect, test } from 'vitest';

/** The table in CONTRIBUTING.md. */
const MAY_IMPORT = {
  lambda: [],
  sandbox: [],
  client: ['lambda'],
  lib: ['lambda', 'cdk'],
  cli: ['lambda', 'sandbox'],
  bin: ['lib', 'cli', 'cdk'],
  scripts: ['lambda', 'cli', 'lib', 'cdk'],
};

/** The function's folders. Each may import only those before it. */
const FUNCTION_FOLDERS = ['enkryptify', 'store', 'state', 'evidence', 'rotation', 'handlers'];

const filesIn = (folder) =>
  readdirSync(folder, { recursive: true })
    .filter((name) => name.endsWith('.ts'))
    .map((name) => join(folder, name));
const specifiersOf = (file) =>
  [...readFileSync(file, 'utf8').matchAll(/(?:from |import\()'([^']+)'/g)].map((match) => match[1]);
const importsOf = (file) =>
  specifiersOf(file)
    .filter((from) => from.startsWith('.') && !from.endsWith('.json'))
    .map((from) => join(file, '..', from))
    .map((path) => (existsSync(`${path}.ts`) ? `${path}.ts` : join(path, 'index.ts')));

test.each(Object.entries(MAY_IMPORT))('%s imports %j and no other folder', (folder, allowed) => {
  const files = filesIn(folder);
  const imported = new Set(files.flatMap(importsOf).map((path) => path.split(sep)[0]));
  if (files.flatMap(specifiersOf).some((from) => /^(aws-cdk-lib|constructs)/.test(from))) imported.add('cdk');
  expect([...imported].filter((name) => name !== folder).sort()).toEqual(allowed.toSorted());
});

test("the function's folders import only those before them", () => {
  const folders = readdirSync('lambda', { withFileTypes: true }).filter((entry) => entry.isDirectory());
  expect(folders.map(({ name }) => name).sort()).toEqual(FUNCTION_FOLDERS.toSorted());
  const rank = (path) => FUNCTION_FOLDERS.indexOf(path.split(sep)[1]);
  const upward = filesIn('lambda')
    .filter((file) => rank(file) >= 0)
    .flatMap((file) => importsOf(file).flatMap((path) => (rank(path) > rank(file) ? `${file} -> ${path}` : [])));
  expect(upward).toEqual([]);
});

test.each(['lambda', 'cli', 'client', 'lib'])('no file of %s imports itself by way of others', (folder) => {
  const done = new Set();
  const visit = (file, path) => {
    expect(path, `a circle leads back to ${file}`).not.toContain(file);
    if (done.has(file)) return;
    for (const next of importsOf(file)) visit(next, [...path, file]);
    done.add(file);
  };
  for (const file of filesIn(folder)) visit(file, []);
});

test('the command uses the function through one file', () => {
  const used = filesIn('cli')
    .flatMap(importsOf)
    .filter((path) => path.startsWith('lambda'));
  expect([...new Set(used)]).toEqual([join('lambda', 'for-command.ts')]);
});

test('every append to the journal is in one file', () => {
  const appending = filesIn('lambda').filter((file) => readFileSync(file, 'utf8').includes('.append('));
  expect(appending).toEqual([join('lambda', 'state', 'transitions.ts')]);
});
