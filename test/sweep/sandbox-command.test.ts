import { execFile, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { BIN, command, exits } from '../support/command';

test('sandbox prints variables and rehearsals that work, and stops cleanly', async () => {
  const child = spawn(process.execPath, [BIN, 'sandbox']);
  onTestFinished(() => child.kill('SIGKILL'));
  let printed = '';
  child.stdout.on('data', (chunk) => {
    printed += chunk;
  });
  while (!printed.includes('describe-secret')) await once(child.stdout, 'data');
  const env = Object.fromEntries([...printed.matchAll(/^export (\w+)=(.*)$/gm)].map((match) => match.slice(1)));
  const post = (route) => fetch(`${env.ENKRYPTIFY_API_URL}/sandbox/${route}`, { method: 'POST' });

  /** Does what the lines under a heading say, and gives the result of each of this program's commands. */
  async function rehearse(heading) {
    const results = [];
    const [, lines] = new RegExp(`^# Rehearse ${heading}.*\\n((?:#   .*\\n)+)`, 'm').exec(printed);
    for (const [, route, args] of lines.matchAll(/\/sandbox\/(\S+)|npx enkryptify-rotator (.*)/g)) {
      if (route) expect((await post(route)).status).toBe(200);
      else results.push(await command(args.split(' '), { env }));
    }
    return results;
  }
  expect(await rehearse('a lost reply')).toMatchObject([exits(0, /Rotated/)]);
  expect(await rehearse('an outage')).toMatchObject([exits(1, /Token +unreachable/)]);
  expect(await rehearse('both')).toMatchObject([exits(1, /Rotation .* failed/), exits(0, /Recovered/)]);

  const input = await (await post('tokens')).text();
  expect(await command(['import', 'demo/empty'], { env, input })).toMatchObject({ code: 0 });
  expect(await command(['status'], { env })).toMatchObject(exits(0, /single +live.*alternating +live.*empty +live/s));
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
