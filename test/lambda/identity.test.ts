import { describe, expect, test } from 'vitest';
import { importVersionId } from '../../lambda/state/rotation';
import { diesAfter, inject, isWrite } from '../support/faults';
import { AS_FIRST_TOKEN } from '../support/identity';
import { setUp, valueFor } from '../support/scene';
import { HOUR } from '../support/virtual-time';

/** How the journal learns the name and rights of the secret's own token, and what follows when it has not. */

const revokeCurrent = (scene) => scene.tokens.revoke(scene.tokens.byValue(scene.current()));
const anothers = (scene) => scene.tokens.create({ permission: 'read' });
const stage = (scene, token) => scene.secret.put(token.id, { SecretString: valueFor(token) }, ['AWSPENDING']);

describe('the check', () => {
  test.each([
    ['the only token that the secret has held', () => {}, 'read-write'],
    ['that token, saved again after nonsense', (s) => ['oops', valueFor(s.first)].map(s.save), 'read-write'],
    [
      'a token that import stored',
      (s) => s.secret.put(importVersionId('1'.repeat(32)), { SecretString: anothers(s).value }),
      'read',
    ],
  ])('records the identity of %s, once', async (_name, arrange, permission) => {
    const scene = setUp();
    arrange(scene);
    for (let i = 0; i < 3; i++) await scene.checkLater();
    expect([scene.state().identity, scene.count(isWrite)]).toMatchObject([{ name: 'ci', permission }, 1]);
  });

  test.each([
    ['a token that was saved over another', {}, (s) => s.save(anothers(s).value)],
    ['a dead token', {}, revokeCurrent],
    ["a person's login", { token: { type: 'cli' } }, () => {}],
    ['a declared token', { env: AS_FIRST_TOKEN }, () => {}],
    [
      'a token whose forerunner cannot be read',
      {},
      (s) => {
        const { value } = anothers(s);
        for (let i = 0; i < 2; i++) s.save(value);
        s.secret.changeKey();
      },
    ],
  ])('records nothing of %s', async (_name, options, arrange) => {
    const scene = setUp(options);
    arrange(scene);
    await scene.checkLater();
    expect(scene.count(isWrite)).toBe(0);
  });
});

describe('before any rotation', () => {
  test("recover puts back the token that the check saw, past another's", async () => {
    const scene = setUp();
    await scene.check();
    scene.save(anothers(scene).value);
    await scene.checkLater();
    scene.save('oops');
    await scene.act('recover');
    expect(scene.current()).toBe(scene.first.value);
  });

  test.each([
    ['the check saw the first token', true, /seem to be others'/],
    ['it did not', false, /nothing says which is its own/],
  ])(
    "recover does not hand out another's token that was saved over a revoked one, if %s",
    async (_name, seen, said) => {
      const scene = setUp({ switches: { revokedInList: 'hidden' } });
      if (seen) await scene.check();
      revokeCurrent(scene);
      const { value } = anothers(scene);
      for (const text of [value, value, 'oops']) await scene.checkLater(scene.save(text));
      expect([(await scene.act('recover')).problems[0], scene.secret.text()]).toEqual([
        expect.stringMatching(said),
        'oops',
      ]);
    },
  );

  test("another's staged token is not promoted when a change of key hides the secret's first one", async () => {
    const scene = setUp();
    const saved = anothers(scene);
    for (let i = 0; i < 2; i++) scene.save(saved.value);
    stage(scene, anothers(scene));
    scene.tokens.revoke(saved);
    scene.secret.changeKey();
    await scene.checkLater();
    await scene.act('recover');
    expect(scene.current()).toBe(saved.value);
  });
});

test("the check puts back a rotation's token that only the journal still holds", async () => {
  const scene = setUp();
  scene.begin();
  await scene.step('createSecret');
  const { token } = JSON.parse(scene.secret.text('AWSPENDING'));
  scene.save(anothers(scene).value);
  await scene.checkLater();
  scene.save(valueFor(scene.first));
  scene.secret.changeKey();
  await scene.checkLater();
  expect(scene.current()).toBe(token);
});

test.each([
  ['a revoked token', (scene) => revokeCurrent(scene, scene.save(scene.tokens.create().value)), 'dead'],
  ['nonsense', (scene) => scene.save('oops'), 'invalid'],
])('a live token that %s was saved over is named', async (_name, spoil, token) => {
  const scene = setUp();
  await scene.rotate();
  const [{ id }] = scene.ours();
  spoil(scene);
  expect(await scene.checkLater()).toMatchObject({ token, strays: [{ id }] });
});

test("a token's age counts from when it was made, however late its rotation ends", async () => {
  const scene = setUp();
  inject(scene.world, 'UpdateSecretVersionStage', diesAfter);
  await scene.rotate();
  scene.save('oops');
  await scene.world.pass(6 * HOUR);
  expect(await scene.act('recover')).toMatchObject({ token: 'live', tokenAgeHours: 6 });
});

test('an import that a person has undone is not what the check puts back', async () => {
  const scene = setUp();
  await scene.rotate();
  const own = scene.secret.text();
  scene.secret.put(importVersionId('1'.repeat(32)), { SecretString: anothers(scene).value });
  await scene.checkLater();
  await scene.checkLater(scene.save(own));
  await scene.checkLater(scene.save(valueFor(scene.first)));
  expect(scene.secret.text()).toBe(own);
});

test("the manager's token is no stray, even while the secret holds no token", async () => {
  const scene = setUp({ manager: true });
  for (const text of [scene.manager.text(), 'oops']) scene.save(text);
  expect((await scene.check()).strays).toMatchObject([{ id: scene.first.id }]);
});
