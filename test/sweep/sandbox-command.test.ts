import { execFile, execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { promisify } from 'node:util';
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

async function start() {
  const child = spawn(process.execPath, [BIN, 'sandbox']);
  onTestFinished(() => child.kill('SIGKILL'));
  let printed = '';
  child.stdout.on('data', (chunk) => {
    printed += chunk;
  });
  while (!/ENKRYPTIFY_PROXY_URL=.*\n/.test(printed)) await once(child.stdout, 'data');
  // All that was printed is pasted into a shell.
  const shown = execFileSync('/bin/sh', ['-c', `${printed}"${process.execPath}" -p 'JSON.stringify(process.env)'`], {
    env: USERS_OWN,
  });
  const env = JSON.parse(shown);
  expect(env.AWS_IGNORE_CONFIGURED_ENDPOINT_URLS).toBe('false'); // before anything is sent
  const post = (route) => fetch(`${env.ENKRYPTIFY_API_URL}/sandbox/${route}`, { method: 'POST' });

  /** Does what the lines under a heading say, and gives the result of each of this program's commands. */
  async function follow(heading) {
    const results = [];
    let input = '';
    const [, lines] = new RegExp(`^# ${heading}.*\\n((?:#   .*\\n)+)`, 'm').exec(printed);
    for (const [, route, args] of lines.matchAll(/\/sandbox\/(\S+)|npx enkryptify-rotator (.*)/g)) {
      if (route) {
        const response = await post(route);
        expect(response.ok).toBe(true);
        input = await response.text();
      } else results.push(await command(args.split(' '), { env, input }));
    }
    return results;
  }
  return { child, printed, env, post, follow };
}

test('the first steps and the variables fit 24 rows, and every address is on this machine', async () => {
  const { printed, env } = await start();
  const rows = printed.split('\n').flatMap((line) => line.match(/.{1,80}/g) ?? '');
  expect(rows.slice(-24).join('\n')).toMatch(/^# 1\. .*^unset [^\n]*(\nexport [^\n]*)+\n$/ms);
  const urls = Object.entries(env).filter(([name]) => name.includes('_URL') && !name.includes('IGNORE'));
  expect(Object.fromEntries(urls.map(([name, url]) => [name, new URL(url).hostname]))).toEqual({
    AWS_ENDPOINT_URL: '127.0.0.1',
    ENKRYPTIFY_API_URL: '127.0.0.1',
    ENKRYPTIFY_PROXY_URL: '127.0.0.1',
  });
  expect((await fetch(env.ENKRYPTIFY_PROXY_URL, { method: 'POST' })).status).toBe(501);
});

test('the numbered steps lead through import, rotate, tokens, a declared token and its reissue', async () => {
  const { env, follow } = await start();
  const health = async () => (await command(['status', 'demo/declared', '--json'], { env })).stdout;
  expect(await follow('1\\.')).toMatchObject([{ code: 0 }]);
  expect(await follow('2\\.')).toMatchObject([exits(0, /Rotated/), exits(0, /demo\/empty/)]);
  expect(await health()).toContain('"unfilled"');
  expect(await follow('3\\.')).toMatchObject([{ code: 0 }, exits(0, /Token +live/)]);
  const [before] = /ek_live_\w+/.exec(await health());
  expect(await follow('4\\.')).toMatchObject([{ code: 0 }]);
  expect(await health()).toMatch(new RegExp(`^(?!.*${before}).*"token": "live"`, 's'));
  expect(await command(['status'], { env })).toMatchObject(exits(0, /empty +live/));
});

test('the rehearsals work, and the sandbox stops cleanly', async () => {
  const { child, printed, env, post, follow } = await start();
  expect(await follow('Rehearse a lost reply')).toMatchObject([exits(0, /Rotated/)]);
  expect(await follow('Rehearse an outage')).toMatchObject([exits(1, /Token +unreachable/)]);
  expect(await follow('Rehearse both')).toMatchObject([exits(1, /Rotation .* failed/), exits(0, /Recovered/)]);

  expect(await command(['rotate', 'demo/web'], { env })).toMatchObject(exits(0, /Rotated/));
  expect((await post('nonsense')).status).toBe(404);
  if (spawnSync('curl', ['--version']).status === 0) {
    const [, args] = /^# {3}npx enkryptify-rotator (exec .*curl.*)/m.exec(printed);
    const line = `"${process.execPath}" "${BIN}" ${args}`;
    const { stdout } = await promisify(execFile)('sh', ['-c', line], { env: { ...env, PATH: process.env.PATH } });
    expect(JSON.parse(stdout)).toMatchObject({ name: 'API_KEY', values: [{ value: 'sample-api-key' }] });
  }
  expect(printed).toMatch(/Enkryptify's SDK.*workspace "acme".*DATABASE_URL/s);
  child.kill('SIGINT');
  expect(await once(child, 'close')).toEqual([0, null]);
});
