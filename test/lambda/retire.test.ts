import { expect, test } from 'vitest';
import { OUTAGES } from '../../sandbox/enkryptify';
import { DECLARED, setUpDeclared } from '../support/declared';
import { diesAfter, inject, isWrite, lostReply, status } from '../support/faults';
import { setUp, valueFor } from '../support/scene';
import { DAY, MINUTE } from '../support/virtual-time';

const ask = (scene, revoke) => scene.world.invoke(scene.deployment, { action: 'retire', ...(revoke && { revoke }) });
async function retire(scene, revoke) {
  scene.world.rotations.cancel(scene.secret);
  return (await ask(scene, revoke)).result;
}
async function rotated(options) {
  const scene = setUp(options);
  await scene.rotate();
  await scene.world.pass(DAY);
  return scene;
}
const roles = ({ mayBeLive }) => mayBeLive.map(({ role }) => role);

test('nothing is retired while rotation is on, or with a `revoke` that is not true or false', async () => {
  const scene = await rotated({ strategy: 'alternating' });
  expect((await ask(scene, true)).error).toMatch(/only while it is off/);
  scene.world.rotations.cancel(scene.secret);
  expect([(await ask(scene, 'no')).error, scene.ours().length]).toEqual([expect.stringMatching(/Unknown revoke/), 2]);
});

test.each([true, false])(
  'the twin goes, then the token in use, and a repeat only writes to the journal (manager: %s)',
  async (manager) => {
    const scene = await rotated({ strategy: 'alternating', manager });
    expect(await retire(scene)).toMatchObject({
      done: true,
      revoked: [{ id: scene.first.id }],
      mayBeLive: [{ role: 'in use' }],
    });
    expect([scene.works(), scene.ours().length]).toEqual([true, 1]);
    expect(await retire(scene, true)).toMatchObject({ done: true, revoked: [{ name: 'ci' }], mayBeLive: [] });
    scene.world.calls.length = 0;
    expect(await retire(scene, true)).toMatchObject({ done: true, revoked: [], mayBeLive: [] });
    expect([scene.ours(), scene.touched(), scene.count(isWrite), scene.leaks(scene.output())]).toEqual([[], [], 1, []]);
    expect(scene.world.logs.filter(({ audit }) => audit?.outcome === 'retired').length).toBe(3);

    expect(await scene.checkLater()).toMatchObject({ token: 'dead', rotation: 'off', retired: true });
    expect([scene.metric('TokenDead'), scene.metric('RotationOverdue')]).toEqual([[0], [0]]);
  },
);

test('a rotation afterwards ends the retirement', async () => {
  const scene = await rotated({ strategy: 'alternating' });
  await retire(scene);
  expect([await scene.rotate(), scene.ours().length]).toEqual([{}, 2]);
  scene.world.rotations.cancel(scene.secret);
  expect([(await scene.check()).retired, scene.metric('RotationOverdue')]).toEqual([undefined, [1]]);
});

test('the standby token of a rotation that keeps failing goes, once its call is known to have had no effect', async () => {
  const scene = await rotated();
  inject(scene.world, 'rotate', status(500), Infinity);
  await scene.rotate();
  const waiting = await retire(scene);
  expect([waiting.done, waiting.remedy, roles(waiting)]).toEqual([false, 'wait', ['in use', 'standby']]);
  await scene.world.pass(3 * MINUTE);
  expect(await retire(scene)).toMatchObject({ done: true, revoked: [{ name: expect.stringMatching(/standby/) }] });
  expect([scene.works(), scene.ours().length]).toEqual([true, 1]);
});

test('a token whose reply was lost is recovered first', async () => {
  const scene = await rotated();
  inject(scene.world, 'rotate', diesAfter);
  await scene.rotate();
  expect(await retire(scene)).toMatchObject({ done: false, remedy: 'wait' });
  await scene.world.pass(3 * MINUTE);
  expect([(await retire(scene)).done, scene.works(), scene.ours().length]).toEqual([true, true, 1]);
});

test.each(['503', '401 for everyone'])('during %s it is not done, and lists what may be live', async (outage) => {
  const scene = await rotated({ strategy: 'alternating' });
  scene.world.enkryptify.outage = OUTAGES[outage];
  const answer = await retire(scene, true);
  expect([answer.done, answer.revoked, answer.mayBeLive.length]).toEqual([false, [], 2]);
  scene.world.enkryptify.outage = undefined;
  expect([(await retire(scene, true)).done, scene.ours()]).toEqual([true, []]);
});

test('a token that a person replaced is listed, and not revoked', async () => {
  const scene = await rotated();
  const replaced = scene.current();
  scene.save(valueFor(scene.tokens.create()));
  expect([roles(await retire(scene, true)), scene.works(replaced), scene.works()]).toEqual([['stray'], true, false]);
});

