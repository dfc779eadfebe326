import { expect, test } from 'vitest';
import { neededLifeMs, pickLifetime } from '../../lambda/lifetime';
import { inject, status } from '../support/faults';
import { setUp } from '../support/scene';
import { DAY } from '../support/virtual-time';

test.each([
  [30, 'single', 168, '30d'],
  [30, 'alternating', 168, '60d'],
  [1, 'single', 4, '5d'],
  [92, 'single', 168, '3m'],
  [184, 'single', 168, '6m'],
  [30, 'single', 2400, '6m'],
])('a %i-day token under %s every %i hours is renewed for %s', (days, strategy, intervalHours, expected) => {
  expect(pickLifetime(days * DAY, neededLifeMs({ strategy, intervalHours }))).toBe(expected);
});

test('the old token is revoked only after promotion', async () => {
  const scene = setUp({ token: { expiresIn: '5d' } });
  scene.begin();
  for (const step of ['createSecret', 'setSecret', 'testSecret']) await scene.step(step);
  expect(scene.ours()).toHaveLength(2);
  inject(
    scene.world,
    'revoke',
    (_call, effect) => (scene.current() === scene.first.value ? undefined : effect()),
    Infinity,
  );
  expect(await scene.step('finishSecret')).toEqual({});
  expect(scene.ours()).toMatchObject([{ value: scene.current(), name: 'ci', lifeMs: 30 * DAY }]);
});

test.each([
  [
    'renewal is off',
    (scene) => Object.assign(scene.deployment.env, { TOKEN_RENEWAL: 'false' }),
    /expires at .* renewal is off/,
  ],
  ['create meets a conflict', (scene) => inject(scene.world, 'create', status(409)), /cannot be renewed/],
  ['create is refused', (scene) => inject(scene.world, 'create', status(403)), /cannot be renewed/],
])('when %s the token is rotated, and its expiry is reported', async (_name, arrange, warning) => {
  const scene = setUp({ token: { expiresIn: '5d' } });
  arrange(scene);
  expect(await scene.rotate()).toEqual({});
  expect(scene.warnings()).toMatch(warning);
  expect(await scene.check()).toMatchObject({ token: 'live', expiring: true, hoursToExpiry: 120 });
});

test('an old token that cannot be revoked now is revoked by the check', async () => {
  const scene = setUp({ token: { expiresIn: '5d' } });
  const outage = inject(scene.world, 'revoke', status(503), Infinity);
  expect(await scene.rotate()).toEqual({});
  expect((await scene.act('status')).strays).toMatchObject([{ id: scene.first.id }]);
  outage.lift();
  expect(await scene.checkLater()).toMatchObject({ strays: [] });
  expect(scene.ours().map(({ value }) => value)).toEqual([scene.current()]);
});

test('an old token that may not be revoked is reported', async () => {
  const scene = setUp({ token: { expiresIn: '5d' } });
  inject(scene.world, 'revoke', status(403), Infinity);
  expect(await scene.rotate()).toEqual({});
  expect((await scene.check()).strays).toMatchObject([{ id: scene.first.id }]);
});
