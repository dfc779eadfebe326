import { describe, expect, test } from 'vitest';
import { FAULTS, inject, isChange, lostReply, status } from '../support/faults';
import { setUp } from '../support/scene';
import { MINUTE } from '../support/virtual-time';

describe.each(['changed', 'kept'])('with no standby token, id %s', (idOnRotate) => {
  test.each([{ routes: 'rotate-only' }, { jwtMay: 'nothing' }])('%j: it rotates, with a warning', async (switches) => {
    const scene = setUp({ standby: false, switches: { idOnRotate, ...switches } });
    for (let round = 0; round < 3; round++) expect(await scene.rotate()).toEqual({});
    expect([scene.works(), scene.count('rotate'), scene.touched()]).toEqual([true, 3, []]);
    expect(scene.warnings()).toMatch(/No safety net/);
  });

  test.each([{ routes: 'rotate-only' }, { jwtMay: 'nothing' }, { jwtMay: 'list' }])(
    '%j: only a fault that loses the reply itself loses the token, and never in silence',
    async (switches) => {
      const clean = setUp({ standby: false, switches: { idOnRotate, ...switches } });
      await clean.rotate();
      const lostBy = [];
      for (const [index, call] of clean.world.calls.entries()) {
        for (const [name, fault] of Object.entries(FAULTS)) {
          const scene = setUp({ standby: false, switches: { idOnRotate, ...switches } });
          let seen = 0;
          inject(scene.world, () => seen++ === index, fault);
          let { error } = await scene.rotate();
          if (error) ({ error } = await scene.world.pass(3 * MINUTE).then(scene.retry));
          expect([scene.works(), scene.touched()]).toEqual([!error, []]);
          if (error) lostBy.push(`${call.name}: ${name}`);
        }
      }
      expect(lostBy).toEqual(['rotate: the reply is lost', 'rotate: 5xx after the effect', 'rotate: dies after']);
    },
  );
});

test('with no list, the JWT still recovers a token whose id is kept', async () => {
  const scene = setUp({ switches: { idOnRotate: 'kept' } });
  inject(scene.world, 'list', status(404), Infinity);
  inject(scene.world, 'rotate', lostReply);
  expect(await scene.rotate()).toEqual({});
  expect(scene.works()).toBe(true);
});

test.each([
  [{ value: (token) => token.value }, /no tokenId/],
  [{ strategy: 'alternating' }, /which alternating needs/],
  [{ env: { ENKRYPTIFY_TOKEN_NAME: 'ci' } }, /ENKRYPTIFY_TOKEN_NAME/],
  [{ manager: true }, /route answered 404/],
])('with no list, %j does not go ahead', async (options, message) => {
  const scene = setUp({ switches: { routes: 'rotate-only' }, ...options });
  expect((await scene.rotate()).error).toMatch(message);
  expect(scene.count(isChange)).toBe(0);
});

test('with no list, a tokenId left over from the token before is not followed', async () => {
  const scene = setUp();
  inject(scene.world, 'list', status(403), Infinity);
  await scene.rotate();
  scene.save(scene.secret.text().replace(scene.current(), scene.tokens.create().value));
  expect((await scene.rotate()).error).toMatch(/tokenId belongs to/);
  expect(scene.count('rotate')).toBe(1);
});

test('with the rotate route alone, a lost token is called lost', async () => {
  const scene = setUp({ switches: { routes: 'rotate-only' } });
  inject(scene.world, 'rotate', lostReply);
  expect((await scene.rotate()).error).toMatch(/never arrived.*does not work.*recover/);
});

test('with the rotate route alone, an intent that an edit has abandoned does not stay open', async () => {
  const scene = setUp({ switches: { routes: 'rotate-only' } });
  inject(scene.world, 'rotate', FAULTS['dies before']);
  await scene.rotate();
  scene.save(scene.secret.text().replace('kept', 'edited'));
  expect([(await scene.checkLater()).rotation, await scene.rotate(), scene.works()]).toEqual(['ok', {}, true]);
});
