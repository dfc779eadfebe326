import { expect, test } from 'vitest';
import { DECLARED, setUpDeclared } from '../support/declared';
import { awsError, diesAfter, inject, journalPut, pendingPut } from '../support/faults';
import { AS_FIRST_TOKEN } from '../support/identity';
import { setUp, valueFor } from '../support/scene';
import { DAY } from '../support/virtual-time';

test("with no journal, recover does not choose between two members' live tokens of different rights", async () => {
  const scene = setUp({ token: { owner: 'ann' } });
  scene.save(valueFor(scene.tokens.create({ ...DECLARED, owner: 'bob' })));
  scene.save('oops');
  const { token, problems } = await scene.act('recover');
  expect([token, problems.join()]).toEqual(['invalid', expect.stringContaining('nothing says which is its own')]);
});

test.each([
  ['holds', 0],
  ['lacks', Infinity],
])("a key change takes the rotation's own version while the journal %s its token", async (_name, refusals) => {
  const scene = setUp();
  const refused = inject(
    scene.world,
    (call) => journalPut(call) && scene.count('rotate') > 0,
    awsError('InternalServiceError'),
    refusals,
  );
  inject(scene.world, pendingPut, diesAfter);
  await scene.rotate();
  refused.lift();
  expect([scene.works(), 'issued' in scene.state().work]).toEqual([false, refusals === 0]);
  scene.clearPending();
  scene.secret.changeKey();
  expect(await scene.checkLater()).toMatchObject({ token: 'live', strays: [] });
  expect(scene.ours()).toHaveLength(1);
});

test('retiring does not make a token that was rolled back to look younger', async () => {
  const scene = setUp({ strategy: 'alternating' });
  await scene.world.pass(7 * DAY);
  await scene.rotate();
  const { AWSCURRENT, AWSPREVIOUS } = scene.secret.labels;
  scene.secret.move('AWSCURRENT', AWSCURRENT, AWSPREVIOUS);
  scene.world.rotations.cancel(scene.secret);
  expect(await scene.act('retire')).toMatchObject({ done: true });
  expect(await scene.check()).toMatchObject({ token: 'live', tokenAgeHours: 168 });
});

test("a reissue leaves alone another's token that was saved while the first token was being created", async () => {
  const scene = setUpDeclared();
  inject(scene.world, 'create', (_call, effect) => scene.save(valueFor(scene.first)) && effect());
  await scene.check();
  await scene.checkLater();
  expect(scene.current()).toBe(scene.first.value);
  expect(await scene.reissue()).toEqual({});
  expect([scene.works(), scene.touched()]).toEqual([true, []]);
});

test('the check puts back a token that was imported in the middle of a rotation', async () => {
  const scene = setUp();
  const imported = scene.tokens.create();
  inject(scene.world, 'rotate', (_call, effect) => scene.save(valueFor(imported)) && effect());
  await scene.rotate();
  await scene.checkLater();
  scene.save('oops');
  scene.save(valueFor(scene.first));
  await scene.checkLater();
  expect(scene.current()).toBe(imported.value);
});

test('a new journal goes on reporting a displaced token after the check has promoted AWSPENDING', async () => {
  const scene = setUp({ switches: { pendingAfterRotation: 'left' }, env: AS_FIRST_TOKEN });
  scene.save(valueFor(scene.tokens.create()));
  await scene.rotate();
  scene.deployment.env.JOURNAL_SECRET_ARN = scene.world.secrets.create('new journal').arn;
  const { AWSCURRENT, AWSPREVIOUS } = scene.secret.labels;
  scene.secret.move('AWSCURRENT', AWSCURRENT, AWSPREVIOUS);
  expect(await scene.checkLater()).toMatchObject({ token: 'live', healed: true, strays: [{ id: scene.first.id }] });
});

test('a rollback to the twin leads out of a rotation whose every credential has been revoked', async () => {
  const scene = setUp({ strategy: 'alternating', token: { expiresIn: '30d' } });
  await scene.rotate();
  await scene.world.pass(20 * DAY);
  inject(scene.world, 'create', diesAfter);
  await scene.rotate();
  scene.tokens.revoke(scene.tokens.byValue(scene.current()));
  const { AWSCURRENT, AWSPREVIOUS } = scene.secret.labels;
  scene.secret.move('AWSCURRENT', AWSCURRENT, AWSPREVIOUS);
  expect(await scene.checkLater()).toMatchObject({ token: 'live', tokenId: scene.first.id, healed: true });
  expect(await scene.rotate()).toEqual({});
});

test("an unfinished rotation's new token is named", async () => {
  const scene = setUp({ strategy: 'alternating' });
  scene.begin();
  await scene.step('createSecret');
  expect((await scene.act('status')).newToken.id).toBe(scene.ours()[1].id);
  await scene.retry();
  expect((await scene.act('status')).newToken).toBeUndefined();
});

test('the check undoes a save of the twin that retire has revoked', async () => {
  const scene = setUp({ strategy: 'alternating' });
  await scene.rotate();
  const inUse = scene.current();
  scene.world.rotations.cancel(scene.secret);
  await scene.act('retire');
  scene.save(valueFor(scene.first));
  expect([(await scene.checkLater()).token, scene.current()]).toEqual(['live', inUse]);
});
