import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { version } from '../package.json';

const read = (file) => readFileSync(file, 'utf8');

const FOLDERS = ['.ci', '.github', 'bin', 'cli', 'client', 'docs', 'lambda', 'lib', 'sandbox', 'scripts', 'terraform'];
const FILES = [
  ...readdirSync('.').filter((name) => /\.md$|^(package|cdk)\.json$/.test(name)),
  ...FOLDERS.flatMap((folder) => readdirSync(folder, { recursive: true }).map((name) => `${folder}/${name}`)),
].filter((file) => /\.(md|ts|tf|json|yml)$|\/run$/.test(file));

/** What follows `npx` in a sentence about it, rather than in a command. */
const PROSE = /(?:and|or|will|would|could|starts|installs)\b/.source;
const CAN_FETCH = [
  // These install any package that is missing.
  new RegExp(`\\bnpx +(?!--no-install|${PROSE})[\\w@$-]`),
  /\b(?:npm (?:exec|x)|(?:pnpm|yarn) dlx|pnpx|bunx) +[\w@$-]/,
  // Our name as a registry's package, and not as a path.
  /\b(?:npm|pnpm|yarn|bun) (?:global )?(?:install|i|add|update|link)\b[^`&|;#]* enkryptify-rotator(?![\w-])/,
];
const canFetch = (line) => CAN_FETCH.some((pattern) => pattern.test(line));

test.each([
  ['curl -s URL | npx enkryptify-rotator import ci', true],
  ['npx --yes enkryptify-rotator@latest status', true],
  ['npx cdk destroy', true],
  ['npm exec -- enkryptify-rotator status', true],
  ['pnpm dlx enkryptify-rotator', true],
  ['npm install --global enkryptify-rotator', true],
  ['yarn add enkryptify-rotator@0.5.0', true],
  ['npx --no-install enkryptify-rotator status', false],
  ['pnpm exec enkryptify-rotator status', false],
  ['npm install --global ./enkryptify-rotator-0.5.0.tgz', false],
])('`%s` can fetch a package: %s', (line, expected) => {
  expect(canFetch(line)).toBe(expected);
});

test('no command that we print or document can fetch a package by name', () => {
  const lines = FILES.flatMap((file) =>
    read(file)
      .split('\n')
      .map((line) => `${file}: ${line}`),
  );
  expect(FILES).toEqual(expect.arrayContaining(['README.md', 'cdk.json', 'lib/stack/stack.ts', 'docs/runbook.md']));
  expect(lines.filter(canFetch)).toEqual([]);
});

test("the docs name this version's tarball", () => {
  const pages = FILES.filter((file) => file !== 'CHANGELOG.md');
  const named = pages.flatMap((file) => read(file).match(/(?<=enkryptify-rotator-)[\d.]+(?=\.tgz)/g) ?? []);
  expect(new Set(named)).toEqual(new Set([version]));
});

test("the user's manual is under 13,500 words, counted as `wc -w` does", () => {
  const pages = FILES.filter((file) => /^(README|docs\/[^/]+)\.md$/.test(file));
  expect(pages.length).toBeGreaterThan(10);
  expect(pages.flatMap((page) => read(page).match(/\S+/g)).length).toBeLessThan(13_500);
});
