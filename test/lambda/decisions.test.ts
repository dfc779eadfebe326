/** Decisions that keep a token safe only in a rare history. Each test names one, and fails if it is taken out. */
import { describe, expect, test } from 'vitest';
import { keepingTokens } from '../../lambda/state/keep-tokens';
import { withKilled } from '../../lambda/state/killed-values';
import { fateOf } from '../../lambda/state/strays';
import { setUpDeclared } from '../support/declared';
import { awsError, diesAfter, diesBefore, inject } from '../support/faults';
import { setUp, valueFor } from '../support/scene';
import { DAY, HOUR, MINUTE } from '../support/virtual-time';

async function rotated(scene, times = 1) {
  for (let i = 0; i < times; i++) await scene.rotate().then(() => scene.world.pass(DAY));
  return scene;
}
const rollBack = ({ secret }) => secret.move('AWSCURRENT', secret.labels.AWSCURRENT, secret.labels.AWSPREVIOUS);
async function retire(scene, revoke = false) {
  scene.world.rotations.cancel(scene.secret);
  return (await scene.world.invoke(scene.deployment, { action: 'retire', revoke })).result;
}

describe('a token leaves the journal only when it is proven dead', () => {
  const token = { token: `ek_live_${'a'.repeat(43)}`, id: 'a', prefix: 'ek_live_aaaa' };
  const idle = { rotation: { phase: 'idle' }, strays: [], killed: [] };
  const open = (fields) => ({ rotation: { phase: 'issued', revokeAfterPromotion: [], ...fields } });
  const straysAfter = (before, changes, dead = []) =>
    keepingTokens(
      { journal: { state: { ...idle, ...before } }, clock: { now: () => 100 }, observed: { dead }, workspace: {} },
      changes,
    ).strays;
  const NOTHING = { ...idle, active: undefined, twin: undefined };

  test.each([
    ['the active token', { active: token }],
    ['the twin', { twin: token }],
    ['a stray', { strays: [token] }],
    ['a stray with no value', { strays: [{ ...token, token: undefined }] }],
    ...['oldToken', 'newToken', 'standby', 'nextTwin', 'invalidatedByCall'].map((role) => [
      role,
      open({ [role]: token }),
    ]),
    ['revokeAfterPromotion', open({ revokeAfterPromotion: [token] })],
  ])('%s stays as a stray', (_role, before) => {
    expect(straysAfter(before, NOTHING)).toMatchObject([{ id: 'a' }]);
  });

  test.each([
    ['was proven dead', { twin: token }, NOTHING, [token]],
    ['has expired', { twin: { ...token, expiresAt: 100 } }, NOTHING],
    ['was killed by a rotation', { twin: token }, { ...NOTHING, ...withKilled(idle, [token.token]) }],
    ['has another role', { twin: token }, { ...NOTHING, active: token }],
  ])('one that %s is no stray', (_name, ...args) => {
    expect(straysAfter(...args)).toEqual([]);
  });

  test('an entry that adds a stray keeps those before it', async () => {
    const scene = setUp();
    const [imported, staged] = [scene.tokens.create(), scene.tokens.create()];
    scene.save(valueFor(imported));
    await rotated(scene);
    scene.secret.put('s'.repeat(32), { SecretString: valueFor(staged) }, ['AWSPENDING']);
    await scene.act('recover');
    expect(scene.state().strays.map(({ id }) => id)).toEqual([scene.first.id, staged.id]);
  });

  test('a stray that a person puts back for a while is reported again afterwards', async () => {
    const scene = await rotated(setUp());
    const [displaced, imported] = [{ ...scene.ours()[0] }, scene.tokens.create()];
    scene.save(valueFor(imported));
    await rotated(scene);
    const own = scene.secret.text();
    scene.save(valueFor(displaced));
    await retire(scene);
    scene.save(own);
    // Only the journal still has the displaced token.
    for (const [id, { SecretString }] of scene.secret.versions)
      if (SecretString.includes(displaced.value)) scene.secret.versions.get(id).unreadable = true;
    expect((await scene.checkLater()).strays).toMatchObject([{ id: displaced.id }]);
  });
});

describe('a stray with no value, and the id of the token in AWSCURRENT', () => {
  const current = { token: `ek_live_${'a'.repeat(43)}`, id: 'same' };
  const stray = { id: 'same', prefix: 'ek_live_bbbb', oursToRevoke: true };
  const listing = (prefix) => [{ id: 'same', prefix, expiresAt: 2 }];

  test.each([
    ['is reported while the list cannot be read', undefined, 'report'],
    ['is reported if the list shows it, since the secret then holds an old value', listing('ek_live_bbbb'), 'report'],
    ["is dead once the list shows the secret's token in its place", listing('ek_live_aaaa'), 'dead'],
  ])('%s', (_name, list, fate) => {
    expect(fateOf(stray, { now: 1, current, list })).toBe(fate);
  });
});

