import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { version } from '../package.json';
import { packages } from '../package-lock.json';

const read = (file) => readFileSync(`dist/${file}`, 'utf8');
const sbom = JSON.parse(read('sbom.cdx.json'));
const names = sbom.components.map(({ name }) => name);

test("the SBOM has each library that left its path in the function's bundle, and the parser inside undici", () => {
  const inBundle = read('lambda/index.mjs').match(/(?<=node_modules\/)(?:@[\w-]+\/)?[\w-]+/g);
  expect(inBundle).toContain('undici');
  expect(names).toEqual(expect.arrayContaining([...inBundle, '@aws-sdk/client-secrets-manager', 'valibot', 'llhttp']));
});

test('the SBOM names this release, and the locked version of each package', () => {
  expect(sbom.metadata.component.purl).toBe(`pkg:npm/enkryptify-rotator@${version}`);
  for (const { name, purl } of sbom.components.filter(({ name }) => name !== 'llhttp')) {
    expect(decodeURIComponent(purl)).toBe(`pkg:npm/${name}@${packages[`node_modules/${name}`].version}`);
  }
});

test('the notices have a licence for all that the SBOM lists', () => {
  const sections = read('THIRD-PARTY-NOTICES.txt').split(/^=+$/m);
  const licenceOf = (name) => sections.find((section) => section.includes(`\n${name} `));
  for (const name of names) expect(licenceOf(name), name).toMatch(/Apache License|Permission is hereby granted/);
  expect(licenceOf('llhttp')).toContain('Fedor Indutny');
});

test.each(['bin/enkryptify-rotator.js', 'lib/index.js', 'client/index.js'])('%s has no library inside it', (file) => {
  expect(read(file)).not.toMatch(/(?:\/\/ |")node_modules\/[@\w]/);
});
