import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, existsSync, openSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { BIN, setUpCommand } from '../support/command';

/** Starts the built command with these as its standard output and standard error. */
const start = ({ box }, line, stdout, stderr) =>
  spawn(process.execPath, [BIN, ...line.split(' ')], {
    env: { ...box.awsEnv(), HOME: '/nonexistent' },
    stdio: ['ignore', stdout, stderr],
  });

test('rotate --leaked closes the leak though nobody reads its output, as after `| head`', async () => {
  const scene = await setUpCommand({ strategy: 'alternating' });
  const child = start(scene, 'rotate ci --leaked', 'pipe', 'pipe');
  child.stdout.destroy();
  child.stderr.destroy();
  const [code] = await once(child, 'close');
  expect({ code, leaked: scene.works(scene.first.value), current: scene.works() }).toEqual({
    code: 0,
    leaked: false,
    current: true,
  });
});

test.runIf(existsSync('/dev/full')).each(['stdout', 'stderr'])(
  'a full disk at %s is an error, after the work',
  async (name) => {
    const scene = await setUpCommand();
    const full = openSync('/dev/full', 'w');
    const child = start(scene, 'rotate ci --json', ...(name === 'stdout' ? [full, 'pipe'] : ['pipe', full]));
    closeSync(full);
    const [[code], other] = await Promise.all([once(child, 'close'), text(child.stdout ?? child.stderr)]);
    expect({ code, old: scene.works(scene.first.value), current: scene.works() }).toEqual({
      code: 1,
      old: false,
      current: true,
    });
    if (name === 'stdout') expect(other).toMatch(/error: The output could not be written: ENOSPC/);
    else expect(JSON.parse(other).ok).toBe(true);
  },
);
