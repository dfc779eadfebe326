import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { BIN, command, exits } from '../support/command';

/** What a developer's shell may hold already. Nothing listens on port 1. */
const USERS_OWN = {
  AWS_PROFILE: 'production',
  AWS_IGNORE_CONFIGURED_ENDPOINT_URLS: 'true',
  AWS_ENDPOINT_URL_SECRETS_MANAGER: 'http://127.0.0.1:1',
  ENKRYPTIFY_PROXY_URL: 'http://127.0.0.1:1',
  http_proxy: 'http://127.0.0.1:1',
};

async function start(options) {
  const child = spawn(process.execPath, [BIN, 'sandbox'], options);
  onTestFinished(() => child.kill('SIGKILL'));
  let printed = '';
  child.stdout.on('data', (chunk) => {
    printed += chunk;
  });
  while (!printed.endsWith('/sandbox/\n')) await once(child.stdout, 'data');
  // All that was printed is pasted into a shell.
  const shown = execFileSync('/bin/sh', ['-c', `${printed}"${process.execPath}" -p 'JSON.stringify(process.env)'`], {
    env: USERS_OWN,
  });
  const env = JSON.parse(shown);
  expect(env.AWS_IGNORE_CONFIGURED_ENDPOINT_URLS).toBe('false'); // before anything is sent
  async function post(route) {
    const response = await fetch(`${env.ENKRYPTIFY_API_URL}/sandbox/${route}`, { method: 'POST' });
    expect(response.ok).toBe(true);
    return response.text();
  }
  const cli = (line, input) => command(line.split(' '), { env, input });

  /** Does what the lines under a heading say, and gives the result of each of this program's commands. */
  async function follow(heading) {
    const results = [];
    let input = '';
    const [, lines] = new RegExp(`^# ${heading}.*\\n((?:#   .*\\n)+)`, 'm').exec(printed);
    const steps = lines.matchAll(/\/sandbox\/(\S+)|(?:AWS_ACCESS_KEY_ID=(\w+) )?enkryptify-rotator (.*)/g);
    for (const [, route, AWS_ACCESS_KEY_ID = env.AWS_ACCESS_KEY_ID, args] of steps) {
      if (route) input = await post(route);
      else results.push(await command(args.split(' '), { env: { ...env, AWS_ACCESS_KEY_ID }, input }));
    }
    return results;
  }
  return { child, printed, env, post, cli, follow };
}

test('it fits one screen, opens with what to do first, keeps every address on this machine, and stops cleanly', async () => {
  const { child, printed, env } = await start();
  const rows = printed.trimEnd().split('\n');
  // The command itself, and the cursor below its output, each take a row too.
  expect([rows.length <= 22, rows.filter((row) => row.length > 80)]).toEqual([true, []]);
  expect(printed).toMatch(/^# First, paste .*\nunset .*\nexport /);
  const urls = Object.entries(env).filter(([name]) => name.includes('_URL') && !name.includes('IGNORE'));
  expect(Object.fromEntries(urls.map(([name, url]) => [name, new URL(url).hostname]))).toEqual({
    AWS_ENDPOINT_URL: '127.0.0.1',
    ENKRYPTIFY_API_URL: '127.0.0.1',
    ENKRYPTIFY_PROXY_URL: '127.0.0.1',
  });
  expect((await fetch(env.ENKRYPTIFY_PROXY_URL, { method: 'POST' })).status).toBe(501);
  child.kill('SIGINT');
  expect(await once(child, 'close')).toEqual([0, null]);
});

test("started from a project's copy, it gives the other terminal an alias, and still fits one screen", async () => {
  const project = mkdtempSync(join(tmpdir(), 'project-'));
  onTestFinished(() => rmSync(project, { recursive: true }));
  const PATH = join(project, 'node_modules/.bin');
  mkdirSync(PATH, { recursive: true });
  writeFileSync(join(PATH, 'enkryptify-rotator'), '');
  const { printed } = await start({ env: { PATH, AWS_EC2_METADATA_DISABLED: 'true' } });
  expect(printed).toContain("\nalias enkryptify-rotator='npx --no-install enkryptify-rotator'\n");
  expect(printed.trimEnd().split('\n').length).toBeLessThanOrEqual(22);
});

test("its first steps lead to six healthy secrets, and the README's sample is what status prints then", async () => {
  const { follow } = await start();
  const withAnyDigits = (text) => text.replace(/\d+/g, '0');
  const sample = /^\$ enkryptify-rotator status\n(.*?)^```/ms.exec(readFileSync('README.md', 'utf8'))?.[1];
  expect(await follow('Then store')).toMatchObject([{ code: 0 }, exits(0, /Rotated/)]);
  const [{ code, stdout }] = await follow('See all');
  expect([code, withAnyDigits(stdout)]).toEqual([0, withAnyDigits(sample ?? '')]);
});

test('an auditor finds two weeks of rotations, and can change nothing', async () => {
  const { env, follow } = await start();
  const asAuditor = (line) => command(line.split(' '), { env: { ...env, AWS_ACCESS_KEY_ID: 'auditor' } });
  expect(await follow('Audit')).toMatchObject([exits(0, /demo\/declared/)]);
  const { secrets } = (await asAuditor('report demo/manager demo/web --since 30d --json')).json;
  expect(secrets).toMatchObject(Array(2).fill({ rotations: 2, failures: 0 }));
  expect(await asAuditor('status demo/web')).toMatchObject(exits(0, /was healthy at its last check/));
  for (const name of ['rotate', 'recover'])
    expect(await asAuditor(`${name} demo/web`)).toMatchObject(exits(1, /AccessDenied/));
});

test("a member's leaving kills the manager and its dependants, and a breach can be handled afterwards", async () => {
  const { cli, post, follow } = await start();
  await follow('Have the member');
  expect(await cli('status')).toMatchObject(exits(1, /token is dead.*For +demo\/manager, demo\/declared, demo\/web/s));
  expect((await cli('import demo/manager', await post('tokens/manager'))).code).toBe(0);
  expect((await cli('rotate --managed-by demo/manager --reissue --yes')).code).toBe(0);
  expect((await cli('rotate --all --leaked --yes')).code).toBe(0);
  expect(await cli('status')).toMatchObject(exits(1, /For +demo\/empty .*NOT healthy: 1 of 6/s));
});

test('a lost reply and an outage can be rehearsed', async () => {
  const { cli, post } = await start();
  await post('lose-reply');
  expect(await cli('rotate demo/single')).toMatchObject(exits(0, /Rotated/));
  await post('outage');
  expect(await cli('status demo/single')).toMatchObject(exits(1, /Token +unreachable/));
  await post('end-outage');
  await post('lose-reply-then-outage');
  expect(await cli('rotate demo/single')).toMatchObject(exits(1, /Rotation .* failed/));
  await post('end-outage');
  expect(await cli('recover demo/single')).toMatchObject(exits(0, /Recovered/));
});
