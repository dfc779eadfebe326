import { describe, expect, test } from 'vitest';
import { OUTAGES } from '../../sandbox/enkryptify';
import { awsError, diesAfter, diesBefore, FAULTS, inject, journalPut, lostReply, status } from '../support/faults';
import { setUp } from '../support/scene';
import { DAY, MINUTE } from '../support/virtual-time';

const failsAfterEffect = FAULTS['5xx after the effect'];

/** A deployment whose tokens are old enough for a lagging list to show them. */
async function settled(options) {
  const scene = setUp(options);
  await scene.world.pass(MINUTE);
  return scene;
}

const onlyOurs = (scene) =>
  expect([scene.ours().map(({ value }) => value), scene.touched()]).toEqual([[scene.current()], []]);

describe.each(['changed', 'kept'])('id %s', (idOnRotate) => {
  test.each(
    Object.keys(OUTAGES).flatMap((name) => [
      [name, 6 * MINUTE],
      [name, 3 * DAY],
    ]),
  )(
    'a lost reply, then %s for %i ms: the intent is kept, and the first check afterwards restores the token',
    async (name, ms) => {
      const scene = setUp({ switches: { idOnRotate } });
      const { enkryptify, time } = scene.world;
      inject(scene.world, 'rotate', (_call, effect) => {
        effect();
        enkryptify.outage = OUTAGES[name];
      });
      expect((await scene.rotate()).error).toMatch(/is not known yet.*with the standby token|refusing every token/);
      const intent = scene.state().work;
      for (const end = time.now + ms; time.now < end; await scene.world.pass(ms / 4)) {
        await scene.check();
        await scene.retry();
        expect(scene.state().work).toEqual(intent);
      }
      enkryptify.outage = undefined;
      expect(await scene.check()).toMatchObject({ token: 'live', rotation: 'ok', healed: true, strays: [] });
      onlyOurs(scene);
    },
  );

  test.each([{}, { manager: true }])(
    'every rotate takes effect and answers 502: create recovers it, %j',
    async (options) => {
      const scene = setUp({ ...options, switches: { idOnRotate } });
      inject(scene.world, 'rotate', failsAfterEffect, Infinity);
      expect([await scene.rotate(), scene.count('rotate')]).toEqual([{}, 2]);
      onlyOurs(scene);
      expect(await scene.checkLater()).toMatchObject({ strays: [] });
    },
  );

  test('with the workspace at its limit of tokens, a second lost reply is recovered by rotating again', async () => {
    const scene = setUp({ switches: { idOnRotate } });
    scene.world.enkryptify.tokenLimit = scene.tokens.live().length + 1;
    inject(scene.world, 'rotate', lostReply, 2);
    expect(await scene.rotate()).toEqual({});
    onlyOurs(scene);
  });

  test.each([1000, 2000])(
    'a lost reply is recovered in the same invocation with the list %i ms behind',
    async (listLagMs) => {
      const scene = await settled({ switches: { idOnRotate, listLagMs } });
      inject(scene.world, 'rotate', lostReply);
      expect([await scene.rotate(), scene.count('rotate')]).toEqual([{}, 2]);
      onlyOurs(scene);
    },
  );

  test('with the list 2 s behind, alternating rotations pass their test, even back to back', async () => {
    const scene = await settled({ strategy: 'alternating', switches: { idOnRotate, listLagMs: 2000 } });
    for (let i = 0; i < 3; i++) expect(await scene.rotate()).toEqual({});
    expect([scene.metric('RotationFailed'), scene.ours().length]).toEqual([[], 2]);
  });

  test('a lost token that is revoked on purpose while create is failing is not replaced', async () => {
    const scene = setUp({ switches: { idOnRotate } });
    const outage = inject(
      scene.world,
      ({ name }) => /rotate|create/.test(name) && !scene.works(),
      status(503),
      Infinity,
    );
    inject(scene.world, 'rotate', lostReply);
    await scene.rotate();
    expect(scene.state().work.call.route).toBe('create');
    scene.tokens.revoke(scene.ours().find(({ name }) => name === 'ci'));
    outage.lift();
    expect(await scene.checkLater()).toMatchObject({ token: 'dead' });
    expect(scene.ours()).toEqual([]);
  });
});

describe.each([{}, { manager: true }])('%j', (options) => {
  test.each([
    { rotateSteps: 'revoke-first' },
    { rotateSteps: 'create-first' },
    { clockSkewMs: 300_000 },
    { clockSkewMs: -300_000, revokedInList: 'hidden' },
    { ownerAfterRotate: 'caller' },
  ])('a rotate that answers 502 is recovered with %j', async (switches) => {
    const scene = await settled({ ...options, token: { owner: 'member' }, switches });
    inject(scene.world, 'rotate', failsAfterEffect);
    expect(await scene.rotate()).toEqual({});
    onlyOurs(scene);
  });

  test("another member's token, made as our create fails, is neither touched nor reported", async () => {
    const scene = setUp({ ...options, strategy: 'alternating' });
    inject(scene.world, 'create', () => {
      scene.othersValues.push(scene.tokens.create({ owner: 'member' }).value);
      return status(502)();
    });
    expect([await scene.rotate(), scene.touched(), scene.ours().length]).toEqual([{}, [], 2]);
    expect((await scene.checkLater()).strays).toEqual([]);
  });
});

