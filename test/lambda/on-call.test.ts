import { describe, expect, test } from 'vitest';
import { OUTAGES } from '../../sandbox/enkryptify';
import { awsError, diesAfter, inject, journalPut, pendingPut, status } from '../support/faults';
import { setUp, valueFor } from '../support/scene';
import { DAY, HOUR, MINUTE } from '../support/virtual-time';

const saying = (text) => expect.stringMatching(text);
const withReleasedRole = (scene) =>
  inject(scene.world, 'ListSecretVersionIds', awsError('AccessDeniedException'), Infinity);

async function rotated(options) {
  const scene = setUp(options);
  expect(await scene.rotate()).toEqual({});
  await scene.world.pass(HOUR);
  return scene;
}

describe('health counts from the token', () => {
  test.each([1, 2])('junk saved %i times over an import is invalid, and raises the alarm', async (times) => {
    const scene = setUp();
    for (let i = 0; i < times; i++) scene.save(`hunter${i + 2}`);
    expect([(await scene.check()).token, scene.metric('TokenDead')]).toEqual(['invalid', [1]]);
    expect((await scene.rotate()).error).toMatch(/held a token before.*recover/);
    expect(scene.metric('RotationFailed')).toEqual([1]);
  });

  test('a secret that has only ever held placeholders is unfilled', async () => {
    const scene = setUp({ value: () => 'changeme' });
    scene.save('still nothing');
    expect([(await scene.check()).token, scene.metric('TokenDead')]).toEqual(['unfilled', [0]]);
  });

  test.each([
    ['that was rotated', rotated],
    ['that was imported', setUp],
  ])('edits to another field do not hide the age of a token %s', async (_name, arrange) => {
    const scene = await arrange({ switches: { lastRotatedDateOnSave: 'moved' } });
    for (let i = 0; i < 4; i++) {
      await scene.world.pass(5 * DAY);
      scene.save(JSON.stringify({ ...JSON.parse(scene.secret.text()), note: i }));
    }
    const { rotation, tokenAgeHours } = await scene.check();
    expect([rotation, Math.floor(tokenAgeHours / 24)]).toEqual(['overdue', 20]);
  });

  test('a new token saved on day 6 is not overdue until its own interval has passed', async () => {
    const scene = await rotated();
    await scene.world.pass(6 * DAY);
    scene.save(valueFor(scene.tokens.create()));
    expect((await scene.world.pass(2.5 * DAY).then(scene.check)).rotation).toBe('ok');
    expect((await scene.world.pass(6 * DAY).then(scene.check)).rotation).toBe('overdue');
  });

  test('an old secret that has just been put on a schedule is not overdue', async () => {
    const scene = setUp();
    const { world, secret, deployment } = scene;
    await world.pass(60 * DAY);
    await world.time.run(world.rotations.test(secret, (event) => world.start(deployment, event)));
    expect((await scene.checkLater()).rotation).toBe('ok');
  });
});

