// The tests that use this install packages, so unlike all others they use npm's cache and, failing that, its registry.
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';

export const root = mkdtempSync(join(tmpdir(), 'install-'));
afterAll(() => rmSync(root, { recursive: true, force: true }));

const isFromOuterNpm = (name) =>
  /^npm_(package|lifecycle|command|execpath|node_execpath|config_(local_prefix|user_agent))/.test(name);

export const ENV = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !isFromOuterNpm(name))),
  npm_config_prefer_offline: 'true',
  npm_config_audit: 'false', // an audit would send the registry our package's name
  npm_config_fund: 'false',
  npm_config_update_notifier: 'false',
  pnpm_config_update_notifier: 'false',
  AWS_ENDPOINT_URL: 'http://127.0.0.1:9',
  AWS_MAX_ATTEMPTS: '1',
  CDK_VALIDATION: 'false', // it takes seconds for each synthesis, and other checks run it
};

export function run(cwd, command, ...args) {
  try {
    return execFileSync(command, args, { cwd, env: ENV, encoding: 'utf8', stdio: 'pipe' });
  } catch (error) {
    throw new Error(`${command} ${args.join(' ')}\n${error.stdout}\n${error.stderr}`);
  }
}

export function folder(name, files = {}) {
  const path = join(root, name);
  mkdirSync(path);
  for (const [file, text] of Object.entries(files)) writeFileSync(join(path, file), text);
  return path;
}

/** A new repository, so that what is tested need not be committed yet. */
export function repositoryOfWorkingTree() {
  const repository = folder('repository');
  const files = run('.', 'git', 'ls-files', '--cached', '--others', '--exclude-standard').trim().split('\n');
  for (const file of files.filter(existsSync)) cpSync(file, join(repository, file));
  const identity = ['-c', 'user.name=test', '-c', 'user.email=test@example.com'];
  for (const args of [['init'], ['add', '.'], [...identity, 'commit', '-m', 'test']]) run(repository, 'git', ...args);
  return repository;
}
