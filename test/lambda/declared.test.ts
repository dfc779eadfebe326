import { describe, expect, test } from 'vitest';
import { DECLARED, ENVIRONMENT, scopeOf, setUpDeclared, variablesFor } from '../support/declared';
import { anyEnkryptify, diesAfter, inject, isChange, lostReply, status } from '../support/faults';
import { setUp, valueFor } from '../support/scene';
import { DAY, HOUR, MINUTE } from '../support/virtual-time';

const saying = (text) => expect.stringMatching(text);
const pages = ({ world }) => [
  ...new Set(
    world.metrics.filter(({ name, value }) => !/Heartbeat|Hours/.test(name) && value > 0).map(({ name }) => name),
  ),
];
const inUse = (scene) => scene.tokens.byValue(scene.current());
const deploy = (scene, RequestType = 'Create') => scene.world.invoke(scene.deployment, { RequestType });
const emptyManager = (scene) => {
  const token = scene.manager.text();
  const empty = scene.world.secrets.create('empty-manager');
  scene.deployment.env.MANAGER_SECRET_ARN = empty.arn;
  return () => scene.saveIn(empty, token);
};

async function created(options) {
  const scene = setUpDeclared(options);
  await scene.check();
  await scene.world.pass(DAY);
  return scene;
}

describe('the first token', () => {
  test.each([
    ['the check', (scene) => scene.check()],
    ['recover', (scene) => scene.act('recover')],
    ['a rotation', async (scene) => expect(await scene.rotate()).toEqual({})],
    ['a deploy', async (scene) => expect(await deploy(scene)).toEqual({ result: undefined })],
  ])('is created by %s, once', async (_name, create) => {
    const scene = setUpDeclared();
    await create(scene);
    expect(await scene.checkLater()).toMatchObject({ token: 'live', rotation: 'ok', permission: 'read', strays: [] });
    expect(scene.ours()).toMatchObject([DECLARED]);
    expect(JSON.parse(scene.secret.text())).toEqual({ token: scene.ours()[0].value, tokenId: scene.ours()[0].id });
    expect([pages(scene), scene.isStuck(), scene.leaks(scene.output())]).toEqual([[], false, []]);
    expect(scene.world.logs.filter(({ audit }) => audit)).toMatchObject([
      { audit: { reason: 'first token', rights: DECLARED } },
    ]);
    expect([await scene.rotate(), scene.ours().length]).toEqual([{}, 1]);
  });

  test.each(['check', 'rotate'])(
    "keeps a placeholder's other fields, and takes no rights from it, by %s",
    async (verb) => {
      const scene = setUpDeclared({ value: () => '{"token": "changeme", "permission": "read-write", "n": 1.0}' });
      await scene[verb]();
      expect(scene.secret.text()).toMatch(/^\{"token": "ek_live_\w+", "permission": "read-write", "n": 1\.0,"tokenId"/);
      expect(inUse(scene)).toMatchObject(DECLARED);
    },
  );

  test('waits for the manager, and pages nobody meanwhile', async () => {
    const scene = setUpDeclared();
    const fill = emptyManager(scene);
    await scene.world.pass(8 * DAY);
    expect((await scene.rotate()).error).toMatch(/manager secret .* has no token/);
    expect((await deploy(scene)).error).toMatch(/manager secret .* has no token.*Deploy the manager first/);
    await scene.world.pass(DAY);
    expect(await scene.check()).toMatchObject({ token: 'unfilled', awaiting: 'manager' });
    fill();
    expect(await scene.act('status')).toMatchObject({ token: 'unfilled', awaiting: 'creation' });
    expect(await scene.act('doctor')).toMatchObject({ blockers: [], nextCall: 'create', safetyNet: 'manager' });
    expect(await scene.checkLater()).toMatchObject({ token: 'live', rotation: 'ok' });
    expect([pages(scene), await scene.rotate()]).toEqual([[], {}]);
  });

  test.each([
    ['has no manager', (scene) => Object.assign(scene.deployment.env, { MANAGER_SECRET_ARN: '' })],
    ['has rotation off', (scene) => scene.world.rotations.cancel(scene.secret)],
    ['holds a mangled token', (scene) => scene.save(`Bearer ${scene.first.value} x`)],
    ['once held a token', (scene) => [scene.first.value, 'changeme'].map(scene.save)],
  ])('is not created for a secret that %s', async (_name, arrange) => {
    const scene = setUpDeclared();
    arrange(scene);
    await scene.check();
    await scene.act('recover');
    expect([(await deploy(scene)).error, scene.count(isChange)]).toEqual([expect.any(String), 0]);
  });

  test.each([
    ['its reply is lost', lostReply],
    ['the function dies', diesAfter],
  ])('is still the only one when %s', async (_name, fault) => {
    const scene = setUpDeclared();
    inject(scene.world, 'create', fault);
    await scene.world.invoke(scene.deployment, { action: 'check' });
    expect(await scene.checkLater()).toMatchObject({ token: 'live', rotation: 'ok', strays: [] });
    expect([scene.ours().length, pages(scene)]).toEqual([1, []]);
  });

  test.each([
    ['refuses it', 'create', status(403), /refused to create the declared token/],
    ['is down', anyEnkryptify, status(503), /503/],
  ])('pages after 15 minutes if Enkryptify %s, and follows once that is mended', async (_name, which, fault, why) => {
    const scene = setUpDeclared();
    await scene.world.pass(DAY);
    const trouble = inject(scene.world, which, fault, Infinity);
    expect([(await scene.check()).problems[0], pages(scene)]).toEqual([saying(why), []]);
    expect((await deploy(scene)).error).toMatch(why);
    for (let i = 0; i < 4; i++) {
      scene.world.memories.clear();
      await scene.checkLater();
    }
    expect(pages(scene)).toEqual(['RotationOverdue', 'RotationFailed']);
    expect(await scene.act('status')).toMatchObject({ rotation: 'stuck', failure: { problem: saying(why) } });
    trouble.lift();
    await scene.world.pass(HOUR);
    expect(await scene.check()).toMatchObject({ token: 'live', rotation: 'ok' });
  });

  test.each(['check', 'rotate'])(
    'never reaches consumers with other rights than were declared, by %s',
    async (verb) => {
      const scene = setUpDeclared();
      inject(scene.world, 'create', () =>
        scene.world.enkryptify.issued(scene.tokens.create({ ...DECLARED, permission: 'read-write' })),
      );
      expect(JSON.stringify(await scene[verb]())).toMatch(/its permission is read-write, not read/);
      expect(await scene.checkLater()).toMatchObject({ token: 'invalid', canReissue: true });
      expect([scene.secret.versions.size, scene.ours(), pages(scene)]).toEqual([
        0,
        [],
        expect.arrayContaining(['TokenDead']),
      ]);
      expect([await scene.reissue(), inUse(scene)]).toMatchObject([{}, DECLARED]);
    },
  );

  test('gives way to a token that a person stores meanwhile', async () => {
    const scene = setUpDeclared();
    const imported = scene.tokens.create(DECLARED);
    inject(scene.world, 'create', (_call, effect) => scene.save(valueFor(imported)) && effect());
    await scene.check();
    expect([scene.current(), scene.ours()]).toEqual([imported.value, [imported]]);
  });

  test('is journalled in format 2 only while it is being created, so that 0.2.0 reads the rest', async () => {
    const scene = await created();
    await scene.rotate();
    const formats = [...scene.journal.versions.values()].map(({ SecretString }) => JSON.parse(SecretString).format);
    expect(formats).toEqual([2, 2, 1, 1, 1, 1]);
  });
});

test.each(['Update', 'Delete'])("a deploy's %s does nothing, even with a bad variable", async (type) => {
  const scene = setUpDeclared({ env: { ENKRYPTIFY_WORKSPACE: '' } });
  expect([await deploy(scene, type), scene.world.calls]).toEqual([{ result: undefined }, []]);
});

test.each([
  [{ ENKRYPTIFY_TOKEN_PERMISSION: 'write' }, /PERMISSION must be read or read-write/],
  [{ ENKRYPTIFY_TOKEN_PERMISSION: '' }, /need each other/],
  [{ ENKRYPTIFY_TOKEN_SCOPE: '' }, /need each other/],
  [{ ENKRYPTIFY_TOKEN_NAME: '', MANAGER_SECRET_ARN: '' }, /and ENKRYPTIFY_TOKEN_NAME/],
  [{ ENKRYPTIFY_TOKEN_SCOPE: 'all' }, /SCOPE must be JSON with exactly the fields/],
  [{ ENKRYPTIFY_TOKEN_SCOPE: '{"all":true}' }, /SCOPE must be JSON with exactly the fields/],
  [{ ENKRYPTIFY_TOKEN_SCOPE: JSON.stringify(scopeOf()) }, /either all, or at least one id/],
  [{ ENKRYPTIFY_TOKEN_SCOPE: JSON.stringify({ ...scopeOf(ENVIRONMENT), all: true }) }, /either all, or/],
  [{ ENKRYPTIFY_TOKEN_SCOPE: JSON.stringify(scopeOf('production')) }, /ids \(UUIDs\), not names/],
])('the declaration %j is refused', async (env, message) => {
  await expect(setUpDeclared({ env }).check()).rejects.toThrow(message);
});

describe('a change of the declaration', () => {
  const OTHER = 'abcdefab-1111-4111-8111-111111111111';

  test.each([
    [{ permission: 'read-write' }, /its permission is read, not read-write/],
    [{ scope: scopeOf(OTHER) }, /its scope is environments \[1111.*not environments \[abcd/],
    [{ name: 'web' }, /its name is "ci", not "web"/],
  ])('to %j waits, and the next rotation replaces the token', async (change, difference) => {
    const scene = await created();
    scene.declare(change);
    expect(await scene.check()).toMatchObject({ changeWaiting: saying(difference), problems: [], healed: false });
    expect([await scene.rotate(), scene.ours()]).toMatchObject([{}, [{ ...DECLARED, ...change }]]);
    expect([(await scene.check()).changeWaiting, pages(scene)]).toEqual([undefined, []]);
  });

  test('keeps a cached copy working for one more rotation under alternating, and no longer', async () => {
    const scene = await created({ strategy: 'alternating' });
    await scene.rotate();
    const cached = scene.current();
    scene.declare({ scope: scopeOf(OTHER) });
    expect([await scene.rotate(), scene.works(cached), scene.ours().length]).toEqual([{}, true, 2]);
    expect([await scene.rotate(), scene.ours().map(({ scope }) => scope)]).toEqual([
      {},
      [scopeOf(OTHER), scopeOf(OTHER)],
    ]);
  });

  test('is none if only the order or case of ids differs', async () => {
    const scene = await created({ env: variablesFor({ ...DECLARED, scope: scopeOf(ENVIRONMENT, OTHER) }) });
    scene.declare({ scope: scopeOf(OTHER.toUpperCase(), ENVIRONMENT) });
    expect((await scene.check()).changeWaiting).toBeUndefined();
  });

  test('that Enkryptify refuses fails aloud, and leaves the token working', async () => {
    const scene = await created();
    scene.declare({ permission: 'read-write' });
    inject(scene.world, 'create', status(403), Infinity);
    expect((await scene.rotate()).error).toMatch(/refused to create the declared token.*still works/);
    expect([scene.works(), pages(scene)]).toEqual([true, ['RotationFailed']]);
  });

  test('narrows the token of a secret that was rotated before it was declared, with no manager', async () => {
    const scene = setUp();
    await scene.rotate();
    Object.assign(scene.deployment.env, variablesFor({ ...DECLARED, permission: 'read-write' }));
    expect([await scene.rotate(), scene.ours()]).toMatchObject([{}, [{ scope: DECLARED.scope }]]);
  });
});

test.each([true, false])(
  'a token that goes against the declaration is reported and left alone (manager: %s)',
  async (manager) => {
    const scene = setUp({ manager, env: variablesFor(DECLARED) });
    const wrongToken = { problem: saying(/not as declared: its permission is read-write, not read; its scope is all/) };
    expect(await scene.check()).toMatchObject({ token: 'live', wrongToken });
    expect([(await scene.rotate()).error, scene.count(isChange)]).toEqual([wrongToken.problem, 0]);
  },
);

describe.each(['single', 'alternating'])('a reissue under %s', (strategy) => {
  test.each([
    ['was revoked', (scene) => scene.tokens.revoke(inUse(scene))],
    ['has expired', (scene) => scene.world.pass(100 * DAY)],
    ['is live', () => {}],
  ])('replaces a token that %s, and its twin', async (_name, spoil) => {
    const scene = await created({ strategy });
    await scene.rotate();
    const old = scene.current();
    await spoil(scene);
    const asked = await scene.world.invoke(scene.deployment, { action: 'doctor', reissue: true });
    expect(asked.result).toMatchObject({ reissue: true, blockers: [], nextCall: 'create' });
    expect([await scene.reissue(), scene.works(old), scene.ours()]).toMatchObject([{}, false, [DECLARED]]);
    expect(await scene.checkLater()).toMatchObject({ token: 'live', rotation: 'ok', strays: [] });
  });

  test('is advised, and never made unasked', async () => {
    const scene = await created({ strategy });
    scene.tokens.revoke(inUse(scene));
    scene.world.calls.length = 0;
    await scene.checkLater();
    await scene.rotate();
    expect((await scene.act('doctor')).blockers).toMatchObject([{ remedy: 'reissue' }]);
    expect([(await scene.act('recover')).remedy, scene.count(isChange)]).toEqual(['reissue', 0]);
  });

  test.each([
    ["another's token", (scene) => valueFor(scene.first)],
    ["the manager's token", (scene) => scene.manager.text()],
    ['junk', () => '{"token": oops'],
  ])('writes over %s, and touches no other token', async (_name, wrongValue) => {
    const scene = await created({ strategy });
    scene.save(wrongValue(scene));
    expect([await scene.reissue(), inUse(scene), scene.touched()]).toMatchObject([{}, DECLARED, []]);
    expect(JSON.stringify([...scene.journal.versions.values()])).not.toContain(scene.manager.text());
  });

  test('with no declaration takes the rights that the journal remembers, after the owner has left', async () => {
    const scene = setUpDeclared({ strategy, token: { ...DECLARED, owner: 'leaver' }, value: valueFor });
    scene.declare({ permission: '' });
    scene.deployment.env.ENKRYPTIFY_TOKEN_SCOPE = '';
    expect((await scene.reissue()).error).toMatch(/Nothing says what rights/);
    await scene.act('recover');
    await scene.rotate();
    await scene.world.pass(MINUTE);
    scene.tokens.removeMember('leaver');
    expect([await scene.reissue(), scene.ours()]).toMatchObject([{}, [{ ...DECLARED, owner: 'admin' }]]);
  });
});

test('a reissue needs a manager', async () => {
  const scene = await created();
  scene.deployment.env.MANAGER_SECRET_ARN = '';
  expect([(await scene.reissue()).error, (await scene.check()).canReissue]).toEqual([
    saying(/needs a manager/),
    undefined,
  ]);
});

test.each([500, 2000, 10_000])(
  'a read that is %i ms behind the first token neither pages nor fails a deploy',
  async (lagMs) => {
    const scene = setUpDeclared();
    await scene.world.pass(MINUTE);
    const behind = (call) => call.service === 'aws' && call.input.SecretId === scene.secret.arn;
    scene.world.intercept = (call, effect) => {
      scene.world.secrets.lagMs = () => (behind(call) && scene.state()?.rotatedAt ? lagMs : 0);
      return effect();
    };
    const checked = scene.world.start(scene.deployment, { action: 'check' });
    const deployed = scene.world.time
      .sleep(300)
      .then(() => scene.world.start(scene.deployment, { RequestType: 'Create' }));
    const outcomes = await scene.world.time.run(Promise.all([checked, deployed]));
    expect([outcomes[0].result.token, outcomes[1].error, pages(scene)]).toEqual(['live', undefined, []]);
  },
);

test('a first token that is held up by an outage for hours does not fill the journal', async () => {
  const scene = setUpDeclared({ value: () => '{"token":null}', switches: { lastChangedOnRotationStart: 'kept' } });
  const outage = inject(scene.world, anyEnkryptify, status(503), Infinity);
  await scene.rotate();
  scene.world.memories.clear();
  for (let i = 0; i < 20; i++) await scene.checkLater();
  expect(scene.journal.versions.size).toBe(1);
  outage.lift();
  await scene.checkLater();
  expect(scene.secret.text()).toBe(JSON.stringify({ token: inUse(scene).value, tokenId: inUse(scene).id }));
});

test('a reissue does not take up a plain rotation that is still open', async () => {
  const scene = await created();
  const failing = inject(scene.world, 'rotate', status(502), Infinity);
  await scene.rotate();
  failing.lift();
  scene.clearPending();
  const old = scene.current();
  expect([(await scene.reissue()).error, scene.current()]).toEqual([saying(/plain rotation is still open/), old]);
  await scene.checkLater();
  expect([await scene.retry(), scene.world.logs.findLast(({ audit }) => audit).audit.reason]).toEqual([{}, 'reissue']);
});
