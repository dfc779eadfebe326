import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { expect, onTestFinished, test } from 'vitest';
import { EnkryptifySharedAlarms } from '../lib';
import { constructWith, plainTemplate, resourcesOf, stackWith, statementsOf } from './support/template';

const PAGES = [
  'README.md',
  'CHANGELOG.md',
  'CONTRIBUTING.md',
  ...readdirSync('docs', { recursive: true })
    .filter((name) => name.endsWith('.md'))
    .map((name) => join('docs', name)),
];
const read = (page) => readFileSync(page, 'utf8');
const blocks = (page, language) =>
  [...read(page).matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'gms'))].map((match) => match[1]);

test('the TypeScript examples compile against the built package', () => {
  // Inside the project, where the package's own name resolves.
  const folder = 'test/.examples';
  mkdirSync(folder, { recursive: true });
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const examples = PAGES.flatMap((page) => blocks(page, 'ts'));
  const files = examples.map((_code, index) => join(folder, `${index}.mts`));
  for (const [index, file] of files.entries()) writeFileSync(file, examples[index]);
  const options = ['--noEmit', '--strict', '--skipLibCheck', '--module', 'nodenext'];
  const { status, stdout } = spawnSync('npx', ['tsc', ...options, ...files], { encoding: 'utf8' });
  expect([files.length > 3, status, stdout]).toEqual([true, 0, '']);
});

test.each([
  ['README.md', ['Token']],
  ['docs/declared-tokens.md', ['Manager', 'Web']],
])('the example settings in %s synthesize', (page, ids) => {
  const { context } = JSON.parse(blocks(page, 'json')[0]);
  expect([...stackWith(context).rotations.keys()]).toEqual(ids);
});

test("the policy and variables for a hand-made function are the construct's own", () => {
  const { stack } = constructWith((scope) => ({
    managerSecret: new Secret(scope, 'Manager'),
    tokenName: 'ci',
    tokenPermission: 'read',
    tokenScope: 'all',
    renewal: false,
    standbyToken: false,
    sharedAlarms: new EnkryptifySharedAlarms(scope, 'Shared'),
  }));
  const notifying = constructWith({ notifyOnRecovery: true }).stack;
  const actions = (statements) =>
    statements.map(({ Action }) => Action).filter((action) => !String(action).startsWith('logs:'));
  expect(actions(JSON.parse(blocks('docs/without-cdk.md', 'json')[0]))).toEqual(actions(statementsOf(stack)));
  const documented = read('docs/without-cdk.md')
    .match(/^\| `[A-Z_]+`[^|]*/gm)
    .flatMap((cell) => cell.match(/[A-Z_]+/g));
  const variablesIn = (it) => Object.keys(resourcesOf(it, 'AWS::Lambda::Function')[0].Environment.Variables);
  expect(new Set(documented)).toEqual(new Set([stack, notifying].flatMap(variablesIn)));
});

test("the plain template's parameters, intervals and logical id are as documented", () => {
  const { Parameters, Resources } = plainTemplate();
  const page = read('docs/without-cdk.md');
  const [section] = /## Parameters.*?\n## /s.exec(page);
  expect(section.match(/(?<=`)[A-Z]\w+(?=`)/g).sort()).toEqual(Object.keys(Parameters).sort());
  const [intervals] = /^\| `Interval`.*/m.exec(section);
  expect(intervals.match(/\d+[hd]/g)).toEqual(Parameters.Interval.AllowedValues);
  expect(Resources[/get_resource\("(\w+)"\)/.exec(page)[1]].Type).toBe('AWS::Lambda::Function');
});

test('the security page lists each finding of cdk-nag that the constructs acknowledge', () => {
  const source = readdirSync('lib', { recursive: true }).flatMap((name) =>
    name.endsWith('.ts') ? read(join('lib', name)) : [],
  );
  const acknowledged = source.join().match(/(?<='AwsSolutions-)\w+/g);
  expect(new Set(read('docs/security.md').match(/(?<=`)[A-Z]+\d(?=`)/g))).toEqual(new Set(acknowledged));
});

test('every link between pages leads somewhere', () => {
  const anchors = (page) =>
    [...read(page).matchAll(/^#+ (.*)/gm)].map((match) =>
      match[1]
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const links = PAGES.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https:)([^)#]*)#?([^)]*)\)/g)].map(([, file, anchor]) => [
      file ? join(dirname(page), file) : page,
      anchor,
    ]),
  );
  expect(links.length).toBeGreaterThan(10);
  expect(links.filter(([file, anchor]) => !existsSync(file) || (anchor && !anchors(file).includes(anchor)))).toEqual(
    [],
  );
});
