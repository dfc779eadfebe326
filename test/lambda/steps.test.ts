import { describe, expect, test } from 'vitest';
import { json } from '../../sandbox/wire';
import { anyEnkryptify, awsError, inject, isChange, isWrite, pendingPut, status } from '../support/faults';
import { setUp } from '../support/scene';

describe.each(['changed', 'kept'])('a clean rotation, id %s', (idOnRotate) => {
  test("stores the new token under the event's id, and promotes it", async () => {
    const scene = setUp({ switches: { idOnRotate } });
    scene.begin();
    await scene.step('createSecret');
    const next = scene.ours().find(({ name }) => name === 'ci');
    expect(scene.world.calls.find(pendingPut).input).toEqual({
      SecretId: scene.secret.arn,
      ClientRequestToken: scene.rotationId,
      RotationToken: scene.events[0].RotationToken,
      VersionStages: ['AWSPENDING'],
      SecretString: JSON.stringify({ token: next.value, tokenId: next.id, note: 'kept' }),
    });
    expect(scene.current()).toBe(scene.first.value);

    for (const step of ['setSecret', 'testSecret', 'finishSecret']) expect(await scene.step(step)).toEqual({});
    expect(scene.secret.labels).toMatchObject({ AWSCURRENT: scene.rotationId, AWSPENDING: scene.rotationId });
    expect([scene.current(), scene.works(scene.first.value)]).toEqual([next.value, false]);
    expect(scene.world.calls.filter(anyEnkryptify).map(({ name }) => name)).toEqual([
      'exchange',
      'list',
      'create',
      'rotate',
      'workspace',
      'revoke',
    ]);
  });

  test('each step may be delivered twice, and again after the end', async () => {
    const scene = setUp({ switches: { idOnRotate } });
    scene.begin();
    for (const { Step } of scene.events) expect([await scene.step(Step), await scene.step(Step)]).toEqual([{}, {}]);
    expect(await scene.retry()).toEqual({});
    expect([scene.count('rotate'), scene.works(), scene.journal.versions.size]).toEqual([1, true, 3]);
  });

  test('each step may overlap with itself', async () => {
    const scene = setUp({ switches: { idOnRotate } });
    scene.begin();
    for (const event of scene.events) {
      const three = [0, 0, 25].map((ms) =>
        scene.world.time.sleep(ms).then(() => scene.world.start(scene.deployment, event)),
      );
      expect(await scene.world.time.run(Promise.all(three))).toEqual([{}, {}, {}]);
    }
    expect([scene.count('rotate'), scene.works(), scene.ours().length]).toEqual([1, true, 1]);
  });

  test('a tokenId that contradicts the prefix is not followed, and is put right', async () => {
    const scene = setUp({ switches: { idOnRotate } });
    scene.save(JSON.stringify({ token: scene.first.value, tokenId: scene.tokens.all[0].id }));
    expect(await scene.rotate()).toEqual({});
    expect(scene.touched()).toEqual([]);
    expect(JSON.parse(scene.secret.text()).tokenId).toBe(scene.ours()[0].id);
  });
});

test('the rotation id is in every log line and user agent, and there is one audit record', async () => {
  const scene = setUp();
  await scene.rotate();
  const [next] = scene.ours();
  const summary = (token) => ({
    tokenId: token.id,
    prefix: scene.tokens.prefixOf(token),
    expiresAt: new Date(token.expiresAt).toISOString(),
  });
  expect(new Set(scene.world.logs.map((line) => line.rotationId))).toEqual(new Set([scene.rotationId]));
  expect(new Set(scene.world.calls.map((call) => call.userAgent))).toEqual(
    new Set([`enkryptify-rotator rotation/${scene.rotationId}`]),
  );
  expect(scene.world.logs.filter((line) => line.audit)).toMatchObject([
    { tokenId: next.id, audit: { outcome: 'rotated', old: summary(scene.first), new: summary(next), recovery: [] } },
  ]);
});

describe('before the irreversible call', () => {
  test.each([
    [
      'the secret cannot be written',
      'PutSecretValue',
      awsError('AccessDeniedException'),
      /could not be stored.*still works.*role/,
    ],
    ['its key cannot be used', 'PutSecretValue', awsError('EncryptionFailure'), /could not be stored/],
    ['the exchange route is down', 'exchange', status(503), /exchange route answered 503.*still works/],
    ['the list is rate-limited', 'list', status(429, { 'retry-after': '600' }), /list route answered 429/],
    ['the list times out', 'list', () => 'hang', /list route is unreachable/],
    ['the list is not the documented JSON', 'list', () => json(200, { items: [] }), /unreadable reply/],
  ])('it stops if %s', async (_name, which, fault, message) => {
    const scene = setUp();
    inject(scene.world, which, fault, Infinity);
    expect((await scene.rotate()).error).toMatch(message);
    expect([scene.count(isChange), scene.works()]).toEqual([0, true]);
  });

  test.each([
    ['AWSPENDING is cleared', (scene) => scene.clearPending(), /abandoned/],
    ['the rotation is cancelled', (scene) => scene.world.rotations.cancel(scene.secret), /switched off/],
    ['the secret is saved', (scene) => scene.save(scene.current()), /abandoned/],
  ])('it stops if %s meanwhile', async (_name, action, message) => {
    const scene = setUp();
    inject(scene.world, 'list', (_call, effect) => [action(scene), effect()][1]);
    expect((await scene.rotate()).error).toMatch(message);
    expect(scene.count(isChange)).toBe(0);
  });

  test('it stops if too little time is left', async () => {
    const scene = setUp();
    scene.world.timeoutMs = 5000;
    expect((await scene.rotate()).error).toMatch(/Too little time/);
    expect(scene.count(isChange)).toBe(0);
  });

  test('it goes on if the write probe fails for another reason', async () => {
    const scene = setUp();
    inject(scene.world, 'PutSecretValue', awsError('InvalidRequestException'));
    expect(await scene.rotate()).toEqual({});
  });
});