describe('recover puts back a live token', () => {
  test.each([
    ['the journal', rotated],
    ['version', setUp],
  ])('from %s, after junk was saved twice, and says so', async (place, arrange) => {
    const scene = await arrange();
    const before = scene.secret.text();
    scene.save('junk');
    scene.save('{"more": "junk"}');
    expect((await scene.act('doctor')).blockers).toEqual([
      { problem: saying(`live token .* is in ${place}`), nextStep: saying(/recover/), remedy: 'recover' },
    ]);
    expect(await scene.act('recover')).toMatchObject({
      token: 'live',
      rotation: 'ok',
      problems: [],
      actions: [saying(`held no token. Put the live token .*name "ci", id .* back, from ${place}`)],
    });
    expect([scene.secret.text(), await scene.rotate(), scene.ours().length]).toEqual([before, {}, 1]);
  });

  test('after a rollback to a dead value, which doctor advises', async () => {
    const scene = await rotated();
    scene.secret.move('AWSCURRENT', scene.secret.labels.AWSCURRENT, scene.secret.labels.AWSPREVIOUS);
    const { blockers } = await scene.act('doctor');
    expect(blockers.map(({ nextStep }) => nextStep)).toEqual(['Run `enkryptify-rotator recover`.']);
    expect(await scene.act('recover')).toMatchObject({ token: 'live', actions: [saying(/Put the live token/)] });
  });

  test('after junk was saved in the middle of a rotation whose reply was lost', async () => {
    const scene = setUp();
    inject(scene.world, 'rotate', diesAfter);
    await scene.rotate();
    scene.save('{"token": oops');
    await scene.world.pass(3 * MINUTE);
    expect(await scene.act('recover')).toMatchObject({ token: 'live', rotation: 'ok', problems: [] });
    expect(scene.secret.text()).toBe(valueFor(scene.ours()[0]));
  });

  test('from an earlier version, when an open rotation has lost its own for good', async () => {
    const scene = setUp({ standby: false });
    scene.save(valueFor(scene.tokens.create()));
    inject(scene.world, 'rotate', diesAfter);
    await scene.rotate();
    await scene.world.pass(DAY);
    expect(await scene.act('recover')).toMatchObject({
      token: 'live',
      rotation: 'ok',
      strays: [{ id: scene.ours()[1].id }],
    });
    expect(scene.current()).toBe(scene.first.value);
  });

  test('but not the manager, or a token of another name', async () => {
    const scene = setUp({ manager: true });
    scene.tokens.revoke(scene.ours()[0]);
    for (const value of [scene.manager.text(), scene.othersValues[1], 'junk']) scene.save(value);
    expect(await scene.act('recover')).toMatchObject({
      token: 'invalid',
      actions: [],
      nextStep: saying(/Create a token/),
    });
  });

  test('or a token of another name that was once saved by mistake', async () => {
    const scene = setUp();
    await scene.check();
    for (const value of [scene.othersValues[1], valueFor(scene.first)]) scene.save(value);
    scene.tokens.revoke(scene.ours()[0]);
    expect(await scene.act('recover')).toMatchObject({
      token: 'dead',
      actions: [],
      nextStep: saying(/Create a token/),
    });
  });

  test('the one imported last, if an older one is live too', async () => {
    const scene = await rotated();
    const imported = scene.tokens.create();
    for (const value of [valueFor(imported), 'junk', 'more junk']) scene.save(value);
    expect([(await scene.act('recover')).token, scene.current()]).toEqual(['live', imported.value]);
  });

  test('or says to import one, when the token was revoked while a renewal was open', async () => {
    const scene = setUp({ token: { expiresIn: '5d' } });
    inject(scene.world, 'create', diesAfter);
    await scene.rotate();
    scene.tokens.revoke(scene.ours()[0]);
    await scene.world.pass(HOUR);
    expect(await scene.act('recover')).toMatchObject({
      problems: expect.arrayContaining([saying(/unused token/)]),
      nextStep: saying(/import/),
    });
  });

  test('and does not advise a new token while Enkryptify cannot be asked', async () => {
    const scene = await rotated();
    scene.save('junk');
    scene.world.enkryptify.outage = OUTAGES['503'];
    expect(JSON.stringify([await scene.act('recover'), await scene.act('doctor')])).not.toMatch(/Create a token/);
  });

  test('with the released role from AWSPREVIOUS only, and says what it could not search', async () => {
    const scene = setUp();
    withReleasedRole(scene);
    expect((await scene.act('doctor')).warnings).toEqual([saying(/lacks secretsmanager:ListSecretVersionIds/)]);
    scene.save('junk');
    expect((await scene.act('recover')).token).toBe('live');
    await scene.rotate();
    scene.deployment.env.JOURNAL_SECRET_ARN = scene.world.secrets.create('new-journal').arn;
    for (const junk of ['one', 'two']) scene.save(junk);
    expect((await scene.act('doctor')).blockers.length).toBe(1);
  });
});

