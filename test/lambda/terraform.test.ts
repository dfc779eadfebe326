import { expect, test } from 'vitest';
import { DECLARED, setUpDeclared } from '../support/declared';
import { anyEnkryptify, inject, isWrite, status } from '../support/faults';
import { valueFor } from '../support/scene';

const send = (scene, action, rest = {}) => scene.world.invoke(scene.deployment, { ...rest, tf: { action } });

function withToken() {
  const scene = setUpDeclared();
  const token = scene.tokens.create(DECLARED);
  scene.save(valueFor(token));
  return { scene, token };
}

test('a delete is refused while rotation is on, with the steps and no stack trace', async () => {
  const { scene } = withToken();
  const { error, stack } = await send(scene, 'delete');
  expect(error).toContain(`Rotation of ${scene.secret.arn} is on, so it was not deleted.`);
  expect(error).toMatch(
    /moved block.*enable_rotation = false, apply, run .*retire arn:\S+ --revoke.*deletion_protection/,
  );
  expect(stack).toBe(`RotationError: ${error}`);
  expect([scene.count(isWrite), scene.count(anyEnkryptify)]).toEqual([0, 0]);
});

test('a delete passes once rotation is off, and revokes nothing', async () => {
  const { scene, token } = withToken();
  scene.world.rotations.cancel(scene.secret);
  expect((await send(scene, 'delete')).error).toBeUndefined();
  expect([scene.count(isWrite), scene.count(anyEnkryptify), scene.works(token.value)]).toEqual([0, 0, true]);
});

test('a delete passes if the secret is gone', async () => {
  const { scene } = withToken();
  scene.world.secrets.secrets.delete(scene.secret.name);
  expect((await send(scene, 'delete')).error).toBeUndefined();
});

test('a delete is refused if the secret cannot be described, and the error has the way round', async () => {
  const { scene } = withToken();
  scene.world.rotations.cancel(scene.secret);
  inject(scene.world, 'DescribeSecret', status(500), Infinity);
  expect((await send(scene, 'delete')).error).toContain('first apply with deletion_protection = false');
});

test.each(['create', 'update'])('%s does nothing, and passes even with a bad setting', async (action) => {
  const scene = setUpDeclared();
  scene.deployment.env.ENKRYPTIFY_WORKSPACE = '';
  expect([(await send(scene, action)).error, scene.count(() => true)]).toEqual([undefined, 0]);
});

test.each(['create', 'update', 'delete', 'retire', undefined])(
  'an event with tf.action %s is never taken for a step or another action',
  async (action) => {
    const { scene } = withToken();
    const step = { Step: 'createSecret', SecretId: scene.secret.arn, ClientRequestToken: 'a'.repeat(32) };
    for (const rest of [
      step,
      { action: 'retire', revoke: true },
      { RequestType: 'Create' },
      { RequestType: 'Delete' },
    ]) {
      expect((await send(scene, action, rest)).error).toBe((await send(scene, action)).error);
    }
    expect([scene.count(isWrite), scene.count(anyEnkryptify)]).toEqual([0, 0]);
  },
);

test('first-token creates the declared token, and returns nothing for the state', async () => {
  const scene = setUpDeclared();
  expect(await send(scene, 'first-token')).toEqual({});
  expect(await scene.act('status')).toMatchObject({ token: 'live' });
});

test("a failed first-token gives none of CDK's advice", async () => {
  const { scene, token } = withToken();
  scene.tokens.revoke(token);
  const { error } = await send(scene, 'first-token');
  expect(error).toMatch(/was revoked or has expired.*rotate --reissue.*Then apply again\.$/);
  expect(error).not.toMatch(/CDK|createTokenBefore/);
});