describe('the rotate call', () => {
  test('a 403 points to a manager', async () => {
    const scene = setUp({ token: { permission: 'read' } });
    expect((await scene.rotate()).error).toMatch(/cannot rotate itself.*still works.*Deploy with a manager secret/);
    expect([scene.count('rotate'), scene.state().work]).toEqual([1, undefined]);
  });

  test.each([
    ['a 429', status(429, { 'retry-after': '30' }), 30_000],
    ['a 429 with a date', (call) => status(429, { 'retry-after': 'Tue, 01 Jan 2030 00:00:20 GMT' })(call), 20_000],
    ['a connection never made', () => 'not-sent', 0],
  ])('%s is repeated with no recovery', async (_name, fault, leastMs) => {
    const scene = setUp();
    const start = scene.world.time.now;
    inject(scene.world, 'rotate', fault);
    expect(await scene.rotate()).toEqual({});
    expect([scene.count('rotate'), scene.count('list')]).toEqual([2, 1]);
    expect(scene.ours()[0].createdAt - start).toBeGreaterThanOrEqual(leastMs);
  });

  test.each([
    ['added fields', (body) => JSON.stringify({ ...body, added: true })],
    ['no id', (body) => JSON.stringify({ token: body.token })],
    ['odd fields', (body) => JSON.stringify({ ...body, id: 7, expiresAt: 'soon', name: null })],
    ['a wrapper', (body) => JSON.stringify({ data: body })],
    ['its end cut off', (body) => JSON.stringify(body).slice(0, -1)],
  ])('a 201 with %s is stored', async (_name, reshape) => {
    const scene = setUp();
    inject(scene.world, 'rotate', (_call, effect) => ({ status: 201, body: reshape(JSON.parse(effect().body)) }));
    expect(await scene.rotate()).toEqual({});
    expect(scene.count('rotate')).toBe(1);
    expect(JSON.parse(scene.secret.text())).toMatchObject({
      token: scene.ours()[0].value,
      tokenId: scene.ours()[0].id,
    });
  });
});

describe('testSecret', () => {
  test.each([
    ['single', 'copy', {}],
    ['alternating', 'copy', {}],
    ['alternating', 'empty', {}],
    ['single', 'copy', { value: () => undefined }],
    ['single', 'copy', { value: () => 'placeholder' }],
  ])('passes alone in a deploy, and writes nothing: %s, %s', async (strategy, deployTestVersion, options) => {
    const { world, secret, deployment, count } = setUp({ strategy, switches: { deployTestVersion }, ...options });
    expect(await world.time.run(world.rotations.test(secret, (event) => world.start(deployment, event)))).toEqual({});
    expect(count(isWrite)).toBe(0);
  });

  test.each([
    ['is down', status(503), Infinity],
    ['rate-limits', status(429, { 'retry-after': '60' }), Infinity],
    ['refuses the new token for a moment', status(401), 4],
  ])('passes at once under single if Enkryptify %s', async (_name, fault, times) => {
    const scene = setUp();
    const start = scene.world.time.now;
    inject(scene.world, 'workspace', fault, times);
    expect(await scene.rotate()).toEqual({});
    expect(scene.world.time.now - start).toBeLessThan(5000);
    expect(/could not be tested/.test(scene.warnings())).toBe(times === Infinity);
  });

  test('fails on a lasting rejection', async () => {
    const scene = setUp();
    inject(scene.world, 'workspace', status(401), Infinity);
    expect((await scene.rotate()).error).toMatch(/new token .* is rejected/);
    expect(scene.current()).toBe(scene.first.value);
  });
});

test('finishSecret does not promote an empty version', async () => {
  const scene = setUp();
  scene.begin();
  expect((await scene.step('finishSecret')).error).toMatch(/has no value/);
  expect(scene.count(isWrite)).toBe(0);
});

test('a pending value that was staged by hand is promoted, and the token that it replaces is reported', async () => {
  const scene = setUp();
  await scene.check();
  scene.begin();
  const { value } = scene.tokens.create();
  scene.secret.put(scene.rotationId, { SecretString: value }, ['AWSPENDING']);
  expect(await scene.retry()).toEqual({});
  expect([scene.secret.text(), scene.count(isChange)]).toEqual([value, 0]);
  expect((await scene.check()).strays).toMatchObject([{ id: scene.first.id }]);
});

test("someone else's odd row does not stop a rotation", async () => {
  const scene = setUp();
  const odd = { id: 'odd', name: null, createdAt: '2020-01-01T00:00:00Z', expiresAt: null, added: 1 };
  inject(scene.world, 'list', (_call, effect) => json(200, [odd, ...JSON.parse(effect().body)]));
  expect(await scene.rotate()).toEqual({});
});
