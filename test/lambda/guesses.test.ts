import { describe, expect, test } from 'vitest';
import { awsError, diesAfter, inject, lostReply, pendingPut, status } from '../support/faults';
import { setUp } from '../support/scene';
import { DAY, MINUTE } from '../support/virtual-time';

/** Where AWS's docs leave a behaviour open, the function must be right under either reading. */

const pages = ({ world }) => world.metrics.filter(({ name, value }) => !/Heartbeat|Hours/.test(name) && value > 0);

test("the only Put on the secret that succeeds is the new token's, and none succeeds for doctor", async () => {
  const scene = setUp({ switches: { repeatedPut: 'a write' } });
  const succeeded = () => scene.world.calls.filter(({ name, reply }) => name === 'PutSecretValue' && reply === 200);
  expect(await scene.rotate()).toEqual({});
  const onSecret = succeeded().filter(({ input }) => input.SecretId === scene.secret.arn);
  expect(onSecret.map(({ input }) => input.ClientRequestToken)).toEqual([scene.rotationId]);
  scene.world.calls.length = 0;
  expect([(await scene.act('doctor')).blockers, succeeded()]).toEqual([[], []]);
});

test("a rotation's version that only its own steps may write gives way to another", async () => {
  const scene = setUp();
  inject(scene.world, 'rotate', diesAfter);
  await scene.rotate();
  const withoutProof = (call) => pendingPut(call) && call.input.ClientRequestToken === scene.rotationId;
  inject(scene.world, withoutProof, awsError('AccessDeniedException'), Infinity);
  expect(await scene.checkLater()).toMatchObject({ token: 'live', rotation: 'ok' });
});

describe('if LastChangedDate does not move when a rotation starts', () => {
  async function weekOld() {
    const scene = setUp({ switches: { lastChangedOnRotationStart: 'kept' } });
    await scene.rotate();
    await scene.world.pass(7 * DAY);
    scene.world.calls.length = 0;
    return scene;
  }

  test("one lost reply for the standby token does not end the hour's wait", async () => {
    const scene = await weekOld();
    inject(scene.world, 'create', lostReply);
    inject(scene.world, 'rotate', (_call, effect) => (scene.standbys().length > 0 ? effect() : status(400)()));
    expect([await scene.rotate(), scene.count('create'), scene.warnings()]).toEqual([
      {},
      2,
      expect.not.stringMatching(/15 minutes only/),
    ]);
  });

  test.each([
    ['has not had its first step', (scene) => scene.begin()],
    ['fails at its start', (scene) => inject(scene.world, 'list', status(503), Infinity) && scene.rotate()],
    ['fails at its call', (scene) => inject(scene.world, 'rotate', status(502), Infinity) && scene.rotate()],
  ])('a rotation that %s pages after 15 minutes, and no sooner', async (_name, begin) => {
    const scene = await weekOld();
    await begin(scene);
    await scene.check();
    await scene.checkLater();
    expect(pages(scene)).toEqual([]);
    await scene.world.pass(6 * MINUTE);
    expect((await scene.checkLater()).rotation).toBe('stuck');
    expect(pages(scene).map(({ name }) => name)).toEqual(['RotationOverdue', 'RotationFailed']);
  });
});
