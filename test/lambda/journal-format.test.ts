import { expect, test } from 'vitest';
import { setUp } from '../support/scene';
import { MINUTE } from '../support/virtual-time';

// Entries as format 1 wrote them, spelt out so that they cannot follow a change in the code. Never edit them.
const ROTATION_ID = '11111111-1111-4111-8111-111111111111';
const held = ({ value, id, expiresAt }) => ({ token: value, id, prefix: value.slice(0, 16), expiresAt });

function store({ journal }, type, state) {
  const entry = {
    format: 1,
    n: 7,
    type,
    at: '2030-01-01T00:00:00.000Z',
    writer: 'x',
    state: { finished: [], killed: [], strays: [], ...state },
  };
  journal.put('enkryptify-rotator-journal-0000000007', { SecretString: JSON.stringify(entry) });
}

function work({ world, secret, first, tokens }) {
  const now = world.time.now;
  return {
    rotationId: ROTATION_ID,
    versionId: ROTATION_ID,
    base: { id: secret.labels.AWSCURRENT, createdAt: now },
    from: held(first),
    kills: held(first),
    retire: [],
    call: { route: 'rotate', id: first.id, prefix: first.value.slice(0, 16) },
    like: { name: 'ci', permission: 'read-write', scope: first.scope },
    known: { ids: [tokens.all[0].id, first.id] },
    calledAt: now,
    calledBy: now + 2 * MINUTE,
    leaseUntil: now + 2 * MINUTE,
    recovery: [],
  };
}

test.each(['intent', 'issued'])('a format 1 %s is taken up and finished', async (type) => {
  const scene = setUp();
  const request = {
    method: 'POST',
    path: '/v1/auth/exchange',
    headers: { authorization: `Bearer ${scene.current()}` },
  };
  const jwt = JSON.parse(scene.world.enkryptify.handle(request).body).accessToken;
  scene.world.rotations.start(scene.secret, ROTATION_ID);
  const issued = held(scene.tokens.rotate(scene.ours()[0]));
  store(scene, type, { work: { ...work(scene), ...(type === 'intent' ? { jwt } : { issued, known: undefined }) } });
  expect(await scene.checkLater()).toMatchObject({ healed: true, token: 'live', rotation: 'ok' });
  expect([scene.secret.labels.AWSCURRENT, scene.count('rotate')]).toEqual([ROTATION_ID, type === 'intent' ? 1 : 0]);
  expect(scene.journal.labels.AWSCURRENT).toMatch(type === 'intent' ? /10$/ : /08$/);
});

test('a format 1 done still names the twin', async () => {
  const scene = setUp({ strategy: 'alternating' });
  const twin = held(scene.tokens.create());
  store(scene, 'done', {
    active: held(scene.first),
    twin,
    lifetimeMs: scene.first.lifeMs,
    rotatedAt: scene.world.time.now,
  });
  expect(await scene.rotate()).toEqual({});
  expect([scene.works(twin.token), scene.works(scene.first.value), scene.count('create')]).toEqual([false, true, 0]);
});

test('a format 1 stray stays reported when the secret passes to a member who cannot see it', async () => {
  const scene = setUp();
  const { id, prefix } = held(scene.tokens.create());
  store(scene, 'done', { active: held(scene.first), strays: [{ id, prefix, listed: true }] });
  scene.save(scene.tokens.create({ owner: 'member' }).value);
  await scene.rotate();
  expect((await scene.check()).strays).toContainEqual(expect.objectContaining({ id }));
});
