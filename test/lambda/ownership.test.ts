import { describe, expect, test } from 'vitest';
import { importVersionId } from '../../lambda/state/rotation';
import { OUTAGES } from '../../sandbox/enkryptify';
import { awsError, diesAfter, diesBefore, inject, journalPut, lostReply, status } from '../support/faults';
import { AS_FIRST_TOKEN } from '../support/identity';
import { setUp, valueFor } from '../support/scene';
import { DAY, HOUR, MINUTE } from '../support/virtual-time';

const saying = (text) => expect.stringMatching(text);
const NARROW = { all: false, teams: [], projects: [], environments: ['11111111-1111-4111-8111-111111111111'] };

async function rotated(options) {
  const scene = setUp(options);
  expect(await scene.rotate()).toEqual({});
  await scene.world.pass(DAY);
  return scene;
}

/** Another deployment's token: it has our name and other rights, unless `spec` says otherwise. */
function anothers(scene, spec) {
  const token = scene.tokens.create({ scope: NARROW, ...spec });
  scene.othersValues.push(token.value);
  return token;
}
const revokeCurrent = (scene) => scene.tokens.revoke(scene.tokens.byValue(scene.current()));
const stage = ({ world, secret }, token, ClientRequestToken) =>
  world.secrets.call('PutSecretValue', {
    SecretId: secret.arn,
    SecretString: valueFor(token),
    VersionStages: ['AWSPENDING'],
    ClientRequestToken,
  });
const useNewJournal = ({ deployment, world }) =>
  Object.assign(deployment.env, { JOURNAL_SECRET_ARN: world.secrets.create('ci/journal-2').arn });

describe.each([
  ['its name', { name: 'theirs', scope: undefined }],
  ['its permission', { permission: 'read', scope: undefined }],
  ['its scope', {}],
])("a token that differs in %s is another's", (difference, spec) => {
  test("and is not promoted from AWSPENDING when the secret's own is revoked", async () => {
    const scene = await rotated();
    const own = scene.current();
    const theirs = anothers(scene, spec);
    stage(scene, theirs);
    revokeCurrent(scene);
    expect(await scene.checkLater()).toMatchObject({ token: 'dead', healed: false });
    expect(await scene.act('recover')).toMatchObject({
      problems: expect.arrayContaining([saying(`seem to be others'.*${difference} is`)]),
      remedy: 'import',
      strays: [{ id: theirs.id }],
    });
    expect([scene.current(), scene.isStuck(), scene.touched()]).toEqual([own, false, []]);
  });

  test.each([
    ['shown', () => {}],
    ['hidden', () => {}],
    ['shown', useNewJournal],
    ['hidden', useNewJournal],
  ])('and is not put back weeks after it was saved, with revoked tokens %s', async (revokedInList, spoil) => {
    const scene = await rotated({ switches: { revokedInList } });
    const right = scene.secret.text();
    for (const value of [valueFor(anothers(scene, spec)), right]) scene.save(value);
    for (let week = 0; week < 3; week++) await scene.world.pass(7 * DAY).then(scene.rotate);
    revokeCurrent(scene);
    spoil(scene);
    expect(await scene.act('recover')).toMatchObject({ token: 'dead', actions: [], remedy: 'import' });
    expect(scene.touched()).toEqual([]);
  });

  test.each([
    ['before createSecret', async (scene) => scene.begin()],
    [
      'while a call is in doubt',
      async (scene) => {
        inject(scene.world, 'rotate', diesAfter);
        await scene.rotate();
        await scene.world.pass(3 * MINUTE);
      },
    ],
  ])("and is not promoted from the rotation's own version, staged %s", async (_name, begin) => {
    const scene = await rotated();
    await begin(scene);
    const theirs = anothers(scene, spec);
    stage(scene, theirs, scene.rotationId);
    expect((await scene.retry()).error).toMatch(new RegExp(`is not promoted, because .*${difference} is`));
    await scene.checkLater();
    expect([scene.works(), scene.current() === theirs.value, scene.touched()]).toEqual([true, false, []]);
  });
});

