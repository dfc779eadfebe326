import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { afterAll, expect, onTestFinished, test, vi } from 'vitest';
import { commandName } from '../../cli/command-name';

const root = mkdtempSync(join(tmpdir(), 'command-name-'));
afterAll(() => rmSync(root, { recursive: true }));

function folder(path, hasCommand) {
  mkdirSync(join(root, path), { recursive: true });
  if (hasCommand) writeFileSync(join(root, path, 'enkryptify-rotator'), '');
  return join(root, path);
}
const global = folder('bin', true);
const project = folder('app/node_modules/.bin', true);
const otherProject = folder('other/node_modules/.bin', false);
const dist = folder('dist/bin', false);

test.each([
  ['a global install', global, [global], '', ''],
  ['a global install, in the script of a project that lacks it', global, [otherProject, global], 'npm/12.2.3', ''],
  ['npx or npm run', project, [project, global], 'npm/12.2.3', 'npx --no-install '],
  ['its path in node_modules/.bin', project, [global], '', 'npx --no-install '],
  ['pnpm exec or pnpm run', dist, [project, global], 'pnpm/12.29.0 npm/?', 'pnpm exec '],
  ['node and the built file', dist, [], '', ''],
])('the command to type, after a start by %s', (_how, startedFrom, path, packageManager, prefix) => {
  const { argv } = process;
  onTestFinished(() => {
    process.argv = argv;
    vi.unstubAllEnvs();
  });
  process.argv = ['node', join(startedFrom, 'enkryptify-rotator')];
  vi.stubEnv('PATH', path.join(delimiter));
  vi.stubEnv('npm_config_user_agent', packageManager);
  expect(commandName()).toBe(`${prefix}enkryptify-rotator`);
});