describe('doctor and status', () => {
  test.each([
    [
      'is deleted',
      (scene) => scene.world.secrets.secrets.delete('ci/journal'),
      /journal .* does not exist/,
      { nextStep: saying(/new journal/), remedy: 'deploy', section: 'The journal was deleted' },
    ],
    [
      'may not be written',
      (scene) => inject(scene.world, journalPut, awsError('AccessDeniedException'), Infinity),
      /journal cannot be used/,
      { nextStep: saying(/Allow secretsmanager:PutSecretValue/), remedy: 'repair' },
    ],
  ])('name the cause and the cure when an empty journal %s', async (_name, spoil, problem, advice) => {
    const scene = setUp();
    spoil(scene);
    const blocker = { problem: saying(problem), ...advice };
    expect([(await scene.act('doctor')).blockers, (await scene.act('status')).blocker]).toMatchObject([
      [blocker],
      blocker,
    ]);
    await scene.rotate();
    expect(await scene.act('status')).toMatchObject({
      rotation: 'stuck',
      failure: { rotationId: scene.rotationId, ...blocker },
    });
  });

  test('change nothing', async () => {
    const scene = setUp({ token: { permission: 'read' }, switches: { readTokenMay: 'manage' } });
    const snapshot = () => [
      scene.secret.latest,
      scene.journal.latest,
      scene.tokens.live().length,
      scene.tokens.values.size,
    ];
    const before = snapshot();
    expect([(await scene.act('doctor')).blockers, (await scene.act('status')).token]).toEqual([[], 'live']);
    expect(snapshot()).toEqual(before);
  });

  test.each([
    ['admin', []],
    ['member', [saying(/different owners/)]],
  ])("warn if a manager would make a token of %s's another's", async (owner, warnings) => {
    expect((await setUp({ manager: true, token: { owner } }).act('doctor')).warnings).toEqual(warnings);
  });

  test("a token from a person's login is not rotated or renewed", async () => {
    const scene = setUp({ manager: true, token: { type: 'cli' } });
    expect((await scene.rotate()).error).toMatch(/login to Enkryptify's CLI/);
    expect(scene.count('create')).toBe(0);
  });
});

describe('a page means that a person is needed', () => {
  const pages = (scene) => scene.world.metrics.filter(({ name, value }) => !/Heartbeat|Hours/.test(name) && value > 0);
  const PASSING = [
    ['a rate limit', 'exchange', status(429, { 'retry-after': '600' })],
    ['a firewall', 'list', OUTAGES['firewall 403']],
    ['a 502 from rotate', 'rotate', status(502)],
    ['throttling', journalPut, awsError('ThrottlingException')],
  ];

  test.each(PASSING)('%s that ends within 15 minutes pages nobody', async (_name, which, fault) => {
    const scene = setUp();
    const trouble = inject(scene.world, which, fault, Infinity);
    expect((await scene.rotate()).error).toMatch(/still works/);
    for (let i = 0; i < 2; i++)
      await scene.world
        .pass(6 * MINUTE)
        .then(scene.check)
        .then(scene.retry);
    trouble.lift();
    expect([(await scene.act('recover')).rotation, pages(scene)]).toEqual(['ok', []]);
  });

  test.each(PASSING)('%s that lasts does page', async (_name, which, fault) => {
    const scene = setUp();
    inject(scene.world, which, fault, Infinity);
    await scene.rotate();
    await scene.world.pass(16 * MINUTE).then(scene.check);
    expect(pages(scene).map(({ name }) => name)).toEqual(['RotationOverdue', 'RotationFailed']);
  });

  test.each([
    ['will not pass', 'rotate', status(403)],
    ['leaves consumers without a token', pendingPut, awsError('InternalServiceError')],
  ])('a failure that %s pages at once', async (_name, which, fault) => {
    const scene = setUp();
    inject(scene.world, which, fault, Infinity);
    await scene.rotate();
    expect(scene.metric('RotationFailed')).toEqual([1]);
  });
});