describe("another's token that was saved in the middle of a rotation, and then taken out again", () => {
  async function savedMidway(strategy) {
    const scene = await rotated({ strategy });
    const before = scene.secret.text();
    scene.begin();
    await scene.step('createSecret');
    const theirs = anothers(scene);
    scene.save(valueFor(theirs));
    await scene.checkLater();
    scene.save(before);
    await scene.checkLater();
    return { scene, theirs };
  }

  test("is not put back, and the rotation's own token is", async () => {
    const { scene, theirs } = await savedMidway('single');
    expect([scene.works(), scene.current() === theirs.value, await scene.rotate(), scene.touched()]).toEqual([
      true,
      false,
      {},
      [],
    ]);
  });

  test('is not taken for the twin', async () => {
    const { scene, theirs } = await savedMidway('alternating');
    for (let i = 0; i < 2; i++) expect(await scene.rotate()).toEqual({});
    expect([scene.touched(), (await scene.checkLater()).strays]).toEqual([
      [],
      expect.arrayContaining([expect.objectContaining({ id: theirs.id })]),
    ]);
  });
});

test("the check puts the live token back past another's that has died since it was saved", async () => {
  const scene = await rotated();
  const own = scene.current();
  const theirs = anothers(scene);
  for (const token of [theirs, scene.first]) scene.save(valueFor(token));
  scene.tokens.revoke(theirs);
  await scene.checkLater();
  expect(scene.current()).toBe(own);
});

test('a token with other rights that a person stores becomes the identity at the next rotation', async () => {
  const scene = await rotated();
  scene.save(valueFor(scene.tokens.create({ scope: NARROW })));
  expect(await scene.check()).toMatchObject({ permission: 'read-write', scope: NARROW, problems: [] });
  expect(await scene.rotate()).toEqual({});
  revokeCurrent(scene);
  // The first token is still live, and now has the wrong rights.
  expect(await scene.act('recover')).toMatchObject({ token: 'dead', actions: [] });
});

test.each([
  ["the manager's token", (scene) => scene.manager.text()],
  ['a standby token', (scene) => anothers(scene, { name: 'enkryptify-rotator standby 0123456789abcdef' }).value],
  ["a person's login", (scene) => anothers(scene, { type: 'cli' }).value],
])('%s in AWSCURRENT is reported, and not rotated', async (what, tokenIn) => {
  const scene = await rotated({ manager: true });
  scene.save(tokenIn(scene));
  expect((await scene.check()).wrongToken).toMatchObject({
    problem: saying(what),
    section: 'The secret was overwritten by mistake',
  });
  expect((await scene.rotate()).error).toBeDefined();
  expect(scene.touched()).toEqual([]);
});