test("a stale read of a version from before the rotation does not pass for an operator's token", async () => {
  const scene = setUp();
  const stale = scene.world.secrets.call('GetSecretValue', { SecretId: scene.secret.arn });
  await scene.world.pass(MINUTE);
  scene.save(valueFor(scene.tokens.create()));
  scene.begin();
  await scene.step('createSecret');
  const ofCurrent = ({ input }) => input.SecretId === scene.secret.arn && input.VersionStage === 'AWSCURRENT';
  inject(scene.world, ofCurrent, () => ({ status: 200, body: JSON.stringify(stale) }));
  await scene.step('finishSecret');
  expect([scene.secret.labels.AWSCURRENT, scene.works()]).toEqual([scene.rotationId, true]);
});

test("with the journal unreadable, an old token gets no credit for being in the rotation's version", async () => {
  const scene = setUp({ switches: { revokedInList: 'hidden' } });
  const theirs = scene.tokens.create({ name: 'theirs' });
  await scene.world.pass(2 * HOUR);
  scene.begin();
  scene.secret.put(scene.rotationId, { SecretString: valueFor(theirs) }, ['AWSPENDING']);
  scene.tokens.revoke(scene.tokens.byValue(scene.current()));
  inject(scene.world, ({ input }) => input.SecretId === scene.journal.arn, awsError('AccessDeniedException'), Infinity);
  await scene.step('finishSecret');
  expect(scene.current()).toBe(scene.first.value);
});

test('`retire` stops if rotation is switched on again while it runs', async () => {
  const scene = await rotated(setUp({ strategy: 'alternating' }));
  inject(
    scene.world,
    ({ input }) => input.VersionId?.includes('journal'),
    (_call, effect) => {
      scene.secret.rotation.enabled = true;
      return effect();
    },
  );
  expect(await retire(scene, true)).toMatchObject({ done: false, revoked: [] });
  expect(scene.ours().length).toBe(2);
});

test("the check dates a finished rotation's AWSPENDING, so that it does not page at once for an old deploy's date", async () => {
  const scene = await rotated(setUp({ switches: { lastChangedOnRotationStart: 'kept' } }));
  const finished = scene.rotationId;
  await rotated(scene);
  scene.secret.markPending(finished);
  inject(scene.world, 'UpdateSecretVersionStage', awsError('InternalServiceError'), Infinity);
  const { stuckSince } = await scene.check();
  expect(scene.state().waiting.rotationId).toBe(finished);
  expect(scene.world.time.now - Date.parse(stuckSince ?? new Date(scene.world.time.now))).toBeLessThan(MINUTE);
  expect(scene.metric('RotationFailed')).toEqual([]);
});

describe('`retire --revoke` and a token of other rights that was saved over the secret', () => {
  test('leaves it alone if it was saved by hand, since it may be in use elsewhere', async () => {
    const scene = await rotated(setUp());
    const theirs = scene.tokens.create({ name: 'theirs' });
    scene.save(valueFor(theirs));
    const { done, nextStep } = await retire(scene, true);
    expect([done, scene.works(theirs.value), nextStep]).toEqual([false, true, expect.stringContaining('dashboard')]);
  });

  test('revokes it if `import` stored it', async () => {
    const scene = await rotated(setUp());
    const imported = scene.tokens.create({ name: 'theirs' });
    scene.secret.put(`${imported.id}-import`, { SecretString: valueFor(imported) });
    await retire(scene, true);
    expect(scene.works(imported.value)).toBe(false);
  });
});

describe('a token that a rotation left in use stays own after a change of rights and a rollback to it', () => {
  async function rolledBack() {
    const scene = await rotated(setUpDeclared({ strategy: 'alternating' }));
    scene.declare({ permission: 'read-write' });
    await rotated(scene);
    rollBack(scene);
    return scene;
  }

  test('through `retire`', async () => {
    const scene = await rolledBack();
    await retire(scene);
    expect([(await retire(scene, true)).done, scene.ours()]).toEqual([true, []]);
  });

  test('through a rotation that is interrupted', async () => {
    const scene = await rolledBack();
    inject(scene.world, 'rotate', diesBefore);
    await scene.rotate();
    expect(await scene.checkLater()).toMatchObject({ healed: true, permission: 'read-write' });
  });
});

test('a rotation remembers the dead values that it finds, so the check undoes a save of one under a new journal', async () => {
  const scene = setUp();
  inject(scene.world, 'rotate', diesAfter);
  await scene.rotate();
  scene.deployment.env.JOURNAL_SECRET_ARN = scene.world.secrets.create('new-journal').arn;
  scene.save(valueFor(scene.tokens.create()));
  await rotated(scene);
  const live = scene.current();
  scene.save(valueFor(scene.first));
  expect([(await scene.checkLater()).token, scene.current()]).toEqual(['live', live]);
});
