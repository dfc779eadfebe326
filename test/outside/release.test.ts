// Makes a release, and installs it with the manual's own lines, on the newest npm and on pnpm.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { delimiter, join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { version } from '../../package.json';
import { Sandbox } from '../../sandbox/sandbox';
import { blocksBySection } from '../support/runbook';
import { ENV, folder, repositoryOfWorkingTree, root } from './installing';
import { have, haveInstalled, haveNode24, installed, NODE_24 } from './tools';

const TARBALL = `enkryptify-rotator-${version}.tgz`;
const page = readFileSync('docs/configuration.md', 'utf8');
const [section] = /## Installing the package.*?\n## /s.exec(page);
const WAYS = [...section.matchAll(/^\| ([^|]+) \| `(.+)` \| `(.+)` \|$/gm)].map((match) => match.slice(1));

/** For a line that only runs the command. Had its install failed, npx would look our name up in the registry. */
const OFFLINE = { npm_config_offline: 'true' };

/** The environment of a user whose global packages are in a folder of that name. */
function user(name) {
  const prefix = join(root, `${name} global`);
  const PATH = [join(root, 'tools'), join(prefix, 'bin'), ENV.PATH].join(delimiter);
  return { ...ENV, PATH, npm_config_prefix: prefix, pnpm_config_store_dir: join(root, 'store') };
}

async function sh(cwd, line, env) {
  return (await promisify(execFile)('sh', ['-ec', line], { cwd, env })).stdout;
}

const haveTools = have('a release', 'git', 'rev-parse', '--git-dir') && haveNode24() && haveInstalled('npm');

beforeAll(() => {
  const tools = {
    node: resolve(NODE_24),
    npm: installed('npm/bin/npm-cli.js'),
    npx: installed('npm/bin/npx-cli.js'),
    pnpm: installed('pnpm/pnpm'),
  };
  const bin = folder('tools');
  for (const [name, path] of Object.entries(tools)) symlinkSync(path, join(bin, name));
});

describe.runIf(haveTools)('a release', () => {
  let repository = '';
  let release = '';

  async function releaseFrom(name, umask) {
    const steps = `umask ${umask}; git clone '${repository}' .; npm ci --ignore-scripts; npm run release`;
    await sh(folder(name), steps, user('owner'));
    return join(root, name, 'release');
  }

  beforeAll(async () => {
    repository = repositoryOfWorkingTree();
    release = await releaseFrom('first', '022');
  });

  test('has the same bytes from another folder and umask', async () => {
    const other = await releaseFrom('another földer', '077');
    expect(readdirSync(other)).toEqual(['SHA256SUMS', TARBALL.replace('.tgz', '.cdx.json'), TARBALL]);
    for (const file of readdirSync(other)) {
      expect(readFileSync(join(other, file)).equals(readFileSync(join(release, file))), file).toBe(true);
    }
  });

  test('holds what `npm pack` does, and anyone may read it', async () => {
    const listed = (await sh(release, `tar -tvzf ${TARBALL}`, ENV)).trim().split('\n');
    const packed = JSON.parse(
      await sh(join(release, '..'), 'npm pack --dry-run --json --ignore-scripts', user('owner')),
    );
    const paths = Object.values(packed)[0].files.map(({ path }) => path);
    expect(listed.map((line) => line.split(' package/')[1]).sort()).toEqual(paths.sort());
    expect(listed.filter((line) => !line.startsWith('-rw-r--r--'))).toEqual([
      expect.stringMatching(/^-rwxr-xr-x .*bin\/enkryptify-rotator\.js$/),
    ]);
  });

  test("passes the manual's check of its checksums, unless it was changed", async () => {
    const [, check] = /`(sha256sum .*?)`/.exec(section);
    expect(await sh(release, check, ENV)).toMatch(/tgz: OK\n.*cdx\.json: OK\n/);
    const changed = join(root, 'changed');
    cpSync(release, changed, { recursive: true });
    writeFileSync(join(changed, TARBALL), 'x', { flag: 'a' });
    await expect(sh(changed, check, ENV)).rejects.toThrow(/did NOT match/);
  });

  test('the manual has five ways to install it, and the README uses those', () => {
    const inReadme = readFileSync('README.md', 'utf8').match(/^npm install .*/gm);
    expect(WAYS).toHaveLength(5);
    expect(WAYS.map(([, install]) => install)).toEqual(expect.arrayContaining(inReadme));
  });

  test.each(WAYS)('%s: after `%s`, `%s` works and prints next steps that start so', async (way, install, command) => {
    const env = user(way);
    const cwd = folder(way);
    await sh(cwd, way === 'A clone' ? `git clone '${repository}' .` : 'echo {} > package.json', env);
    cpSync(join(release, TARBALL), join(cwd, TARBALL));
    await sh(cwd, install.replace('git+https://…', `git+file://${repository}`), env);
    expect(await sh(cwd, `${command} demo`, { ...env, ...OFFLINE })).toContain('No token was lost.');

    const box = await Sandbox.start();
    onTestFinished(() => box.stop());
    box.deploy('empty');
    const advice = await sh(cwd, `${command} status empty 2>&1 || true`, { ...env, ...OFFLINE, ...box.awsEnv() });
    expect(advice).toMatch(new RegExp(`^ +${command} import empty$`, 'm'));
  });

  test("with the tarball alone, the README's sandbox rotates a token and names the release", async () => {
    const env = user('newcomer');
    const cwd = folder('newcomer');
    cpSync(join(release, TARBALL), join(cwd, TARBALL));
    await sh(cwd, /^npm install --global .*/m.exec(readFileSync('README.md', 'utf8'))[0], env);

    const sandbox = spawn('enkryptify-rotator', ['sandbox'], { cwd, env });
    onTestFinished(() => sandbox.kill());
    let printed = '';
    for await (const chunk of sandbox.stdout.iterator({ destroyOnReturn: false })) {
      printed += chunk;
      if (printed.endsWith('/sandbox/\n')) break;
    }
    const [steps] = blocksBySection('sh', 'README.md').get('Try it with no account');
    expect(await sh(cwd, printed + steps, env)).toMatch(new RegExp(`^Rotated.*^Release +${version}$`, 'ms'));
  });
});

test.runIf(haveTools)("as the manual warns, a global update swaps a tarball's package for the registry's", async () => {
  // A registry on loopback, with a package of another name than ours. Only its download fails.
  const downloads = [];
  const registry = createServer((request, response) => {
    if (request.url.endsWith('.tgz')) downloads.push(request.url);
    const dist = { tarball: `http://${request.headers.host}/stand-in-2.0.0.tgz` };
    const latest = { name: 'stand-in', version: '2.0.0', dist };
    response.statusCode = request.url === '/stand-in' ? 200 : 404;
    response.end(JSON.stringify({ name: 'stand-in', 'dist-tags': { latest: '2.0.0' }, versions: { '2.0.0': latest } }));
  }).listen(0, '127.0.0.1');
  await once(registry, 'listening');
  onTestFinished(() => registry.close());
  const env = {
    ...user('careless'),
    npm_config_registry: `http://127.0.0.1:${registry.address().port}`,
    npm_config_noproxy: '127.0.0.1',
    npm_config_cache: join(root, 'empty cache'),
  };
  const cwd = folder('careless', { 'package.json': '{"name": "stand-in", "version": "1.0.0"}' });
  await sh(cwd, 'npm pack; npm install --global ./stand-in-1.0.0.tgz', env);
  expect(downloads).toEqual([]);
  await sh(cwd, 'npm update --global || true', env);
  expect(downloads).toContain('/stand-in-2.0.0.tgz');
});