describe('the twin', () => {
  test.each([0, 1])(
    "of a member who leaves is not promoted over the owner's token, after %i failures",
    async (times) => {
      const scene = await rotated({ strategy: 'alternating', token: { owner: 'leaver' } });
      scene.save(valueFor(scene.tokens.create()));
      inject(scene.world, 'create', status(403), times);
      if ((await scene.rotate()).error) await scene.act('recover').then(scene.rotate);
      expect(scene.tokens.byValue(scene.first.value)).toBeUndefined();
      scene.tokens.removeMember('leaver');
      expect([scene.works(), await scene.rotate(), scene.works()]).toEqual([true, {}, true]);
    },
  );

  test('that is about to expire is not promoted over an imported token, with renewal off', async () => {
    const scene = await rotated({
      strategy: 'alternating',
      token: { expiresIn: '30d' },
      env: { TOKEN_RENEWAL: 'false' },
    });
    await scene.world.pass(28.5 * DAY);
    scene.save(valueFor(scene.tokens.create()));
    for (let week = 0; week < 4; week++) {
      expect(await scene.rotate()).toEqual({});
      await scene.world.pass(7.9 * DAY);
      expect(scene.works()).toBe(true);
    }
  });

  test.each([
    ['off', { TOKEN_RENEWAL: 'false' }, 0],
    ['refused', {}, Infinity],
  ])(
    'that would expire first never takes the place of a token that lasts, with renewal %s',
    async (_name, env, refusals) => {
      const scene = setUp({ strategy: 'alternating', token: { expiresIn: '30d' }, env });
      await scene.world.pass(20 * DAY).then(scene.rotate);
      inject(scene.world, 'create', status(403), refusals);
      await scene.world.pass(7 * DAY).then(scene.rotate);
      await scene.world.pass(8 * DAY);
      expect(scene.works()).toBe(true);
    },
  );

  test('is named while the token in use is revoked, and recover says who revoked that', async () => {
    const scene = await rotated({ strategy: 'alternating' });
    const twin = { id: scene.first.id, prefix: scene.first.value.slice(0, 16), expiresAt: saying(/^2030-07/) };
    expect((await scene.check()).twin).toEqual(twin);
    revokeCurrent(scene);
    expect(await scene.check()).toMatchObject({ token: 'dead', twin });
    const recovery = await scene.act('recover');
    expect(recovery).toMatchObject({ token: 'live', revokedByOthers: true, actions: [saying(/someone else did/)] });
    expect(recovery.twin).toBeUndefined();
  });

  test('is no longer named once it is revoked', async () => {
    const scene = await rotated({ strategy: 'alternating' });
    scene.tokens.revoke(scene.tokens.byValue(scene.first.value));
    expect((await scene.check()).twin).toBeUndefined();
  });
});

test('a first value that a tool saves again between rotations is overdue', async () => {
  const scene = await rotated({ strategy: 'alternating' });
  for (let week = 0; week < 3; week++) {
    scene.save(valueFor(scene.first));
    await scene.world.pass(7 * DAY).then(scene.rotate);
  }
  scene.save(valueFor(scene.first));
  expect(await scene.check()).toMatchObject({ rotation: 'overdue', tokenAgeHours: 22 * 24 });
});

test('the only live token, staged by hand, outlasts a recover during which everyone gets 401', async () => {
  const scene = await rotated();
  const staged = scene.tokens.create();
  stage(scene, staged);
  revokeCurrent(scene);
  scene.world.enkryptify.outage = OUTAGES['401 for everyone'];
  expect([(await scene.act('recover')).actions, scene.isStuck()]).toEqual([[], true]);
  scene.world.enkryptify.outage = undefined;
  expect([(await scene.checkLater()).token, scene.current()]).toEqual(['live', staged.value]);
});

test.each(['503', '401 for everyone'])('after a lost reply, recover says to wait out %s', async (outage) => {
  const scene = await rotated();
  inject(scene.world, 'rotate', (call, effect) => {
    lostReply(call, effect);
    scene.world.enkryptify.outage = OUTAGES[outage];
  });
  await scene.rotate();
  await scene.world.pass(HOUR);
  const recovery = await scene.act('recover');
  expect([recovery.remedy, recovery.nextStep]).toEqual(['wait', expect.not.stringMatching(/import/)]);
});

describe('versions that cannot be read since the KMS key changed', () => {
  async function rekeyed() {
    const scene = await rotated();
    for (let i = 0; i < 2; i++) await scene.rotate();
    scene.secret.changeKey();
    useNewJournal(scene);
    return scene;
  }

  test('stop neither the check nor a rotation with a new journal, and are named', async () => {
    const scene = await rekeyed();
    const unlabelled = [...scene.secret.versions.keys()].slice(0, 2).reverse();
    expect(await scene.check()).toMatchObject({ token: 'live', rotation: 'ok', unreadableVersions: unlabelled });
    expect(await scene.rotate()).toEqual({});
    expect(scene.warnings()).toContain(unlabelled[0]);
  });

  test('do not stop recover, which names them if it finds nothing', async () => {
    const scene = await rekeyed();
    Object.assign(scene.deployment.env, AS_FIRST_TOKEN);
    scene.save('oops');
    expect((await scene.act('recover')).token).toBe('live');
    revokeCurrent(scene);
    expect((await scene.act('recover')).problems[0]).toMatch(
      /No live token .* These versions cannot be read: \S+, \S+\.$/,
    );
  });
});

