import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';

function skipUnless(present, check, why) {
  if (!present) process.stderr.write(`SKIPPED ${check}: ${why}.\n`);
  return present;
}

/** Whether a command runs. If it does not, this says which check is skipped. */
export const have = (check, command, ...args) =>
  skipUnless(spawnSync(command, args).status === 0, check, `\`${[command, ...args].join(' ')}\` does not run here`);

/** A path among the packages that `npm run test:outside:install` installs. */
export const installed = (path) => join(__dirname, 'packages/node_modules', path);
export const haveInstalled = (path) =>
  skipUnless(existsSync(installed(path)), path, 'it is not installed; run `npm run test:outside:install`');
export const requireInstalled = createRequire(join(__dirname, 'packages/package.json'));

export const NODE_24 = process.env.NODE_24 ?? installed('.node24/bin/node');
export const haveNode24 = () => have('Node 24 (set NODE_24 to its binary)', NODE_24, '--version');

/** A path among the programs that `npm run test:outside:install` gets from conda-forge. */
export const fromCondaForge = (path) => join(__dirname, 'packages/.programs', path);
export const haveProgram = (path) =>
  skipUnless(existsSync(path), path, 'it is not installed; install micromamba, and run `npm run test:outside:install`');
export const ACTIONLINT = fromCondaForge('bin/actionlint');

export const haveMoto = () => have('moto', 'python3', '-c', 'import moto.server');

/** Starts moto on loopback. If it rotates a secret, it posts each step to `lambdaUrl`. */
export async function startMoto(lambdaUrl = '', script = join(__dirname, 'moto_server.py'), ...args) {
  const child = spawn('python3', [script, lambdaUrl, ...args], { stdio: ['pipe', 'pipe', 'inherit'] });
  return { url: `http://127.0.0.1:${String(await once(child.stdout, 'data')).trim()}`, stop: () => child.kill() };
}
