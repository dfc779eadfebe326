import { expect, test } from 'vitest';
import { diesAfter, inject, isChange, isWrite, lostReply, pendingPut, status } from '../support/faults';
import { setUp, tokenOf, valueFor } from '../support/scene';
import { DAY, HOUR } from '../support/virtual-time';

const readOnly = { manager: true, token: { permission: 'read' }, switches: { readTokenMay: 'nothing' } };

test('a manager rotates a read-only token, is only read, and stays out of the journal', async () => {
  const scene = setUp(readOnly);
  expect(await scene.rotate()).toEqual({});
  expect(scene.ours()).toMatchObject([{ value: scene.current(), permission: 'read' }]);
  expect(scene.count((call) => isWrite(call) && call.input.SecretId === scene.manager.arn)).toBe(0);
  const journal = JSON.stringify([...scene.journal.versions.values()]);
  expect(journal).not.toContain(scene.manager.text());
  expect(journal).not.toContain('eyJ');
});

test.each([
  ['another token', (other) => valueFor(other), /named "other".*only tokens named "ci"/],
  [
    "a made-up value with a namesake's prefix",
    (_other, namesake) => valueFor({ ...namesake, value: `${namesake.value.slice(0, 20)}0` }),
    /revoked or expired/,
  ],
  ['the manager itself', (_other, _namesake, manager) => valueFor(manager), /own manager/],
])('a value that points at %s is refused', async (_name, forge, message) => {
  const scene = setUp({ manager: true });
  const [namesake, other, , manager] = scene.tokens.all;
  scene.save(forge(other, namesake, manager));
  expect((await scene.rotate()).error).toMatch(message);
  expect(scene.count(isChange)).toBe(0);
});

test("fields of the value cannot steer where the manager's token goes", async () => {
  const steer = { apiUrl: 'https://elsewhere.example', workspace: 'other' };
  const scene = setUp({ manager: true, value: (token) => JSON.stringify({ token: token.value, ...steer }) });
  expect(await scene.rotate()).toEqual({});
  const urls = scene.world.calls.flatMap((call) => call.input.url ?? []);
  expect(urls.filter((url) => !/^https:\/\/api\.enkryptify\.com\/v1\/workspace($|\/acme\/)/.test(url))).toEqual([]);
});

test.each([
  ['empty', 'placeholder', /manager secret .* placeholder/, [1]],
  ['dead', 'ek_live_NeverIssuedNeverIssued', /manager secret .* rejects its token/, []], // it may be in the middle of its own rotation
])('a manager that is %s is named as the cause', async (_name, SecretString, message, pages) => {
  const scene = setUp({ manager: true });
  scene.world.secrets.call('PutSecretValue', { SecretId: 'manager', SecretString });
  expect((await scene.rotate()).error).toMatch(message);
  expect(scene.metric('RotationFailed')).toEqual(pages);
});

test('a manager recovers a lost token after any length of time', async () => {
  const scene = setUp(readOnly);
  inject(scene.world, 'rotate', diesAfter);
  await scene.rotate();
  await scene.world.pass(3 * DAY);
  expect(await scene.retry()).toEqual({});
  expect([scene.works(), scene.ours().length]).toEqual([true, 1]);
});

test.each(Array.from({ length: 14 }, (_, i) => i * 10 - 80))(
  'it meets its manager mid-change, %i ms apart',
  async (apartMs) => {
    const scene = setUp(readOnly);
    const { world } = scene;
    const manager = world.deploy('rotating-manager', world.secrets.find('manager').text());
    scene.deployment.env.MANAGER_SECRET_ARN = manager.secret.arn;
    // The manager's new token is slow to be stored, and is never promoted.
    inject(
      world,
      (call) => call.deployment === manager && pendingPut(call),
      (_call, effect) => world.time.sleep(1500).then(effect),
    );
    const [create] = world.rotations.start(manager.secret);
    scene.begin();
    const outcomes = await world.time.run(
      Promise.all([
        world.time.sleep(apartMs).then(() => world.start(manager, create)),
        world.time
          .sleep(-apartMs)
          .then(() =>
            world.rotations.attempt(scene.secret, scene.events, (event) => world.start(scene.deployment, event)),
          ),
      ]),
    );
    expect(outcomes).toEqual([{}, {}]);
    expect([scene.works(), scene.works(tokenOf(manager.secret.text()))]).toEqual([true, false]);
  },
);

test.each([403, 404, 431])('a made-up value does not pass because its proof is answered %i', async (code) => {
  const scene = setUp({ manager: true });
  scene.save(`${scene.othersValues[0].slice(0, 20)}0`);
  inject(scene.world, ({ name }) => name === 'workspace' || name === 'exchange', status(code), Infinity);
  expect((await scene.rotate()).error).toMatch(`answered ${code}`);
  expect(scene.count(isChange)).toBe(0);
});

test('earlier failures do not hold up the recovery of a lost token', async () => {
  const scene = setUp({ manager: true });
  const outage = inject(scene.world, 'rotate', status(503), Infinity);
  await scene.rotate();
  for (let i = 0; i < 5; i++) await scene.world.pass(HOUR).then(scene.retry);
  outage.lift();
  inject(scene.world, 'rotate', lostReply);
  await scene.world.pass(HOUR).then(scene.retry);
  expect([scene.works(), scene.works(scene.first.value)]).toEqual([true, false]);
});
