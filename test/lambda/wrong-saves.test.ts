import { describe, expect, test } from 'vitest';
import { anyEnkryptify, awsError, diesAfter, inject, status } from '../support/faults';
import { AS_FIRST_TOKEN } from '../support/identity';
import { setUp, valueFor } from '../support/scene';
import { DAY, HOUR, MINUTE } from '../support/virtual-time';

/** Several saves by hand in a row, each of them a mistake. */

async function rotated(options) {
  const scene = setUp(options);
  await scene.rotate();
  await scene.world.pass(DAY);
  return scene;
}
const named = ({ tokens }, name) => tokens.live().find((token) => token.name === name).value;
const useNewJournal = ({ deployment, world }) =>
  Object.assign(deployment.env, { JOURNAL_SECRET_ARN: world.secrets.create('ci/journal-2').arn });
const denyJournal = ({ world }) =>
  inject(world, (call) => call.input?.SecretId?.includes('/journal'), awsError('AccessDeniedException'), Infinity);

describe("someone else's token that was once saved is never put back", () => {
  test.each([
    ['other', {}],
    ['other', { manager: true }],
    ['manager', { manager: true }],
  ])('by the check, after %s and then a replaced value were saved, with %j', async (name, options) => {
    const scene = await rotated(options);
    const own = scene.current();
    scene.save(named(scene, name));
    scene.save(valueFor(scene.first));
    await scene.checkLater();
    expect(scene.current()).toBe(own);
    expect([await scene.rotate(), scene.touched()]).toEqual([{}, []]);
  });

  test('by the check, while the list that would name it is down', async () => {
    const scene = await rotated();
    const own = scene.current();
    scene.save(named(scene, 'other'));
    scene.save(valueFor(scene.first));
    const outage = inject(scene.world, 'list', status(503), Infinity);
    await scene.checkLater();
    expect(scene.current()).toBe(scene.first.value);
    outage.lift();
    await scene.checkLater();
    expect(scene.current()).toBe(own);
  });

  test.each([
    ['is new', useNewJournal],
    ['cannot be read', denyJournal],
  ])('by recover, which lists both when the journal %s', async (_name, spoil) => {
    const scene = await rotated();
    scene.save(named(scene, 'other'));
    scene.save('oops');
    spoil(scene);
    const { actions, problems } = await scene.act('recover');
    expect([actions, scene.secret.text()]).toEqual([[], 'oops']);
    expect(problems[0]).toMatch(/nothing says which is its own. .*"other".* in version .*"ci".* in version/);
  });

  test('by recover, when the dead token is known only by its id', async () => {
    const scene = await rotated({ switches: { idOnRotate: 'kept' } });
    scene.tokens.revoke(scene.ours()[0]);
    scene.save(named(scene, 'other'));
    scene.save(valueFor(scene.first));
    useNewJournal(scene);
    const { actions, problems } = await scene.act('recover');
    expect([actions, problems[0]]).toEqual([[], expect.stringMatching(/nothing says which is its own.*"other"/)]);
  });
});

test('recover does not advise a new token while the journal, which could recover the old one, cannot be read', async () => {
  const scene = await rotated();
  inject(scene.world, 'rotate', diesAfter);
  await scene.rotate();
  await scene.world.pass(3 * MINUTE);
  const denial = denyJournal(scene);
  const { problems, nextStep } = await scene.act('recover');
  expect(problems[0]).toContain('The journal could not be searched');
  expect(nextStep).toMatch(/^Allow secretsmanager:GetSecretValue .* Then run `enkryptify-rotator recover` again\.$/);
  denial.lift();
  expect(await scene.act('recover')).toMatchObject({ token: 'live', problems: [] });
});

test('recover says to mend the cause and rotate when it clears a rotation that the token needed', async () => {
  const scene = setUp({ manager: true });
  await scene.rotate();
  await scene.world.pass(Date.parse((await scene.check()).expiresAt) - scene.world.time.now - 3 * DAY);
  const outage = inject(scene.world, anyEnkryptify, status(503), Infinity);
  await scene.rotate();
  outage.lift();
  scene.saveIn(scene.manager, 'oops');
  await scene.world.pass(HOUR);
  expect(await scene.act('recover')).toMatchObject({
    actions: [expect.stringMatching(/^Cleared/)],
    nextStep: expect.stringMatching(/^Store a live read-write token.* run `enkryptify-rotator rotate`\.$/),
  });
});

describe('a live token stays reported when the rotator writes over later saves', () => {
  const strayIds = async (scene) => (await scene.checkLater()).strays.map(({ id }) => id).sort();

  test('the twin that a new journal does not know', async () => {
    const scene = await rotated({ strategy: 'alternating', env: AS_FIRST_TOKEN });
    useNewJournal(scene);
    scene.save('oops');
    await scene.act('recover');
    expect(await strayIds(scene)).toEqual([scene.first.id]);
    await scene.rotate();
    expect(await strayIds(scene)).toEqual([scene.first.id]);
  });

  test('a token that was imported in the middle of a rotation', async () => {
    const scene = await rotated();
    scene.begin();
    await scene.step('createSecret');
    await scene.world.pass(3 * MINUTE);
    const imported = scene.tokens.create();
    scene.save(valueFor(imported));
    scene.save('oops');
    await scene.act('recover');
    expect([scene.works(), await strayIds(scene)]).toEqual([true, [imported.id]]);
  });

  test('the first of two tokens that were imported', async () => {
    const scene = await rotated();
    const [displaced, first, second] = [scene.ours()[0], scene.tokens.create(), scene.tokens.create()];
    for (const token of [first, second, scene.first]) scene.save(valueFor(token));
    await scene.checkLater();
    expect([scene.current(), await strayIds(scene)]).toEqual([second.value, [displaced.id, first.id].sort()]);
  });
});

describe('the JSON value keeps its fields', () => {
  test('when a replaced token is saved bare in the middle of a rotation', async () => {
    const scene = await rotated();
    inject(scene.world, 'rotate', diesAfter);
    await scene.rotate();
    scene.save(scene.first.value);
    await scene.checkLater();
    expect(scene.secret.text()).toBe(valueFor(scene.ours()[0]));
  });

  test('when two replaced tokens are saved bare in a row', async () => {
    const scene = await rotated();
    const second = scene.current();
    await scene.rotate();
    const before = scene.secret.text();
    for (const value of [scene.first.value, second]) scene.save(value);
    await scene.checkLater();
    expect(scene.secret.text()).toBe(before);
  });
});