describe('the standby token', () => {
  test.each([500, 429])(
    'is named while rotate answers %i, and goes at the first check after a revocation',
    async (code) => {
      const scene = await rotated();
      inject(scene.world, 'rotate', status(code), Infinity);
      await scene.rotate();
      for (let i = 0; i < 20; i++) await scene.checkLater();
      const [{ id }] = scene.standbys();
      expect((await scene.act('status')).standby).toEqual({
        id,
        prefix: saying(/^ek_live_/),
        expiresAt: saying(/^2030-01-07/),
      });
      revokeCurrent(scene);
      const health = await scene.checkLater();
      expect([health.token, health.standby, scene.standbys()]).toEqual(['dead', undefined, []]);
    },
  );

  test.each([429, 500, 401])('is done without once create has answered %i for an hour', async (code) => {
    const scene = await rotated();
    inject(scene.world, 'create', status(code), Infinity);
    expect((await scene.rotate()).error).toMatch(/standby token could not be created/);
    expect((await scene.world.pass(50 * MINUTE).then(scene.retry)).error).toBeDefined();
    expect(await scene.world.pass(15 * MINUTE).then(scene.retry)).toEqual({});
  });
});

test('a killed value that a pipeline saves every hour for days is mended by the next check each time', async () => {
  const scene = await rotated();
  const own = scene.current();
  for (let hour = 0; hour < 30; hour++) {
    await scene.world.pass(hour < 6 ? DAY : 55 * MINUTE);
    scene.save(valueFor(scene.first));
    await scene.checkLater();
    expect(scene.current(), `save ${hour}`).toBe(own);
  }
});

test('doctor names no safety net for a manager that may not change the token', async () => {
  const scene = setUp({ manager: true });
  scene.saveIn(scene.manager, scene.tokens.create({ name: 'manager', permission: 'read' }).value);
  const { blockers, safetyNet } = await scene.act('doctor');
  expect([blockers.map(({ problem }) => problem), safetyNet]).toEqual([[saying(/may not change/)], undefined]);
});

describe('a token with fewer rights that `import` stored is the identity at once', () => {
  async function narrowed(options) {
    const scene = await rotated(options);
    const narrow = scene.tokens.create({ scope: NARROW });
    scene.secret.put(importVersionId(narrow.id), { SecretString: valueFor(narrow) });
    await scene.checkLater();
    return { scene, narrow };
  }

  test('so the check puts it back, and not the wider one, each time that a killed value is saved', async () => {
    const { scene, narrow } = await narrowed();
    for (let i = 0; i < 2; i++) {
      scene.save(valueFor(scene.first));
      await scene.checkLater();
      expect(scene.current()).toBe(narrow.value);
    }
  });

  test('so once it is revoked, neither recover nor a reissue brings back the wider rights', async () => {
    const { scene } = await narrowed({ manager: true });
    revokeCurrent(scene);
    expect(await scene.act('recover')).toMatchObject({ token: 'dead', actions: [] });
    scene.events = scene.world.rotations.start(scene.secret, 'reissue-'.padEnd(32, '0'));
    expect([await scene.retry(), scene.tokens.byValue(scene.current()).scope]).toEqual([{}, NARROW]);
  });
});

test("the manager's token, saved in the middle of a rotation, neither wins nor reaches the journal", async () => {
  const scene = await rotated({ manager: true });
  scene.begin();
  await scene.step('createSecret');
  scene.save(scene.manager.text());
  expect(await scene.checkLater()).toMatchObject({ token: 'live', tokenName: 'ci', strays: [] });
  expect(JSON.stringify([...scene.journal.versions.values()])).not.toContain(scene.manager.text());
});

