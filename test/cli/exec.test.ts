import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import { BIN, command, exits } from '../support/command';
import { setUpLocal } from '../support/sandbox';

test('exec gives the command the token and its arguments, and ends with its exit code', async () => {
  const { box, current } = await setUpLocal();
  const script = 'console.log(process.env.ENKRYPTIFY_TOKEN === process.env.EXPECTED, process.argv[1]); process.exit(7)';
  const env = { ...box.awsEnv(), ENKRYPTIFY_API_URL: box.apiUrl, EXPECTED: current() };
  const result = await command(['exec', 'ci', '--', process.execPath, '-e', script, '$HOME; *'], { env });
  expect(result).toMatchObject({ code: 7, all: 'true $HOME; *\n' });
});

test('exec passes a signal on', async () => {
  const { box } = await setUpLocal();
  const script = "process.on('SIGTERM', () => process.exit(9)); console.log('ready'); process.stdin.resume()";
  const env = { ...box.awsEnv(), ENKRYPTIFY_API_URL: box.apiUrl };
  const child = spawn(process.execPath, [BIN, 'exec', 'ci', '--', process.execPath, '-e', script], { env });
  onTestFinished(() => void child.stdin.end());
  await once(child.stdout, 'data');
  child.kill('SIGTERM');
  expect(await once(child, 'exit')).toEqual([9, null]);
});

test('exec without -- is a mistake in the command line', async () => {
  expect(await command(['exec', 'ci', 'env'])).toMatchObject(exits(2, /then --, then the command/));
});