test.each(['nothing', 'list'])('a death after rotate is recovered where a JWT may do %s', async (jwtMay) => {
  const scene = setUp({ switches: { jwtMay } });
  inject(scene.world, 'rotate', diesAfter);
  await scene.rotate();
  expect(await scene.checkLater()).toMatchObject({ token: 'live', rotation: 'ok' });
  onlyOurs(scene);
});

test.each(['firewall 200', 'firewall 401', 'firewall 403', 'firewall 404'])(
  'behind a %s a revoked token is unreachable, and its alarm is not cleared',
  async (name) => {
    const scene = setUp();
    scene.tokens.revoke(scene.ours()[0]);
    await scene.check();
    scene.world.enkryptify.outage = OUTAGES[name];
    expect([(await scene.checkLater()).token, scene.metric('TokenDead')]).toEqual(['unreachable', [1]]);
  },
);

test("a firewall's 200 is not taken for a revocation", async () => {
  const scene = setUp({ token: { expiresIn: '5d' } });
  inject(scene.world, 'revoke', OUTAGES['firewall 200'], Infinity);
  expect(await scene.rotate()).toEqual({});
  expect(scene.world.logs.find((line) => line.audit).audit).toMatchObject({
    revoked: [],
    strays: [{ id: scene.first.id }],
  });
});

test("a firewall's 403 on the list does not start a rotation without the list", async () => {
  const scene = setUp();
  inject(scene.world, 'list', OUTAGES['firewall 403'], Infinity);
  expect((await scene.rotate()).error).toMatch(/unreachable.*403/);
  expect(scene.count('rotate')).toBe(0);
});

test('a 401 for everyone does not discard a new token', async () => {
  const scene = setUp({ strategy: 'alternating' });
  scene.begin();
  await scene.step('createSecret');
  const { token } = scene.state().work.issued;
  scene.world.enkryptify.outage = OUTAGES['401 for everyone'];
  await scene.checkLater();
  scene.world.enkryptify.outage = undefined;
  await scene.checkLater();
  expect([scene.current(), scene.works()]).toEqual([token, true]);
});

test("a 401 for everyone does not make an operator's token lose", async () => {
  const scene = setUp();
  scene.begin();
  await scene.step('createSecret');
  const theirs = scene.tokens.create().value;
  scene.save(theirs);
  inject(scene.world, 'workspace', status(401), 12);
  await scene.checkLater();
  await scene.checkLater();
  expect([scene.current(), scene.state().work]).toEqual([theirs, undefined]);
});

test('a cancelled intent is dropped only once its call can no longer take effect', async () => {
  const scene = setUp();
  const late = [];
  inject(scene.world, 'rotate', (call, effect, kill) => late.push(effect) && diesBefore(call, effect, kill));
  await scene.rotate();
  scene.world.rotations.cancel(scene.secret);
  await scene.world.pass(2.5 * MINUTE);
  expect((await scene.check()).problems.join()).toMatch(/is not known yet/);
  late[0]();
  expect(await scene.checkLater()).toMatchObject({ token: 'live' });
  onlyOurs(scene);
});

test('a token that is held only in memory is not used before it is stored', async () => {
  const scene = setUp();
  const down = inject(scene.world, (call) => call.name === 'PutSecretValue' && !scene.works(), status(500), Infinity);
  await scene.rotate();
  await scene.checkLater();
  scene.world.memories.clear();
  down.lift();
  expect(await scene.checkLater()).toMatchObject({ token: 'live' });
});

test('a call that waited for a rate limit is recognised by the time that it was really made', async () => {
  const scene = await settled({ switches: { revokedInList: 'hidden' } });
  inject(scene.world, 'rotate', diesAfter);
  inject(scene.world, 'rotate', status(429, { 'retry-after': '35' }));
  await scene.rotate();
  expect(await scene.checkLater()).toMatchObject({ token: 'live' });
  onlyOurs(scene);
});

test('the intent of a rotate that stands in for a refused renewal is kept, even if its failure cannot be written', async () => {
  const scene = setUp({ manager: true, token: { expiresIn: '5d' } });
  inject(scene.world, 'create', status(403));
  inject(scene.world, 'rotate', (_call, effect) => {
    effect();
    scene.world.enkryptify.outage = OUTAGES['503'];
    inject(scene.world, journalPut, awsError('ThrottlingException'), 5);
  });
  await scene.rotate();
  scene.world.enkryptify.outage = undefined;
  expect(await scene.checkLater()).toMatchObject({ token: 'live' });
  onlyOurs(scene);
});

test('once every token that may be the lost one is revoked on purpose, none is created', async () => {
  const scene = setUp();
  const blocked = inject(scene.world, ({ name }) => name === 'create' && !scene.works(), status(503), Infinity);
  inject(scene.world, 'rotate', (_call, effect) => void (effect() && scene.tokens.create()));
  await scene.rotate();
  for (const token of scene.ours()) if (token.name === 'ci') scene.tokens.revoke(token);
  blocked.lift();
  expect([(await scene.checkLater()).token, scene.ours()]).toEqual(['dead', []]);
});

test("a twin's lost successor is recognised by the twin's owner, not the current token's", async () => {
  const scene = setUp({
    strategy: 'alternating',
    manager: true,
    token: { owner: 'member' },
    switches: { revokedInList: 'hidden' },
  });
  await scene.rotate();
  inject(scene.world, 'rotate', lostReply);
  expect([await scene.rotate(), scene.ours().length]).toEqual([{}, 2]);
});
