import { describe, expect, test } from 'vitest';
import { mayHaveBeenKilled, withKilled } from '../../lambda/rotation/killed-values';
import { awsError, diesAfter, diesBefore, inject, isRotateOrCreate, lostReply, status } from '../support/faults';
import { setUp, valueFor } from '../support/scene';
import { DAY, HOUR, MINUTE } from '../support/virtual-time';

const ids = (tokens) => tokens.map(({ id }) => id).sort();

describe('live tokens stay in sight', () => {
  test('when a member who cannot see them imports their own', async () => {
    const scene = setUp({ strategy: 'alternating' });
    await scene.rotate();
    const [twin, active] = scene.ours();
    scene.save(valueFor(scene.tokens.create({ owner: 'member' })));
    expect(ids((await scene.act('status')).strays)).toEqual(ids([twin, active]));
    expect(await scene.rotate()).toEqual({});
    expect(scene.works(twin.value)).toBe(false);
    expect((await scene.checkLater()).strays).toMatchObject([{ id: active.id, name: 'ci' }]);
    scene.tokens.revoke(active);
    expect((await scene.checkLater()).strays).toEqual([]);
    expect([scene.journal.text().includes(active.value), scene.leaks(scene.output())]).toEqual([false, []]);
  });

  test('when that happens after a lost reply', async () => {
    const scene = setUp();
    inject(scene.world, 'rotate', diesAfter);
    await scene.rotate();
    const lost = scene.ours().find(({ name }) => name === 'ci');
    scene.save(valueFor(scene.tokens.create({ owner: 'member' })));
    await scene.checkLater().then(scene.rotate);
    expect((await scene.checkLater()).strays).toMatchObject([{ id: lost.id }]);
  });

  test('when one is saved by mistake, and the right one is saved again', async () => {
    const scene = setUp();
    await scene.rotate();
    const [right, wrong] = [scene.secret.text(), scene.tokens.create({ name: 'wrong' })];
    for (const value of [valueFor(wrong), right]) scene.save(value);
    expect((await scene.check()).strays).toMatchObject([{ id: wrong.id }]);
    expect((await scene.rotate().then(scene.check)).strays).toMatchObject([{ id: wrong.id }]);
  });

  test('when the journal is new', async () => {
    const scene = setUp({ strategy: 'alternating' });
    await scene.rotate();
    scene.save(scene.secret.text().replace('kept', 'edited'));
    scene.deployment.env.JOURNAL_SECRET_ARN = scene.world.secrets.create('new-journal').arn;
    expect((await scene.check()).strays).toMatchObject([{ id: scene.first.id }]);
    await scene.rotate().then(scene.rotate);
    expect((await scene.check()).strays).toMatchObject([{ id: scene.first.id }]);
  });
});

describe('a replaced value is recognised', () => {
  test('after 40 rotations, and the live token is put back', async () => {
    const scene = setUp();
    for (let i = 0; i < 40; i++) await scene.world.pass(DAY).then(scene.rotate);
    const live = scene.current();
    scene.save(valueFor(scene.first));
    expect([(await scene.checkLater()).token, scene.current()]).toEqual(['live', live]);
  });

  test.each(['live', 'revoked'])(
    'and the token imported since is put back, whether the one before is %s',
    async (before) => {
      const scene = setUp();
      await scene.rotate();
      if (before === 'revoked') scene.tokens.revoke(scene.ours()[0]);
      const imported = scene.tokens.create();
      for (const token of [imported, scene.first]) scene.save(valueFor(token));
      expect([(await scene.checkLater()).token, scene.current()]).toEqual(['live', imported.value]);
    },
  );

  test("when its rotation lost the reply and gave way to an operator's token", async () => {
    const scene = setUp();
    inject(scene.world, 'rotate', diesAfter);
    await scene.rotate();
    const imported = scene.tokens.create({ name: 'imported' });
    scene.save(valueFor(imported));
    await scene.checkLater();
    scene.save(valueFor(scene.first));
    expect([(await scene.checkLater()).token, scene.current()]).toEqual(['live', imported.value]);
  });

  test('after a year of four-hourly rotations, in a filter that does not grow', () => {
    const values = Array.from({ length: 2200 }, (_, i) => `ek_live_value${i}`);
    const state = values.reduce((before, token) => withKilled(before, [token]), { killed: [] });
    expect(values.filter((value) => !mayHaveBeenKilled(state, value))).toEqual([]);
    expect(values.filter((value) => mayHaveBeenKilled(state, `${value}x`)).length).toBeLessThan(22);
    expect(JSON.stringify(state).length).toBeLessThan(6200);
  });
});

