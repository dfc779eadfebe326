import { expect, test } from 'vitest';
import { anyEnkryptify, awsError, diesBefore, inject, isWrite, status } from '../support/faults';
import { setUp, valueFor } from '../support/scene';
import { DAY, HOUR } from '../support/virtual-time';

async function checked(scene) {
  scene.world.metrics.length = 0;
  const health = await scene.check();
  return { ...health, metrics: Object.fromEntries(scene.world.metrics.map(({ name, value }) => [name, value])) };
}

test('a healthy secret is reported on, and gets no write', async () => {
  const scene = setUp();
  await scene.rotate();
  await scene.world.pass(DAY);
  scene.world.calls.length = 0;
  expect(await checked(scene)).toMatchObject({
    token: 'live',
    rotation: 'ok',
    healed: false,
    tokenId: scene.ours()[0].id,
    hoursToExpiry: 181 * 24,
    hoursSinceRotation: 24,
    metrics: { Heartbeat: 1, TokenDead: 0, TokenExpiring: 0, RotationOverdue: 0, HoursToExpiry: 181 * 24 },
  });
  // The monthly cost in docs/cost.md rests on these counts.
  expect([scene.count(isWrite), scene.count((call) => call.service === 'aws'), scene.count(anyEnkryptify)]).toEqual([
    0, 3, 2,
  ]);
  expect(scene.world.logs.at(-1).health.token).toBe('live');
});

test.each([
  ['dead', 1, (scene) => scene.tokens.revoke(scene.ours()[0])],
  ['unreachable', undefined, (scene) => inject(scene.world, anyEnkryptify, status(503), Infinity)],
  ['unverified', undefined, (scene) => Object.assign(scene.world.switches, { routes: 'rotate-only' })],
  ['invalid', 1, (scene) => scene.save('{"token":')],
  ['invalid', 1, (scene) => scene.rotate().then(() => scene.save('placeholder'))],
])('the token is %s, and TokenDead is %s', async (token, TokenDead, arrange) => {
  const scene = setUp();
  await arrange(scene);
  const health = await checked(scene);
  expect([health.token, health.metrics.TokenDead]).toEqual([token, TokenDead]);
});

test('the list overrules a cached validation', async () => {
  const scene = setUp({ switches: { validationCacheMs: 5000 } });
  scene.tokens.revoke(scene.ours()[0]);
  expect(await scene.check()).toMatchObject({ token: 'dead' });
});

test('a secret that awaits its first token raises nothing, even when its schedule comes round', async () => {
  const scene = setUp({ value: () => undefined });
  await scene.world.pass(30 * DAY);
  expect((await scene.rotate()).error).toMatch(/is empty/);
  expect(await scene.checkLater()).toMatchObject({ token: 'unfilled' });
  expect(scene.world.metrics.filter(({ name, value }) => name !== 'Heartbeat' && value > 0)).toEqual([]);
});

test.each([
  ['overdue', (scene) => scene.world.pass(8 * DAY + 2 * HOUR)],
  ['off', (scene) => scene.world.rotations.cancel(scene.secret)],
  ['stuck', (scene) => scene.world.pass(DAY).then(() => scene.world.pass(scene.begin() ?? HOUR / 2))],
])('rotation is %s', async (rotation, arrange) => {
  const scene = setUp();
  await arrange(scene);
  expect(await checked(scene)).toMatchObject({ token: 'live', rotation, metrics: { RotationOverdue: 1 } });
  expect(scene.count(isWrite)).toBe(rotation === 'stuck' ? 2 : 1); // the secret's identity, and when a rotation was first seen
});

test.each(['single', 'alternating'])(
  'at no moment of a normal %s rotation does it write or raise anything',
  async (strategy) => {
    const seen = new Set();
    for (let atMs = 0; atMs < 260; atMs += 5) {
      const scene = setUp({ strategy });
      const { world, deployment } = scene;
      scene.begin();
      const rotation = world.rotations.attempt(scene.secret, scene.events, (event) => world.start(deployment, event));
      const check = world.time.sleep(atMs).then(() => world.start(deployment, { action: 'check' }));
      const [outcome, { result }] = await world.time.run(Promise.all([rotation, check]));
      seen.add(result.rotation);
      expect([outcome, scene.count((call) => call.life.event.action && isWrite(call))]).toEqual([{}, 0]);
      expect(world.metrics.filter(({ name, value }) => !/Heartbeat|Hours/.test(name) && value > 0)).toEqual([]);
    }
    expect([...seen].sort()).toEqual(['ok', 'running']);
  },
);

test.each(['single', 'alternating'])(
  'a token revoked on purpose stays dead under %s, manager or not',
  async (strategy) => {
    const scene = setUp({ strategy, manager: true });
    await scene.rotate();
    scene.tokens.revoke(scene.tokens.byValue(scene.current()));
    scene.world.calls.length = 0;
    expect(await scene.checkLater()).toMatchObject({ token: 'dead', healed: false });
    expect((await scene.rotate()).error).toMatch(/revoked/);
    expect(scene.count((call) => /rotate|create|Stage/.test(call.name))).toBe(0);
  },
);

test('a renewal whose token is revoked on purpose midway is not carried out', async () => {
  const scene = setUp({ token: { expiresIn: '5d' } });
  inject(scene.world, 'create', diesBefore);
  await scene.rotate();
  scene.tokens.revoke(scene.ours()[0]);
  expect(await scene.checkLater()).toMatchObject({ token: 'dead' });
  expect(scene.ours()).toEqual([]);
});

test.each(['cleared', 'left'])(
  'an old form saved after a rotation gets the live token back (AWSPENDING %s)',
  async (pendingAfterRotation) => {
    const scene = setUp({ switches: { pendingAfterRotation } });
    await scene.rotate();
    await scene.world.pass(HOUR);
    scene.save(valueFor(scene.first).replace('kept', 'edited'));
    expect(await scene.check()).toMatchObject({ token: 'live', healed: true, rotation: 'ok' });
    expect(scene.secret.text()).toBe(valueFor(scene.ours()[0]).replace('kept', 'edited'));
  },
);

test('with Secrets Manager unreadable it fails, and sends no heartbeat', async () => {
  const scene = setUp();
  inject(scene.world, 'GetSecretValue', awsError('AccessDeniedException'), Infinity);
  await expect(scene.check()).rejects.toThrow(/AccessDenied/);
  expect(scene.world.metrics).toEqual([]);
});

test('with a journal that cannot be read it reports a dead token, gives no heartbeat and changes nothing', async () => {
  const scene = setUp();
  await scene.rotate();
  scene.tokens.revoke(scene.ours()[0]);
  scene.world.secrets.call('DeleteSecret', { SecretId: scene.journal.arn });
  const [heartbeats, writes] = [scene.metric('Heartbeat').length, scene.count(isWrite)];
  await expect(scene.check()).rejects.toThrow(/journal cannot be used/);
  expect([scene.metric('TokenDead'), scene.metric('Heartbeat').length, scene.count(isWrite)]).toEqual([
    [1],
    heartbeats,
    writes,
  ]);
});
