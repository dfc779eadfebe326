import { expect, test } from 'vitest';
import { setUpDeclared } from '../support/declared';
import { awsError, diesAfter, inject, journalPut, lostReply, status } from '../support/faults';
import { setUp, valueFor } from '../support/scene';
import { DAY } from '../support/virtual-time';

async function rotated(options) {
  const scene = setUp(options);
  expect(await scene.rotate()).toEqual({});
  await scene.world.pass(DAY);
  return scene;
}

async function retire(scene, revoke = false) {
  scene.world.rotations.cancel(scene.secret);
  return (await scene.world.invoke(scene.deployment, { action: 'retire', revoke })).result;
}

test('retire names a token that someone staged, and does not revoke it', async () => {
  const scene = await rotated({ manager: true });
  const theirs = scene.tokens.create({ name: 'theirs' });
  const staged = { SecretId: scene.secret.arn, SecretString: valueFor(theirs), VersionStages: ['AWSPENDING'] };
  scene.world.secrets.call('PutSecretValue', staged);
  expect(await retire(scene, true)).toMatchObject({ mayBeLive: [{ id: theirs.id, role: 'stray' }] });
  expect([scene.works(), scene.works(theirs.value)]).toEqual([false, true]);
});

test('retire revokes nothing that it could not journal first', async () => {
  const scene = await rotated({ strategy: 'alternating' });
  inject(scene.world, journalPut, awsError('AccessDeniedException'), Infinity);
  expect(await retire(scene, true)).toMatchObject({ done: false, revoked: [] });
  expect([scene.works(), scene.works(scene.first.value)]).toEqual([true, true]);
});

test('retire keeps the token in use while nothing else could revoke a token whose value never arrived', async () => {
  const scene = setUp();
  inject(scene.world, 'create', lostReply);
  // Enkryptify fails to revoke any token but the one in use.
  const isOther = ({ name, input }) => name === 'revoke' && input.id !== scene.tokens.byValue(input.bearer)?.id;
  const failing = inject(scene.world, isOther, status(500), Infinity);
  expect(await scene.rotate()).toEqual({});
  await scene.world.pass(DAY);
  expect([(await retire(scene, true)).done, scene.works(), scene.standbys().length]).toEqual([false, true, 1]);
  failing.lift();
  expect([(await retire(scene, true)).done, scene.ours()]).toEqual([true, []]);
});

test('a reissue does not give a new tokenName the rights that the journal remembers for another', async () => {
  const scene = await rotated({ manager: true });
  scene.tokens.revoke(scene.tokens.byValue(scene.current()));
  scene.deployment.env.ENKRYPTIFY_TOKEN_NAME = 'web';
  const reissue = () =>
    scene.world.attempt(
      scene.deployment,
      scene.world.rotations.start(scene.secret, `reissue-${String(scene.world.random()).padEnd(32, '0')}`),
    );
  expect([(await reissue()).error, scene.ours()]).toEqual([expect.stringMatching(/import|declar/), []]);
  scene.deployment.env.ENKRYPTIFY_TOKEN_NAME = 'ci';
  scene.clearPending();
  expect([await reissue(), scene.works()]).toEqual([{}, true]);
});

test('a declared secret is not said to await its first token while the journal cannot be read', async () => {
  const scene = setUpDeclared();
  expect((await scene.act('status')).awaiting).toBe('creation');
  // The first token exists, and only the journal holds it.
  const isIssued = (call) => journalPut(call) && call.input.SecretString.includes('"issued"');
  const death = inject(scene.world, isIssued, diesAfter);
  await scene.world.invoke(scene.deployment, { action: 'check' });
  expect([death.hits, scene.ours().length, scene.current()]).toEqual([1, 1, undefined]);
  scene.saveIn(scene.journal, 'not an entry');
  const health = await scene.act('status');
  expect([health.token, health.awaiting]).toEqual(['unfilled', undefined]);
});

test('a token that is put back keeps its twin', async () => {
  const scene = await rotated({ strategy: 'alternating' });
  const [inUse, twin] = [scene.current(), scene.first.value];
  scene.save('nonsense');
  await scene.act('recover');
  expect((await scene.checkLater()).strays).toEqual([]);
  expect([scene.current(), scene.works(twin), scene.state().twin?.token]).toEqual([inUse, true, twin]);
});
