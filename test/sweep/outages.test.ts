import { describe, expect, test } from 'vitest';
import { rotateFleet } from '../bench/fleet';
import { awsError, diesBefore, inject, journalPut, pendingPut } from '../support/faults';
import { setUp, valueFor } from '../support/scene';
import { DAY, MINUTE } from '../support/virtual-time';

const either = (call) => pendingPut(call) || journalPut(call);

describe.each(['ThrottlingException', 'AccessDeniedException'])(
  'the store answers %s after the token has died',
  (name) => {
    const refuseFor = (scene, which, ms) => {
      const until = scene.world.time.now + ms;
      const refused = (call) => !scene.works(scene.first.value) && scene.world.time.now < until && which(call);
      inject(scene.world, refused, awsError(name), Infinity);
    };

    test('for 20 seconds: the same invocation stores it', async () => {
      const scene = setUp();
      refuseFor(scene, either, 20_000);
      expect([await scene.rotate(), scene.works(), scene.count('rotate')]).toEqual([{}, true, 1]);
    });

    test('for 20 seconds, to a check that repeats a rotation: the same check stores it', async () => {
      const scene = setUp({ switches: { jwtMay: 'nothing' } });
      inject(scene.world, 'rotate', diesBefore);
      await scene.rotate();
      await scene.world.pass(5 * MINUTE);
      scene.world.calls.length = 0;
      refuseFor(scene, either, 20_000);
      expect(await scene.check()).toMatchObject({ healed: true, token: 'live' });
    });

    test('the journal, for a day: consumers get the token at once', async () => {
      const scene = setUp();
      refuseFor(scene, journalPut, DAY);
      await scene.rotate();
      expect(scene.works()).toBe(true);
      await scene.world.pass(DAY);
      expect(await scene.check()).toMatchObject({ token: 'live', rotation: 'ok' });
      expect([scene.count('rotate'), scene.state().active.id]).toEqual([1, scene.ours()[0].id]);
    });

    test.each([
      ['the secret', pendingPut, {}, /safe in the journal/],
      ['both, with the function kept warm', either, {}, /only in this function's memory/],
      ['both, with a manager', either, { manager: true }, /memory/],
    ])('%s, for a day: the check stores it afterwards', async (what, which, options, outlook) => {
      const scene = setUp(options);
      refuseFor(scene, which, DAY);
      expect((await scene.rotate()).error).toMatch(outlook);
      if (!what.includes('warm')) scene.world.memories.clear();
      for (let checks = 0; checks < 289 && !scene.works(); checks++) await scene.checkLater();
      expect([scene.works(), scene.ours().length, scene.isStuck()]).toEqual([true, 1, false]);
      expect(scene.journal.versions.size).toBeLessThan(10);
    });
  },
);

test('with the journal unreadable, finishSecret still promotes over a dead token', async () => {
  const scene = setUp();
  scene.begin();
  await scene.step('createSecret');
  inject(scene.world, (call) => call.input.SecretId === scene.journal.arn, awsError('DecryptionFailure'), Infinity);
  expect(await scene.step('testSecret')).toEqual({});
  expect((await scene.step('finishSecret')).error).toMatch(/DecryptionFailure/);
  expect(scene.works()).toBe(true);
});

test("with the journal unreadable, another's token in the rotation's version is not promoted over a dead one", async () => {
  const scene = setUp({ switches: { revokedInList: 'hidden' } });
  const others = scene.tokens.create({ name: 'other' });
  scene.tokens.revoke(scene.tokens.byValue(scene.first.value));
  await scene.world.pass(DAY);
  scene.begin();
  const staged = { SecretString: valueFor(others), VersionStages: ['AWSPENDING'] };
  const ClientRequestToken = scene.secret.labels.AWSPENDING;
  scene.world.secrets.call('PutSecretValue', { SecretId: scene.secret.arn, ClientRequestToken, ...staged });
  inject(scene.world, (call) => call.input.SecretId === scene.journal.arn, awsError('DecryptionFailure'), Infinity);
  expect((await scene.step('finishSecret')).error).toMatch(/DecryptionFailure/);
  expect(scene.current()).toBe(scene.first.value);
});

test('a changed deployment ends the back-off', async () => {
  const scene = setUp({ token: { permission: 'read' } });
  await scene.rotate();
  for (let i = 0; i < 2; i++) await scene.retry();
  expect((await scene.retry()).error).toMatch(/After 3 failed attempts.*cannot rotate itself/);
  const manager = scene.world.secrets.create('manager', scene.tokens.create({ name: 'manager' }).value);
  Object.assign(scene.deployment.env, { MANAGER_SECRET_ARN: manager.arn, ENKRYPTIFY_TOKEN_NAME: 'ci' });
  expect(await scene.retry()).toEqual({});
});

test('200 secrets that rotate at once behind one IP all finish, and page nobody', async () => {
  expect(await rotateFleet(200)).toMatchObject({ finished: 200, lost: 0, strays: 0, pages: 0 });
});

test('a Put that is refused as invalid is named as the cause, and is not taken for a lost race', async () => {
  const scene = setUp();
  inject(scene.world, journalPut, awsError('InvalidParameterException'), Infinity);
  expect((await scene.rotate()).error).toMatch(/InvalidParameterException/);
  expect(scene.world.metrics).toEqual([{ name: 'RotationFailed', value: 1 }]);
});