test("another's token in the rotation's own version is not promoted while the list is down", async () => {
  const scene = await rotated();
  inject(scene.world, 'rotate', diesAfter);
  await scene.rotate();
  const theirs = anothers(scene);
  stage(scene, theirs, scene.rotationId);
  const outage = inject(scene.world, 'list', status(503), Infinity);
  await scene.checkLater();
  expect([(await scene.retry()).error, scene.current() === theirs.value]).toEqual([saying(/not known yet/), false]);
  outage.lift();
  await scene.checkLater();
  expect([scene.works(), scene.current() === theirs.value]).toEqual([true, false]);
});

test("an import leads out when the token in the rotation's own version has died with its owner", async () => {
  const scene = await rotated({ token: { owner: 'leaver' } });
  const isIssued = (call) => journalPut(call) && call.input.SecretString.includes('"type":"issued"');
  const down = inject(scene.world, isIssued, awsError('InternalServiceError'), Infinity);
  scene.begin();
  await scene.step('createSecret');
  down.lift();
  scene.tokens.removeMember('leaver');
  await scene.checkLater();
  scene.save(valueFor(scene.tokens.create()));
  expect(await scene.act('recover')).toMatchObject({ token: 'live', rotation: 'ok' });
});

describe('with a new journal', () => {
  test('a list of versions that is denied for a moment is asked for again', async () => {
    const scene = setUp();
    for (let i = 0; i < 2; i++) scene.save(valueFor(scene.tokens.create()));
    inject(scene.world, 'ListSecretVersionIds', awsError('AccessDeniedException'));
    await scene.rotate();
    expect((await scene.checkLater()).strays).toHaveLength(2);
  });

  test('a version that is denied for a moment is not skipped', async () => {
    const scene = await rotated({ strategy: 'alternating' });
    useNewJournal(scene);
    inject(
      scene.world,
      ({ input }) => input.VersionId === scene.secret.labels.AWSPREVIOUS,
      awsError('AccessDeniedException'),
    );
    await scene.rotate();
    expect((await scene.checkLater()).strays).toMatchObject([{ id: scene.first.id }]);
  });

  test("the last rotation's token counts against another's, even if AWSPENDING was left on it", async () => {
    const scene = await rotated({ switches: { pendingAfterRotation: 'left', revokedInList: 'hidden' } });
    for (const value of [valueFor(anothers(scene)), 'oops']) scene.save(value);
    useNewJournal(scene);
    expect([(await scene.act('recover')).remedy, scene.secret.text()]).toEqual(['import', 'oops']);
  });
});

test("a dead token in the rotation's own version does not pass for the result of a call that never left", async () => {
  const scene = await rotated({ strategy: 'alternating', switches: { revokedInList: 'hidden' } });
  inject(scene.world, 'rotate', diesBefore);
  await scene.rotate();
  const theirs = anothers(scene);
  stage(scene, theirs, scene.rotationId);
  scene.tokens.revoke(theirs);
  await scene.checkLater();
  const { twin, strays } = await scene.checkLater();
  expect([scene.ours().length, scene.ours().some(({ id }) => id === twin.id), strays]).toEqual([2, true, []]);
});

test("with an empty journal, another's staged token is not promoted over another's dead one", async () => {
  const scene = setUp();
  const saved = anothers(scene);
  scene.save(valueFor(saved));
  scene.tokens.revoke(saved);
  stage(scene, anothers(scene));
  expect(await scene.checkLater()).toMatchObject({ token: 'dead', healed: false });
});

test('a stray that a person put back is reported again when it is saved over', async () => {
  const scene = await rotated();
  scene.begin();
  await scene.step('createSecret');
  const own = scene.secret.text('AWSPENDING');
  scene.save(valueFor(anothers(scene)));
  await scene.checkLater();
  scene.secret.move('AWSCURRENT', scene.secret.labels.AWSCURRENT, scene.rotationId);
  await scene.checkLater();
  for (let i = 0; i < 2; i++) scene.save(valueFor(anothers(scene)));
  expect((await scene.checkLater()).strays.map(({ id }) => id)).toContain(JSON.parse(own).tokenId);
});
