import { expect, test } from 'vitest';
import { OUTAGES } from '../../sandbox/enkryptify';
import { awsError, diesAfter, diesBefore, inject, journalPut, lostReply, status } from '../support/faults';
import { setUp, valueFor } from '../support/scene';
import { DAY, HOUR } from '../support/virtual-time';

const narrow = { all: false, teams: [], projects: ['p'], environments: [] };

test("it has the token's rights and five days, is in the journal only, and is revoked at the end", async () => {
  const scene = setUp({ token: { scope: narrow } });
  scene.begin();
  await scene.step('createSecret');
  const [standby] = scene.standbys();
  expect(standby).toMatchObject({ permission: 'read-write', scope: narrow, lifeMs: 5 * DAY });
  expect(standby.name).toMatch(/^enkryptify-rotator standby [0-9a-f]{16}$/);
  expect(scene.journal.text()).toContain(standby.value);
  expect(await scene.retry()).toEqual({});
  const elsewhere = JSON.stringify([...scene.secret.versions.values()]) + scene.journal.text() + scene.output();
  expect([scene.standbys(), elsewhere.includes(standby.value)]).toEqual([[], false]);
});

test.each([{ manager: true }, { strategy: 'alternating' }, { token: { expiresIn: '5d' } }, { standby: false }])(
  'none is made with %j',
  async (options) => {
    const scene = setUp(options);
    expect([await scene.rotate(), await scene.rotate().then(() => scene.tokens.all.at(-1).name)]).toEqual([{}, 'ci']);
    const made = scene.tokens.all.filter(({ name }) => name.includes('standby'));
    expect(made).toHaveLength(options.token ? 1 : 0); // a token that was renewed then rotates itself
  },
);

test('retries use the same one, until it would no longer outlast an outage', async () => {
  const scene = setUp();
  inject(scene.world, 'rotate', status(502), Infinity);
  await scene.rotate();
  for (let i = 0; i < 3; i++) await scene.world.pass(8 * HOUR).then(scene.retry);
  expect(scene.count('create')).toBe(1);
  await scene.world.pass(DAY).then(scene.retry);
  expect(scene.count('create')).toBe(2);
});

test.each([
  ['its own reply is lost', 'create', lostReply, (scene) => scene.works()],
  ['rotate is refused', 'rotate', status(403), () => {}],
  ['the intent cannot be written', journalPut, awsError('AccessDeniedException'), (scene) => scene.checkLater()],
  ['the function dies before the intent', 'create', diesAfter, (scene) => scene.checkLater()],
  ['its revocation fails', 'revoke', status(503), (scene, fault) => fault.lift() && scene.checkLater()],
  [
    'the rotation is cancelled',
    'rotate',
    diesBefore,
    (scene) => scene.world.rotations.cancel(scene.secret) ?? scene.checkLater(),
  ],
  [
    'the token is revoked on purpose',
    'rotate',
    diesBefore,
    (scene) => scene.tokens.revoke(scene.ours()[0]) ?? scene.checkLater(),
  ],
  [
    'another owner stores a token',
    'rotate',
    diesBefore,
    (scene) => scene.save(valueFor(scene.tokens.create({ owner: 'member' }))) && scene.checkLater(),
  ],
])('none is left when %s', async (_name, which, fault, then) => {
  const scene = setUp();
  const injected = inject(scene.world, which, fault, which === 'revoke' ? Infinity : 1);
  const { error } = await scene.rotate();
  if (which === 'revoke' || fault === lostReply) expect(error).toBeUndefined();
  await then(scene, injected);
  expect([scene.count('create') > 0, scene.standbys(), scene.touched()]).toEqual([true, [], []]);
});

test('it is kept if its intent landed, although the repeat of that write was refused', async () => {
  const scene = setUp({ switches: { jwtMay: 'nothing' } });
  inject(scene.world, journalPut, awsError('AccessDeniedException'));
  inject(scene.world, journalPut, lostReply);
  inject(scene.world, 'rotate', lostReply);
  expect([await scene.rotate(), scene.works(), scene.standbys()]).toEqual([{}, true, []]);
});

test("another secret's standby token is left alone", async () => {
  const scene = setUp();
  const other = scene.world.deploy('other', valueFor(scene.tokens.create({ name: 'second' })));
  inject(scene.world, 'rotate', diesBefore);
  await scene.world.attempt(other, scene.world.rotations.start(other.secret));
  const theirs = scene.standbys();
  await scene.world.pass(HOUR).then(scene.rotate).then(scene.checkLater);
  expect([theirs.length, scene.standbys()]).toEqual([1, theirs]);
});

test('where create is refused, the rotation goes on with the JWT and a warning', async () => {
  const scene = setUp();
  scene.world.enkryptify.tokenLimit = scene.tokens.live().length;
  inject(scene.world, 'rotate', lostReply);
  expect([await scene.rotate(), scene.works()]).toEqual([{}, true]);
  expect(scene.warnings()).toMatch(
    /15 minutes only, with a JWT, because no standby token could be created.*limit of tokens/,
  );
});

test('a firewall that blocks the create route alone holds rotation up for an hour, and no longer', async () => {
  const scene = setUp();
  inject(scene.world, 'create', OUTAGES['firewall 403'], Infinity);
  expect([(await scene.rotate()).error, scene.count('rotate')]).toEqual([expect.stringMatching(/asks for one/), 0]);
  expect([await scene.world.pass(HOUR).then(scene.retry), scene.count('rotate')]).toEqual([{}, 1]);
  expect(scene.warnings()).toMatch(/15 minutes only/);
});

test('it is revoked, and the rotation closed, if the new token is revoked on purpose before promotion', async () => {
  const scene = setUp();
  scene.begin();
  await scene.step('createSecret');
  scene.tokens.revoke(scene.ours().find(({ name }) => name === 'ci'));
  expect(await scene.checkLater()).toMatchObject({ token: 'dead', rotation: 'ok' });
  expect(scene.ours()).toEqual([]);
});

test('while create gets no answer and a JWT could not recover, the token is not put at risk', async () => {
  const scene = setUp({ switches: { jwtMay: 'nothing' } });
  inject(scene.world, 'create', status(503), Infinity);
  await scene.rotate().then(() => scene.world.pass(2 * HOUR));
  expect((await scene.retry()).error).toMatch(/standby token could not be created.*still works/);
  expect([scene.count('rotate'), scene.metric('RotationFailed')]).toEqual([0, []]);
});

test('the JWT steps in if the standby token dies with its creator', async () => {
  const scene = setUp();
  inject(scene.world, 'rotate', (_call, effect) => void (effect() && scene.tokens.revoke(scene.standbys()[0])));
  expect([await scene.rotate(), scene.works(), scene.ours().length]).toEqual([{}, true, 1]);
});

test.each([
  [{}, 'standby', /recovers it with the standby token/],
  [{ standby: false }, 'jwt', /recovers it with the JWT/],
  [{ manager: true }, 'manager', /recovers it with the manager/],
])('with %j, doctor and the error name the %s', async (options, safetyNet, message) => {
  const scene = setUp(options);
  expect(await scene.act('doctor')).toMatchObject({ blockers: [], safetyNet });
  inject(
    scene.world,
    'rotate',
    (_call, effect) => void (effect() && inject(scene.world, 'list', status(503), Infinity)),
  );
  expect((await scene.rotate()).error).toMatch(message);
});