test.each([
  ['goes against the declaration', (scene) => valueFor(scene.first)],
  ["is the manager's", (scene) => scene.manager.text()],
])('a token in use that %s is not revoked', async (_name, wrongValue) => {
  const scene = setUpDeclared();
  await scene.check();
  scene.save(wrongValue(scene));
  expect(await retire(scene, true)).toMatchObject({ done: false, problems: [expect.stringMatching(/is not revoked/)] });
  expect([scene.touched(), scene.ours()]).toMatchObject([[], [DECLARED]]);
});

test('a declared secret that is retired before its first token gets none', async () => {
  const scene = setUpDeclared();
  expect(await retire(scene, true)).toMatchObject({ done: true, mayBeLive: [] });
  expect([(await scene.checkLater()).token, scene.ours()]).toEqual(['unfilled', []]);
});

test.each([500, 2000, 10_000])(
  'a read that is %i ms behind does not pass for a rollback to the twin',
  async (lagMs) => {
    const scene = await rotated({ strategy: 'alternating' });
    scene.begin();
    await scene.step('createSecret');
    scene.world.rotations.cancel(scene.secret);
    await scene.world.pass(3 * MINUTE);
    scene.world.secrets.lagMs = () => lagMs;
    expect([(await retire(scene)).done, scene.works(), scene.ours().length]).toEqual([true, true, 1]);
  },
);

test('with no token left to prove a revocation with, the advice leads out', async () => {
  const scene = await rotated();
  inject(scene.world, 'revoke', lostReply);
  await retire(scene, true);
  expect(await retire(scene, true)).toMatchObject({ done: false, nextStep: expect.stringMatching(/with no --revoke/) });
  expect((await retire(scene)).done).toBe(true);
});

test('a token that has expired needs no revoking, and is not said to have been revoked', async () => {
  const scene = await rotated();
  inject(scene.world, 'rotate', status(429), Infinity);
  await scene.rotate();
  await scene.world.pass(200 * DAY);
  expect(await retire(scene, true)).toMatchObject({ done: true, revoked: [], mayBeLive: [] });
});

test('a dead manager is named as the cause', async () => {
  const scene = await rotated({ strategy: 'alternating', manager: true, token: { permission: 'read' } });
  scene.tokens.revoke(scene.tokens.byValue(scene.manager.text()));
  expect(await retire(scene)).toMatchObject({ done: false, section: 'The manager secret cannot be used' });
});

test('recover does not blame someone else for what retire revoked', async () => {
  const scene = setUp();
  scene.save(valueFor(scene.tokens.create()));
  await scene.rotate();
  await retire(scene, true);
  const { token, revokedByOthers } = await scene.act('recover');
  expect([token, revokedByOthers]).toEqual(['live', undefined]);
});

test.each([
  [false, ['twin']],
  [true, []],
])('over a value that does not work, the twin may be in use, and goes only with revoke: %s', async (revoke, left) => {
  const scene = await rotated({ strategy: 'alternating', manager: true });
  scene.tokens.revoke(scene.ours().find(({ id }) => id !== scene.first.id));
  scene.world.secrets.call('PutSecretValue', { SecretId: scene.secret.arn, SecretString: 'oops' });
  await scene.world.pass(MINUTE);
  expect([roles(await retire(scene, revoke)), scene.ours().length]).toEqual([left, left.length]);
});

test('after a rollback to a dead twin, the live token is reported and left', async () => {
  const scene = await rotated({ strategy: 'alternating', manager: true });
  const old = valueFor(scene.first);
  scene.tokens.revoke(scene.tokens.byValue(scene.first.value));
  scene.save(old);
  await scene.world.pass(MINUTE);
  expect([(await retire(scene)).mayBeLive.length, scene.ours().length]).toEqual([1, 1]);
});

test('a second retire stops a rotation that has not yet journalled its call', async () => {
  const scene = await rotated({ manager: true });
  const { world } = scene;
  await retire(scene);
  scene.begin();
  world.latencyMs = ({ input }) => (/"intent"/.test(input.SecretString) ? 4000 : 10);
  const second = world.time.sleep(1000).then(() => {
    world.rotations.cancel(scene.secret);
    return world.start(scene.deployment, { action: 'retire' });
  });
  await scene.step('createSecret');
  expect([(await second).result.done, scene.works()]).toEqual([true, true]);
});

test('repeating retire cannot fill the journal', async () => {
  const scene = await rotated();
  for (let i = 0; i < 120; i++) expect(await retire(scene)).toMatchObject({ done: true });
});
