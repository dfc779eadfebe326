import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { Stack } from 'aws-cdk-lib';
import { transformSync } from 'esbuild';
import { expect, test } from 'vitest';
import { EnkryptifyTokenRotation } from '../../lib';
import { constructWith, newApp } from '../support/template';

const [A, B] = ['a', 'b'].map((letter) => `${letter.repeat(8)}-1111-4111-8111-111111111111`);
const declared = (tokenPermission, tokenScope) => ({ tokenName: 'ci', tokenPermission, tokenScope });

test.each([
  [{}, declared(undefined, undefined), undefined],
  [{ tokenName: 'ci' }, declared(undefined, undefined), 'ci'],
  [declared('read', 'all'), declared('read', 'all'), 'ci'],
  [declared('read', { all: true, teams: [] }), declared('read', 'all'), 'ci'],
  [
    declared('read-write', { all: false, teams: [], projects: [B.toUpperCase(), A, B] }),
    declared('read-write', { projects: [A, B] }),
    'ci',
  ],
])('the construct shows %j in one form', (props, rights, name) => {
  const { tokenName, tokenPermission, tokenScope } = constructWith(props).rotation;
  expect({ tokenName, tokenPermission, tokenScope }).toEqual({ ...rights, tokenName: name });
});

/** Runs the manual's unit test on an app with a manager and one more token. */
function runExample(props) {
  const app = newApp();
  const stack = new Stack(app, 'Tokens');
  const manager = new EnkryptifyTokenRotation(stack, 'Manager', { workspace: 'acme' });
  new EnkryptifyTokenRotation(stack, 'Web', { workspace: 'acme', managerSecret: manager.secret, ...props });

  const [, example] = /## Limit the rights in a test.*?```ts\n(.*?)```/s.exec(
    readFileSync('docs/declared-tokens.md', 'utf8'),
  );
  const modules = {
    'node:assert/strict': assert,
    'node:test': { test: (_name, body) => body() },
    'enkryptify-rotator': { EnkryptifyTokenRotation },
  };
  const { code } = transformSync(example, { loader: 'ts', format: 'cjs' });
  new Function('require', 'app', code)((name) => modules[name], app);
}

test("the manual's unit test passes a token that reads one environment", () => {
  expect(() => runExample(declared('read', { environments: [A] }))).not.toThrow();
});

test.each([
  ['may write', declared('read-write', { environments: [A] })],
  ['reaches everything', declared('read', 'all')],
  ["reaches everything, in Enkryptify's own form", declared('read', { all: true })],
  ['declares no rights', { tokenName: 'web' }],
])("the manual's unit test names a token that %s", (_name, props) => {
  expect(() => runExample(props)).toThrow('Tokens/Web');
});
