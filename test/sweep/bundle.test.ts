import { rmSync } from 'node:fs';
import { dirname } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { passThrough } from '../../sandbox/wire';
import { buildBaseline } from '../bench/baseline';
import { FAULTS, inject } from '../support/faults';
import { startSandbox } from '../support/sandbox';
import { arrange, valueFor } from '../support/scene';
import { DAY, MINUTE } from '../support/virtual-time';

/**
 * Each fault at each call, with a bundle in a real process that is really killed. One deployment serves all the
 * runs, which spares most of them a cold start. Gives the runs that went wrong.
 */
async function sweep(idOnRotate, bundle) {
  const box = await startSandbox({ switches: { idOnRotate, expiryOnRotate: 'same-duration' }, bundle });
  const scene = arrange(box);
  for (const token of scene.tokens.all) token.expiresAt += 999 * DAY;
  const { secret, fn } = scene.deployment;
  let calls = 0;
  inject(box, () => !++calls);
  expect(await box.rotate(scene.deployment)).toEqual({});

  const wrong = [];
  for (let index = 0; index < calls; index++) {
    for (const [name, fault] of Object.entries(FAULTS)) {
      const before = scene.current();
      const seen = [];
      box.intercept = passThrough;
      box.clock.offsetMs += DAY;
      inject(box, (call) => seen.push(call) === index + 1, fault);
      const events = box.rotations.start(secret);
      if ((await box.rotations.attempt(secret, events, fn.invoke)).error) {
        box.clock.offsetMs += 3 * MINUTE;
        await box.rotations.attempt(secret, events, fn.invoke);
      }
      const rotated = scene.works() && scene.current() !== before && scene.ours().length === 1;
      if (rotated && seen[index]) continue;
      wrong.push(`${seen[index]?.name}: ${name}`);
      for (const stray of scene.ours()) scene.tokens.revoke(stray);
      scene.save(valueFor(scene.tokens.create()));
    }
  }
  expect(scene.touched()).toEqual([]);
  return { runs: calls * Object.keys(FAULTS).length, wrong, leaks: scene.leaks(fn.output.join('\n')) };
}

test.each(['changed', 'kept'])('the bundle loses the token in no run, id %s', async (idOnRotate) => {
  expect(await sweep(idOnRotate)).toEqual({ runs: 115, wrong: [], leaks: [] });
});

test('the same sweep catches the handler written the obvious way', async () => {
  const baseline = buildBaseline();
  onTestFinished(() => rmSync(dirname(baseline), { recursive: true }));
  const { runs, wrong } = await sweep('changed', baseline);
  expect([runs, ...wrong]).toEqual([
    55,
    'rotate: the reply is lost',
    'rotate: 5xx after the effect',
    'rotate: dies after',
    'PutSecretValue: dies before',
  ]);
});
