import { readdirSync, readFileSync } from 'node:fs';
import { join, relative, sep } from 'node:path';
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

test.each(Object.entries(MAY_IMPORT))('%s imports %j and no other folder', (folder, allowed) => {
  const imported = new Set();
  for (const file of readdirSync(folder, { recursive: true }).filter((name) => name.endsWith('.ts'))) {
    for (const [, from] of readFileSync(join(folder, file), 'utf8').matchAll(/(?:from |import\()'([^']+)'/g)) {
      if (/^(aws-cdk-lib|constructs)/.test(from)) imported.add('cdk');
      if (from.startsWith('.')) imported.add(relative('.', join(folder, file, '..', from)).split(sep)[0]);
    }
  }
  expect([...imported].filter((name) => name !== folder && name !== 'package.json').sort()).toEqual(allowed.toSorted());
});

test('every append to the journal is in one file', () => {
  const files = readdirSync('lambda', { recursive: true }).filter((name) => name.endsWith('.ts'));
  const appending = files.filter((name) => readFileSync(join('lambda', name), 'utf8').includes('.append('));
  expect(appending).toEqual([join('rotation', 'transitions.ts')]);
});
