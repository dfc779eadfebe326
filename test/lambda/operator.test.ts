import { describe, expect, test } from 'vitest';
import { anyEnkryptify, diesAfter, inject, status } from '../support/faults';
import { setUp, valueFor } from '../support/scene';

const MODES = { single: {}, alternating: { strategy: 'alternating' }, renewal: { token: { expiresIn: '5d' } } };

describe.each(Object.entries(MODES))('%s: at each call of a rotation, an operator', (_name, mode) => {
  /** Acts before each call in turn, lets the check run, and hands over the result. */
  async function atEachCall(action, verify) {
    const clean = setUp(mode);
    await clean.rotate();
    for (const index of clean.world.calls.keys()) {
      const scene = setUp(mode);
      let seen = 0;
      inject(
        scene.world,
        () => seen++ === index,
        (_call, effect) => [action(scene), effect()][1],
      );
      await scene.rotate();
      await scene.checkLater();
      expect([index, scene.works(), scene.touched(), scene.state()?.work]).toEqual([index, true, [], undefined]);
      await verify(scene);
    }
  }
  const noStray = (scene) => expect(scene.ours().length).toBeLessThanOrEqual(mode.strategy ? 2 : 1);

  test('clears AWSPENDING', () => atEachCall((scene) => scene.clearPending(), noStray));

  test('cancels the rotation', () => atEachCall((scene) => scene.world.rotations.cancel(scene.secret), noStray));

  test('edits another field, which is kept', () =>
    atEachCall(
      (scene) => scene.save(scene.secret.text().replace('kept', 'edited')),
      (scene) => {
        expect(scene.secret.text()).toBe(valueFor(scene.tokens.byValue(scene.current())).replace('kept', 'edited'));
        expect(scene.isStuck()).toBe(false);
        noStray(scene);
      },
    ));

  test('stores a live token, which wins', () =>
    atEachCall(
      (scene) => {
        scene.replaced = scene.current();
        scene.theirs = scene.tokens.create().value;
        scene.save(scene.theirs);
      },
      (scene) => {
        expect([scene.secret.text(), scene.isStuck()]).toEqual([scene.theirs, false]);
        const expected = [scene.theirs, scene.first.value, scene.replaced];
        expect(scene.ours().filter(({ value }) => !expected.includes(value))).toEqual([]);
      },
    ));
});

async function afterCreate(options) {
  const scene = setUp(options);
  scene.begin();
  await scene.step('createSecret');
  return scene;
}

test('a mistyped token that is stored midway gives way to the live one', async () => {
  const scene = await afterCreate();
  scene.save('{"ENKRYPTIFY_TOKEN":"ek_live_MistypedMistypedMistyped"}');
  await scene.checkLater();
  expect(scene.secret.text()).toBe(`{"ENKRYPTIFY_TOKEN":"${scene.ours()[0].value}"}`);
});

test('broken JSON that is saved midway does not cost the token, even with its reply lost', async () => {
  const scene = setUp();
  inject(scene.world, 'rotate', diesAfter);
  await scene.rotate();
  scene.save('{"token": oops');
  for (let i = 0; i < 5; i++) expect(await scene.checkLater()).toMatchObject({ token: 'invalid' });
  scene.save(valueFor(scene.first));
  expect(await scene.checkLater()).toMatchObject({ token: 'live' });
});

test('a token stored after a lost reply wins, and the lost one is reported', async () => {
  const scene = setUp();
  inject(scene.world, 'rotate', diesAfter);
  await scene.rotate();
  const lost = scene.ours().find(({ name }) => name === 'ci');
  const theirs = scene.tokens.create().value;
  scene.save(theirs);
  expect(await scene.checkLater()).toMatchObject({ token: 'live', rotation: 'ok', strays: [{ id: lost.id }] });
  expect([scene.current(), scene.standbys()]).toEqual([theirs, []]);
});

test('a new rotation takes over the token of one whose label was cleared', async () => {
  const scene = await afterCreate();
  scene.clearPending();
  expect([await scene.rotate(), scene.works(), scene.count('rotate')]).toEqual([{}, true, 1]);
});

describe('recover', () => {
  test('clears an empty AWSPENDING, and the next rotation does not back off', async () => {
    const scene = setUp();
    inject(scene.world, 'rotate', status(403), 3);
    await scene.rotate().then(scene.retry).then(scene.retry);
    expect(await scene.act('recover')).toMatchObject({
      rotation: 'ok',
      actions: [expect.stringMatching(/Cleared the failed rotation/)],
    });
    expect(await scene.rotate()).toEqual({});
  });

  test('promotes the only live token, and does not discard it', async () => {
    const scene = setUp();
    await scene.check();
    scene.begin();
    const { value } = scene.tokens.rotate(scene.ours()[0]);
    scene.secret.put(scene.rotationId, { SecretString: value }, ['AWSPENDING']);
    const outage = inject(scene.world, anyEnkryptify, status(503), Infinity);
    expect((await scene.act('recover')).problems.join()).toMatch(/may be the only live one/);
    expect(scene.secret.text('AWSPENDING')).toBe(value);
    outage.lift();
    expect(await scene.act('recover')).toMatchObject({ token: 'live', rotation: 'ok' });
    expect(scene.current()).toBe(value);
  });

  test('reports a live pending token that it sets aside', async () => {
    const scene = setUp();
    scene.begin();
    const { value, id } = scene.tokens.create();
    scene.secret.put(scene.rotationId, { SecretString: value }, ['AWSPENDING']);
    expect(await scene.act('recover')).toMatchObject({ rotation: 'ok', strays: [{ id }] });
  });

  test('leaves a running rotation alone', async () => {
    const scene = await afterCreate();
    expect(await scene.act('recover')).toMatchObject({ token: 'rotating', rotation: 'running', actions: [] });
  });
});

test('a second edit does not leave AWSPENDING in the way', async () => {
  const scene = await afterCreate();
  for (const note of ['first', 'second']) {
    scene.save(JSON.stringify({ ...JSON.parse(scene.secret.text()), note }));
    await scene.checkLater();
    await scene.world.pass(1000);
  }
  expect([scene.works(), scene.isStuck()]).toEqual([true, false]);
});

test('a pending version is not promoted over a later save', async () => {
  const scene = setUp();
  scene.begin();
  scene.secret.put(scene.rotationId, { SecretString: scene.secret.text() }, ['AWSPENDING']);
  await scene.world.pass(1000);
  scene.save(scene.secret.text().replace('kept', 'edited'));
  scene.secret.markPending(scene.rotationId);
  expect(await scene.step('finishSecret')).toEqual({});
  expect(scene.secret.text()).toContain('edited');
});

test("a late createSecret that sees the secret as it was does not rotate the operator's token", async () => {
  const scene = await afterCreate({ strategy: 'alternating' });
  const theirs = scene.tokens.create().value;
  const asItWas = scene.secret.latest;
  scene.save(theirs);
  await scene.step('finishSecret');
  scene.secret.asOf = () => ({ ...asItWas, writes: asItWas.writes - 1 });
  expect([await scene.step('createSecret'), scene.works(theirs)]).toEqual([{}, true]);
});

test('a new token that an operator rotates by hand and stores is not revoked for its old value', async () => {
  const scene = await afterCreate({ switches: { idOnRotate: 'kept', listLagMs: 0, validationCacheMs: 5000 } });
  const theirs = scene.tokens.rotate(scene.ours().find(({ name }) => name === 'ci'));
  scene.save(valueFor(theirs));
  await scene.step('finishSecret');
  expect([scene.current(), scene.works()]).toEqual([theirs.value, true]);
});
