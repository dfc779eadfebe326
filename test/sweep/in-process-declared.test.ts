import { describe, expect, test } from 'vitest';
import { FAULTS, inject } from '../support/faults';
import { leaksIn } from '../support/leaks';
import { World } from '../support/world';
import { CASES, finish, prepare } from './declared-cases';
import { naming, SETTINGS } from './settings';

async function sceneFor(sample, strategy, switches) {
  // With no manager, the new token has to be able to manage tokens itself.
  const rights = sample.manager === false && { readTokenMay: 'manage', narrowTokenMay: 'manage' };
  const world = new World({ ...switches, ...rights });
  const driver = {
    invoke: (deployment, event) => world.invoke(deployment, event),
    pass: (ms) => world.pass(ms),
    rotateEarlier: (deployment) => world.attempt(deployment, world.rotations.start(deployment.secret)),
  };
  const scene = await prepare(world, driver, sample, strategy);
  world.calls.length = 0;
  return scene;
}

describe.each(Object.entries(CASES).map((entry, n) => [...entry, n]))('%s', (_name, sample, n) => {
  // Each case meets both strategies under both id behaviours. The other switches' answers take turns among the cases.
  const settings = SETTINGS.filter((_, i) => i % 3 !== n % 3);
  const cases = settings.map((switches, i) => ({ ...switches, strategy: i % 2 ? 'alternating' : 'single' }));
  test.each(cases)(
    'survives each fault at each call: $strategy, id $idOnRotate, prefix $prefixForm',
    async ({ strategy, ...switches }) => {
      const clean = await sceneFor(sample, strategy, switches);
      await sample.begin(clean).ask();
      expect(clean.place.calls.length).toBeGreaterThan(3);
      for (const [index, call] of clean.place.calls.entries()) {
        for (const [name, fault] of Object.entries(FAULTS)) {
          for (const repeats of name.startsWith('dies') ? [true, false] : [true]) {
            const scene = await sceneFor(sample, strategy, switches);
            const { logs, outcomes } = scene.place;
            let seen = 0;
            const injected = inject(scene.place, () => seen++ === index, fault);
            const healer = repeats ? 'a repeat' : 'the check';
            await finish(scene, sample, repeats).catch(naming(`call ${index} (${call.name}), ${name}, then ${healer}`));
            expect([injected.hits, leaksIn(JSON.stringify([logs, outcomes]))]).toEqual([1, []]);
          }
        }
      }
    },
  );
});