describe('the journal never fills', () => {
  async function hammer(scene, hours, everyMs, action) {
    for (const end = scene.world.time.now + hours * HOUR; scene.world.time.now < end; await scene.world.pass(everyMs)) {
      await action();
    }
    expect(scene.output()).not.toMatch(/LimitExceeded/);
  }

  test('rotate answers 502 for 12 hours and recover is run hourly; then recover works at once', async () => {
    const scene = setUp();
    const trouble = inject(scene.world, 'rotate', status(502), Infinity);
    await scene.rotate();
    let checks = 0;
    await hammer(scene, 12, 5 * MINUTE, () =>
      checks++ % 12 === 0 ? scene.act('recover') : scene.check().then(scene.retry),
    );
    trouble.lift();
    expect(await scene.act('recover')).toMatchObject({ token: 'live', rotation: 'ok' });
    expect([await scene.rotate(), scene.ours().length]).toEqual([{}, 1]);
  });

  test.each([
    ['fails', 'rotate', status(502), {}],
    ['is refused', 'rotate', status(403), {}],
    ['kills the function', 'rotate', diesBefore, {}],
    ['loses every reply', isRotateOrCreate, lostReply, { manager: true }],
  ])(
    'the call %s, and recover and rotate are run every few minutes for 30 hours',
    async (_name, which, fault, options) => {
      const scene = setUp(options);
      const trouble = inject(scene.world, which, fault, Infinity);
      await hammer(scene, 30, 7 * MINUTE, async () => {
        await scene.world.invoke(scene.deployment, { action: 'recover' });
        await (scene.isStuck() ? scene.retry() : scene.rotate());
      });
      trouble.lift();
      await scene.world.pass(2 * HOUR);
      await scene.act('recover');
      expect([await scene.rotate(), scene.works()]).toEqual([{}, true]);
    },
  );

  test('recover is run again and again, and may not clear AWSPENDING', async () => {
    const scene = setUp();
    scene.begin();
    scene.secret.put(scene.rotationId, { SecretString: scene.tokens.create().value }, ['AWSPENDING']);
    inject(scene.world, 'UpdateSecretVersionStage', awsError('AccessDeniedException'), Infinity);
    for (let i = 0; i < 5; i++) await scene.act('recover');
    expect(scene.journal.versions.size).toBe(1);
  });

  test('rotation after rotation is stopped in time, with the token alive', async () => {
    const scene = setUp();
    let outcome = {};
    while (!outcome.error) outcome = await scene.world.pass(MINUTE).then(scene.rotate);
    expect(outcome.error).toMatch(/has taken 90 of the 100 entries.*still works.*Try again at/);
    expect([await scene.world.pass(DAY).then(scene.retry), scene.works()]).toEqual([{}, true]);
  });
});

describe('a rotation that fails at its start, and is never retried', () => {
  async function failedStart(daysLeft) {
    const scene = setUp({ token: { expiresIn: '30d' } });
    await scene.world.pass((30 - daysLeft) * DAY);
    inject(scene.world, 'exchange', status(503), 5);
    expect((await scene.rotate()).error).toMatch(/503/);
    return scene;
  }

  test('is completed by the check if the token has three days left', async () => {
    const scene = await failedStart(3);
    expect(await scene.checkLater()).toMatchObject({ healed: true, rotation: 'ok', expiring: false });
    expect([scene.secret.labels.AWSCURRENT, scene.works(scene.first.value)]).toEqual([scene.rotationId, false]);
  });

  test('is left to its window while the token will last, and no longer', async () => {
    const scene = await failedStart(20);
    const healedOn = [];
    for (let day = 1; day < 20; day++) if ((await scene.world.pass(DAY).then(scene.check)).healed) healedOn.push(day);
    expect([healedOn, scene.works()]).toEqual([[12], true]);
  });

  test('is still completed after a recover that met the outage', async () => {
    const scene = await failedStart(3);
    await scene.world.pass(5 * MINUTE);
    const outage = inject(scene.world, 'exchange', status(503), Infinity);
    expect((await scene.act('recover')).rotation).toBe('stuck');
    outage.lift();
    expect(await scene.checkLater()).toMatchObject({ healed: true, expiring: false });
  });

  test('is never started if it was cancelled', async () => {
    const scene = await failedStart(3);
    scene.world.rotations.cancel(scene.secret);
    expect(await scene.checkLater()).toMatchObject({ healed: false, rotation: 'off' });
    expect(scene.count(isRotateOrCreate)).toBe(0);
  });
});

describe('promotion', () => {
  test.each(['single', 'alternating'])(
    'falls back on a Put if labels may not be moved, and pages: %s',
    async (strategy) => {
      const scene = setUp({ strategy, switches: { rotationTokenFor: 'own-version' } });
      inject(scene.world, 'UpdateSecretVersionStage', awsError('AccessDeniedException'), Infinity);
      for (let i = 0; i < 2; i++) {
        const before = scene.current();
        expect([await scene.rotate(), scene.works(), scene.current() === before]).toEqual([{}, true, false]);
      }
      expect([scene.isStuck(), scene.metric('RotationFailed')]).toEqual([false, [1, 1]]);
      expect((await scene.act('doctor')).blockers).toMatchObject([
        { nextStep: expect.stringMatching(/UpdateSecretVersionStage/) },
      ]);
    },
  );

  test("sends RotationToken with the rotation's own version only", async () => {
    const scene = setUp({ switches: { rotationTokenFor: 'own-version' } });
    expect(await scene.rotate()).toEqual({});
    const carrying = scene.world.calls.filter(({ input }) => input.RotationToken);
    expect(carrying.map(({ input }) => input.ClientRequestToken)).toEqual([scene.rotationId]);
  });
});
