import { describe, expect, test } from 'vitest';
import {
  anyEnkryptify,
  awsError,
  diesBefore,
  inject,
  isChange,
  isRotateOrCreate,
  lostReply,
  status,
} from '../support/faults';
import { setUp } from '../support/scene';
import { DAY, HOUR, MINUTE } from '../support/virtual-time';

test.each([
  ['refused', 'rotate', status(403), {}],
  ['refusing renewal too', isChange, status(403), { token: { expiresIn: '5d' } }],
  ['outliving the function', 'rotate', diesBefore, {}],
  ['failing', 'rotate', status(500), {}],
  ['losing every reply', isRotateOrCreate, lostReply, { manager: true }],
  ['unreachable', anyEnkryptify, () => 'not-sent', {}],
])(
  'a rotation retried all day with Enkryptify %s does not fill the journal, and ends well',
  async (_name, which, fault, options) => {
    const scene = setUp(options);
    const trouble = inject(scene.world, which, fault, Infinity);
    await scene.rotate();
    for (const end = scene.world.time.now + DAY; scene.world.time.now < end; ) {
      expect((await scene.retry()).error).toMatch(/answered|unreachable|died|lease|entries/);
      await scene.world.pass(5 * MINUTE);
      await scene.world.invoke(scene.deployment, { action: 'check' });
    }
    expect(scene.journal.versions.size).toBeLessThan(95);
    trouble.lift();
    await scene.world.pass(60 * MINUTE);
    expect([await scene.retry(), scene.works(), scene.ours().length]).toEqual([{}, true, 1]);
  },
);

test('a tool that keeps saving a replaced token does not fill the journal', async () => {
  const scene = setUp();
  await scene.rotate();
  for (let i = 0; i < 288; i++) {
    if (scene.works()) scene.save(scene.first.value);
    await scene.checkLater();
  }
  expect(scene.journal.versions.size).toBeLessThan(70);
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
