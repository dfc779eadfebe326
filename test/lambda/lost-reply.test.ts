import { describe, expect, test } from 'vitest';
import { anyEnkryptify, diesAfter, diesBefore, inject, isRotateOrCreate, lostReply, status } from '../support/faults';
import { setUp } from '../support/scene';
import { DAY, MINUTE } from '../support/virtual-time';

describe.each(['changed', 'kept'])('id %s', (idOnRotate) => {
  const switches = { idOnRotate };

  test.each([
    ['a time-out', (_call, effect) => effect() && 'hang', 1],
    ['an unreadable 201', (_call, effect) => effect() && { status: 201, body: '<html>' }, 1],
    ['a 201 cut off inside the token', (_call, effect) => ({ status: 201, body: effect().body.slice(0, -9) }), 1],
    ['a 303', (_call, effect) => effect() && { status: 303, body: '' }, 1],
    ['two lost replies in a row', lostReply, 2],
  ])('%s is recovered in the same invocation', async (_name, fault, times) => {
    const scene = setUp({ switches });
    inject(scene.world, 'rotate', fault, times);
    expect(await scene.rotate()).toEqual({});
    expect([scene.works(), scene.ours().length, scene.touched()]).toEqual([true, 1, []]);
    expect(scene.world.logs.find((line) => line.audit).audit.recovery.join()).toMatch(/rotating the lost token/);
  });

  test('a call that arrives after its repeat was sent is recovered', async () => {
    const scene = setUp({ switches });
    let late = null;
    inject(scene.world, 'rotate', (_call, effect) => late() && effect());
    inject(scene.world, 'rotate', (_call, effect) => {
      late = effect;
      return 'hang';
    });
    expect(await scene.rotate()).toEqual({});
    expect([scene.works(), scene.ours().length]).toEqual([true, 1]);
  });

  test('a token that was revoked on purpose is not brought back', async () => {
    const scene = setUp({ switches });
    inject(scene.world, 'rotate', diesBefore);
    await scene.rotate();
    scene.tokens.revoke(scene.ours()[0]);
    expect(await scene.checkLater()).toMatchObject({
      token: 'dead',
      problems: expect.arrayContaining([expect.stringMatching(/not brought back/)]),
    });
    expect((await scene.retry()).error).toMatch(/revoked or expired/);
    expect([scene.ours(), scene.touched()]).toEqual([[], []]);
  });

  test('an outage of some minutes after the lost reply is outlasted, however often the step is retried', async () => {
    const scene = setUp({ switches });
    const outage = inject(scene.world, (call) => isRotateOrCreate(call) && !scene.works(), status(503), Infinity);
    inject(scene.world, 'rotate', lostReply);
    await scene.rotate();
    for (let minute = 0; minute < 8; minute++) await scene.world.pass(MINUTE).then(scene.retry);
    outage.lift();
    expect(await scene.checkLater()).toMatchObject({ token: 'live', healed: true });
  });

  test("with no standby, the loss is reported after the JWT's 15 minutes, and a manager added later recovers it", async () => {
    const scene = setUp({ switches, standby: false });
    inject(scene.world, 'rotate', diesAfter);
    await scene.rotate();
    await scene.world.pass(DAY);
    expect((await scene.retry()).error).toMatch(/never arrived.*unused token of the same name.*does not work.*recover/);
    expect(await scene.act('recover')).toMatchObject({ token: 'dead', nextStep: expect.stringMatching(/import/) });
    expect(await scene.check()).toMatchObject({ token: 'dead', rotation: 'stuck' });

    const manager = scene.world.secrets.create('manager', scene.othersValues[1]);
    Object.assign(scene.deployment.env, { MANAGER_SECRET_ARN: manager.arn, ENKRYPTIFY_TOKEN_NAME: 'ci' });
    expect(await scene.check()).toMatchObject({ token: 'live', rotation: 'ok' });
  });

  test('a retry keeps out while the lease runs', async () => {
    const scene = setUp({ switches });
    inject(scene.world, 'rotate', diesAfter);
    await scene.rotate();
    const calls = scene.count(anyEnkryptify);
    expect((await scene.retry()).error).toMatch(/holds the lease/);
    expect(scene.count(anyEnkryptify)).toBe(calls);
  });
});

