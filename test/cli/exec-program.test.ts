import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { BIN, command, inProcess } from '../support/command';
import { setUpLocal } from '../support/sandbox';

// These hold whether `exec` replaces its process or starts a child. The outside checks run them on Node 24 too.

async function setUp() {
  const { box } = await setUpLocal();
  const folder = mkdtempSync(join(tmpdir(), 'exec-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const [first, second] = ['first', 'second'].map((name) => join(folder, name));
  for (const path of [first, second]) mkdirSync(path);
  const env = { ...box.awsEnv(), PATH: `${first}:${second}:${process.env.PATH}` };
  return { first, second, env, exec: (...words) => command(['exec', 'ci', '--', ...words], { env }) };
}

const EXECUTABLE = { mode: 0o755 };

test('finds the program as a shell does, and runs a script that has no #! line', async () => {
  const { first, second, exec } = await setUp();
  writeFileSync(join(first, 'job'), 'echo not executable');
  writeFileSync(join(second, 'job'), 'echo "second $1"', EXECUTABLE);
  expect(await exec('job', 'A=b')).toMatchObject({ code: 0, stdout: 'second A=b\n', stderr: '' });
});

test.each(['a=b', '-i'])('takes %s for the name of a program', async (name) => {
  const { first, exec } = await setUp();
  writeFileSync(join(first, name), '#!/bin/sh\necho ran', EXECUTABLE);
  expect(await exec(name)).toMatchObject({ code: 0, stdout: 'ran\n' });
});

test('a script whose interpreter is missing ends with 127 and one line, not with a crash', async () => {
  const { first, exec } = await setUp();
  writeFileSync(join(first, 'job'), '#!/no/such/interpreter\n', EXECUTABLE);
  expect(await exec('job')).toMatchObject({ code: 127, stderr: expect.stringMatching(/^.*job.*no such.*\n$/i) });
});

test.runIf(process.platform === 'linux')('leaves no signal ignored or blocked, and no pipe non-blocking', async () => {
  const { exec } = await setUp();
  const { stdout } = await exec('cat', '/proc/self/status', ...[0, 1, 2].map((fd) => `/proc/self/fdinfo/${fd}`));
  const values = (field, radix) => [...stdout.matchAll(field)].map((match) => Number.parseInt(match[1], radix));
  expect(values(/^Sig(?:Ign|Blk):\s+(\w+)/gm, 16)).toEqual([0, 0]);
  const O_NONBLOCK = 0o4000;
  expect(values(/^flags:\s+(\d+)/gm, 8).map((flags) => flags & O_NONBLOCK)).toEqual([0, 0, 0]);
});

test('inside another program, it leaves that process alone', async () => {
  const { env } = await setUp();
  expect(await inProcess(['exec', 'ci', '--', 'sh', '-c', 'exit 7'], { env })).toMatchObject({ code: 7 });
});

test("neither --help nor exec loads the libraries of the function's code", async () => {
  const { first, env } = await setUp();
  const spy = join(first, 'spy.cjs');
  writeFileSync(spy, "process.on('exit', () => console.error(Object.keys(require.cache).join('\\n')));");
  // With no program to become, the process lives to report.
  for (const args of [['--help'], ['exec', 'ci', '--', 'no-such-program']]) {
    const { stderr } = await command(args, { env, program: ['--require', spy, BIN] });
    expect(new Set(stderr.match(/\b(commander|valibot|undici)\b/g))).toEqual(new Set(['commander']));
  }
});