describe('tokens of the same name', () => {
  test('several candidates: none is touched, a fresh token is made, and the strays are reported', async () => {
    const scene = setUp();
    inject(
      scene.world,
      'rotate',
      (_call, effect) => void (effect() && scene.othersValues.push(scene.tokens.create().value)),
    );
    expect(await scene.rotate()).toEqual({});
    const [lost] = scene.ours();
    expect([scene.works(), scene.touched(), scene.count('rotate')]).toEqual([true, [], 1]);
    expect(scene.warnings()).toContain(lost.id);
    expect((await scene.check()).strays).toHaveLength(2);
    scene.tokens.revoke(lost);
    expect((await scene.check()).strays).toHaveLength(1);
  });

  test.each([
    ['born later', (scene) => scene.world.pass(30_000).then(() => scene.tokens.create())],
    ['of another permission', (scene) => scene.tokens.create({ permission: 'read' })],
    ["from a person's login", (scene) => scene.tokens.create({ type: 'cli' })],
    ['in use', (scene) => Object.assign(scene.tokens.create(), { lastUsedAt: scene.world.time.now + 1 })],
  ])('one %s is not taken for the successor of a revoked token', async (_name, create) => {
    const scene = setUp();
    inject(scene.world, 'rotate', diesBefore);
    await scene.rotate();
    scene.tokens.revoke(scene.ours()[0]);
    scene.othersValues.push((await create(scene)).value);
    expect(await scene.checkLater()).toMatchObject({ token: 'dead' });
    expect([scene.count('rotate'), scene.touched(), scene.ours()]).toEqual([1, [], []]);
  });

  test.each(['changed', 'kept'])(
    'a rotation by hand, long after the intent, is left alone: id %s',
    async (idOnRotate) => {
      const scene = setUp({ manager: true, switches: { idOnRotate } });
      inject(scene.world, 'rotate', diesBefore);
      await scene.rotate();
      await scene.world.pass(DAY);
      scene.othersValues.push(
        Object.assign(scene.tokens.rotate(scene.ours()[0]), { lastUsedAt: scene.world.time.now }).value,
      );
      expect(await scene.check()).toMatchObject({ token: 'dead' });
      expect(scene.touched()).toEqual([]);
    },
  );

  test("another deployment's rotation is not taken for a lost create", async () => {
    const scene = setUp({ strategy: 'alternating' });
    inject(scene.world, 'create', () => {
      scene.othersValues[0] = scene.tokens.rotate(scene.tokens.all[0]).value;
    });
    expect(await scene.rotate()).toEqual({});
    expect([scene.touched(), scene.ours().length]).toEqual([[], 2]);
  });

  test.each([
    ['a create that was never sent', { strategy: 'alternating' }, 'create', 'live'],
    ['a revoked token that the list hides', { switches: { revokedInList: 'hidden' } }, 'rotate', 'dead'],
  ])('one made a minute after %s is reported, not taken', async (_name, options, route, token) => {
    const scene = setUp(options);
    inject(scene.world, route, diesBefore);
    await scene.rotate();
    if (token === 'dead') scene.tokens.revoke(scene.ours()[0]);
    await scene.world.pass(MINUTE);
    const { id, value } = scene.tokens.create();
    scene.othersValues.push(value);
    expect(await scene.checkLater()).toMatchObject({ token, strays: [{ id }] });
    expect(scene.touched()).toEqual([]);
  });

  test('a create that arrives after its repeat is reported', async () => {
    const scene = setUp({ strategy: 'alternating' });
    const late = [];
    inject(scene.world, 'create', (_call, effect) => [effect(), late[0]()][0]);
    inject(scene.world, 'create', (_call, effect) => late.push(effect) && 'hang');
    expect(await scene.rotate()).toEqual({});
    expect((await scene.check()).strays).toMatchObject([{ id: scene.ours()[2].id }]);
  });

  test('thousands of them fit in the journal', async () => {
    const scene = setUp();
    for (let i = 0; i < 3000; i++) scene.othersValues.push(scene.tokens.create().value);
    await scene.world.pass(MINUTE);
    inject(scene.world, 'rotate', lostReply);
    expect(await scene.rotate()).toEqual({});
    expect([scene.works(), scene.touched(), scene.ours().length]).toEqual([true, [], 1]);
  });
});

test('a prefix too short to tell tokens apart needs the tokenId, and a lost reply is still recovered', async () => {
  const withShortPrefix = (options) => {
    const scene = setUp({ switches: { idOnRotate: 'kept' }, ...options });
    scene.tokens.prefixOf = () => 'ek_live_';
    return scene;
  };
  expect((await withShortPrefix({ value: (token) => token.value }).rotate()).error).toMatch(/Several tokens.*tokenId/);
  const scene = withShortPrefix();
  inject(scene.world, 'rotate', diesAfter);
  await scene.rotate();
  expect(await scene.checkLater()).toMatchObject({ token: 'live' });
  expect(scene.touched()).toEqual([]);
});

test("a successor that inherits its predecessor's times is still found", async () => {
  const scene = setUp();
  const [old] = scene.ours();
  await scene.world.pass(DAY);
  inject(scene.world, 'rotate', (_call, effect) => {
    effect();
    Object.assign(scene.ours()[0], { createdAt: old.createdAt, lastUsedAt: old.lastUsedAt });
  });
  expect([await scene.rotate(), scene.works()]).toEqual([{}, true]);
});

test('a prefix with a mask in the middle is matched at both ends', async () => {
  const scene = setUp();
  scene.tokens.prefixOf = ({ value }) => `ek_live_...${value.slice(-4)}`;
  scene.save(JSON.stringify({ token: scene.first.value, tokenId: scene.tokens.all[1].id }));
  expect([await scene.rotate(), scene.works(), scene.touched()]).toEqual([{}, true, []]);
});
