import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { ALARM_TABLE } from '../../lambda/alarms';
import { AwsError } from '../../sandbox/wire';
import { ENVIRONMENT, scopeOf, setUpDeclared } from '../support/declared';
import { anyEnkryptify, awsError, diesAfter, diesBefore, inject, journalPut, status } from '../support/faults';
import { setUp, valueFor } from '../support/scene';
import { DAY, HOUR, MINUTE } from '../support/virtual-time';

const CLEAR = { TokenDead: 0, TokenExpiring: 0, RotationOverdue: 0, RotationFailed: 0 };
const env = { NOTIFY_ON_RECOVERY: 'true' };
const saying = (text) => expect.stringMatching(text);
const codesOf = ({ troubles }) => troubles.map(({ code }) => code);

/** The next check's troubles, and what it reports for each alarm. */
async function nextCheck(scene) {
  scene.world.metrics.length = 0;
  const health = await scene.checkLater();
  const reports = scene.world.metrics.filter(({ name }) => name in CLEAR).map(({ name, value }) => [name, value]);
  return [codesOf(health), Object.fromEntries(reports)];
}

async function declared(options) {
  const scene = setUpDeclared({ env, ...options });
  await scene.check();
  await scene.world.pass(DAY);
  return scene;
}

describe('the table', () => {
  const codesIn = (file, type) =>
    [...new RegExp(`type ${type} =[^;]+`).exec(readFileSync(file, 'utf8'))[0].matchAll(/'([a-z-]+)'/g)].map(
      ([, code]) => code,
    );

  test('has a row for each code, and for nothing else', () => {
    const ofSteps = [...codesIn('lambda/errors.ts', 'ErrorCode'), ...codesIn('lambda/alarms.ts', 'StepCode')];
    const ofHealth = codesIn('lambda/handlers/health-fields.ts', 'HealthCode');
    const all = [...ofHealth, 'check-failed', ...ofSteps.map((code) => `step:${code}`)];
    expect(Object.keys(ALARM_TABLE).sort()).toEqual(all.sort());
  });

  test('is what the manual says', () => {
    const lines = readFileSync('docs/monitoring.md', 'utf8').split('\n');
    for (const [code, { raises }] of Object.entries(ALARM_TABLE).filter(
      ([code]) => !/^step:|check-failed/.test(code),
    )) {
      const rows = lines.filter((line) => line.startsWith('| ') && line.includes(`\`${code}\``));
      const alarms = rows.flatMap((row) => /^\| (?:`([A-Z]\w+)`|(None))/.exec(row)?.slice(1).filter(Boolean) ?? []);
      expect([code, alarms.sort()]).toEqual([code, raises.length > 0 ? [...raises].sort() : ['None']]);
    }
  });
});

describe('a renewal that Enkryptify refuses', () => {
  async function refused(options) {
    const scene = await declared(options);
    await scene.world.pass(19 * DAY);
    const refusal = inject(scene.world, 'create', status(404), Infinity);
    expect(await scene.rotate()).toEqual({});
    return { scene, refusal };
  }

  test('pages at the next check, is quoted, and lasts until the token is renewed', async () => {
    const { scene, refusal } = await refused();
    scene.world.memories.clear();
    expect(await nextCheck(scene)).toEqual([['renewal-refused'], { ...CLEAR, TokenExpiring: 1 }]);
    const quoted = {
      problem: saying(/could not be renewed.*404: "Injected."/),
      nextStep: saying(/^Check the declaration/),
    };
    expect((await scene.act('status')).troubles).toMatchObject([quoted]);
    expect((await scene.act('doctor')).health.renewalRefused).toMatchObject(quoted);
    refusal.lift();
    await scene.rotate();
    expect(await nextCheck(scene)).toEqual([[], CLEAR]);
  });

  test('does not page if the rotation gave the token a new life anyway', async () => {
    const { scene } = await refused({ switches: { expiryOnRotate: 'same-duration' } });
    expect(await nextCheck(scene)).toEqual([[], CLEAR]);
  });

  test('under alternating, lasts while the token that was refused is the twin', async () => {
    const scene = setUp({ strategy: 'alternating', token: { expiresIn: '30d' }, env });
    await scene.rotate();
    await scene.world.pass(15 * DAY);
    inject(scene.world, 'create', status(403));
    await scene.rotate();
    await scene.rotate();
    expect(await nextCheck(scene)).toEqual([['renewal-refused'], { ...CLEAR, TokenExpiring: 1 }]);
    await scene.rotate();
    expect(await nextCheck(scene)).toEqual([[], CLEAR]);
  });
});

test('a full-rights token in a secret that is declared read-only pages, and no outage clears that', async () => {
  const scene = await declared();
  const own = scene.secret.text();
  scene.save(valueFor(scene.first));
  expect(await nextCheck(scene)).toEqual([['wrong-token', 'strays'], { ...CLEAR, RotationOverdue: 1 }]);
  for (const which of ['list', anyEnkryptify]) {
    const outage = inject(scene.world, which, status(503), Infinity);
    expect((await nextCheck(scene))[1].RotationOverdue).toBeUndefined();
    outage.lift();
  }
  scene.save(own);
  expect((await nextCheck(scene))[1]).toEqual(CLEAR);
});

describe('a journal that cannot be written', () => {
  const remove = ({ world, journal }) =>
    world.secrets.call('DeleteSecret', { SecretId: journal.arn, ForceDeleteWithoutRecovery: true });

  test('because it is deleted for good is named by the check, status and doctor, and costs no standby token', async () => {
    const scene = setUp({ env });
    await scene.rotate();
    remove(scene);
    const gone = { problem: saying(/journal .* does not exist/) };
    expect(await nextCheck(scene)).toEqual([['journal-unusable'], { ...CLEAR, RotationOverdue: 1 }]);
    expect(scene.world.logs.findLast(({ health }) => health).health.blocker).toMatchObject(gone);
    expect((await scene.act('status')).blocker).toMatchObject(gone);
    expect((await scene.act('doctor')).blockers).toMatchObject([gone]);
    scene.world.calls.length = 0;
    scene.begin();
    for (let i = 0; i < 3; i++) expect((await scene.retry()).error).toMatch(/does not exist/);
    expect(scene.count('create')).toBe(0);
  });

  test.each([
    [
      'AWS words its absence in another way',
      (call) => call.input.SecretId?.includes('/journal'),
      'ResourceNotFoundException',
    ],
    ['the role may not write it', journalPut, 'AccessDeniedException'],
  ])('costs one standby token at most, if %s', async (_name, which, error) => {
    const scene = setUp();
    inject(scene.world, which, awsError(error), Infinity);
    scene.begin();
    for (let i = 0; i < 3; i++) expect((await scene.retry()).error).toMatch(/journal/);
    expect([scene.count('create'), scene.works()]).toEqual([1, true]);
  });

  test('pages for a declared token that it keeps from being created', async () => {
    const scene = setUpDeclared();
    remove(scene);
    expect((await nextCheck(scene))[1].RotationOverdue).toBe(1);
  });

  test('stops no rotation if AWS only words an empty journal as a missing one', async () => {
    const scene = setUp();
    const isEmptyRead = ({ name, input }) =>
      name === 'GetSecretValue' && input.SecretId === scene.journal.arn && !scene.journal.text();
    const missing = new AwsError('ResourceNotFoundException', "Secrets Manager can't find the specified secret.");
    inject(scene.world, isEmptyRead, () => missing.reply, Infinity);
    expect(await scene.rotate()).toEqual({});
    expect((await nextCheck(scene))[0]).toEqual([]);
  });
});

describe('a retired secret', () => {
  async function retire(scene, revoke = true) {
    scene.world.rotations.cancel(scene.secret);
    return (await scene.world.invoke(scene.deployment, { action: 'retire', revoke })).result;
  }
  const revoke = (scene) => scene.tokens.revoke(scene.tokens.byValue(scene.current()));

  test.each([
    ['was revoked in the dashboard', true, revoke],
    ['was revoked, with no other token to prove it', false, revoke],
    ['was overwritten with nonsense', true, (scene) => scene.save('oops')],
  ])('raises no alarm if its token %s', async (_name, manager, spoil) => {
    const scene = setUp({ manager, env });
    await scene.rotate();
    spoil(scene);
    expect((await nextCheck(scene))[1].TokenDead).toBe(1);
    await retire(scene);
    expect((await nextCheck(scene))[1]).toEqual(CLEAR);
  });

  test('pages if its token dies later, until it is retired again', async () => {
    const scene = await declared();
    await retire(scene, false);
    revoke(scene);
    expect(await nextCheck(scene)).toEqual([['token-dead', 'retired'], { ...CLEAR, TokenDead: 1 }]);
    await retire(scene, false);
    expect(await nextCheck(scene)).toEqual([['retired'], CLEAR]);
  });
});

describe('a manager that Enkryptify rejects', () => {
  test('because its function died in mid-rotation is waited for', async () => {
    const scene = await declared();
    const { world } = scene;
    const manager = world.deploy('own-manager', valueFor(scene.tokens.create({ name: 'boss' })));
    scene.deployment.env.MANAGER_SECRET_ARN = manager.secret.arn;
    inject(world, 'rotate', diesAfter);
    await world.attempt(manager, world.rotations.start(manager.secret));
    expect((await scene.rotate()).error).toMatch(/Wait ten minutes/);
    expect(scene.metric('RotationFailed')).not.toContain(1);
    await world.pass(5 * MINUTE);
    await world.invoke(manager, { action: 'check' });
    expect(await scene.retry()).toEqual({});
    expect(await nextCheck(scene)).toEqual([[], CLEAR]);
  });

  test('for good pages before any rotation needs it', async () => {
    const scene = await declared();
    scene.tokens.revoke(scene.tokens.byValue(scene.manager.text()));
    expect(await nextCheck(scene)).toEqual([['manager-unusable'], { ...CLEAR, RotationOverdue: 1 }]);
  });
});

test.each([
  [() => ({ Step: 'x' }), []],
  [() => ({ Step: 'createSecret' }), []],
  [(event) => ({ ...event, Step: 'x' }), []],
  [(event) => ({ ...event, ClientRequestToken: '' }), []],
  [(event) => ({ ...event, SecretId: 'another-secret' }), [1]],
])('the event %s is refused, and RotationFailed is %j', async (eventFrom, pages) => {
  const scene = setUp();
  scene.begin();
  expect((await scene.world.invoke(scene.deployment, eventFrom(scene.events[0]))).error).toBeDefined();
  expect(scene.metric('RotationFailed')).toEqual(pages);
});

describe('no alarm clears while its trouble lasts', () => {
  test("a failed step's stays on until the rotation ends, and a function that has forgotten it says nothing", async () => {
    const scene = await declared();
    const refusal = inject(scene.world, 'rotate', status(403), Infinity);
    await scene.rotate();
    expect((await nextCheck(scene))[1].RotationFailed).toBe(1);
    scene.world.memories.clear();
    expect((await nextCheck(scene))[1].RotationFailed).toBeUndefined();
    expect((await nextCheck(scene))[1]).toMatchObject({ RotationFailed: 1, RotationOverdue: 1 });
    refusal.lift();
    await scene.retry();
    expect(await nextCheck(scene)).toEqual([[], CLEAR]);
  });

  test('an overdue token stays so while a rotation is only running', async () => {
    const scene = await declared();
    await scene.world.pass(7 * DAY + 2 * HOUR);
    expect((await nextCheck(scene))[1].RotationOverdue).toBe(1);
    scene.begin();
    scene.world.metrics.length = 0;
    expect([(await scene.check()).rotation, scene.metric('RotationOverdue')]).toEqual(['running', []]);
  });

  test("a rotation does not stand in for a silent check, though a deploy's test does", async () => {
    const scene = setUp();
    await scene.rotate();
    expect(scene.metric('Heartbeat')).toEqual([]);
    const { world, secret, deployment } = scene;
    await world.time.run(world.rotations.test(secret, (event) => world.start(deployment, event)));
    expect(scene.metric('Heartbeat')).toEqual([1]);
  });
});

describe("the manual's way out ends the alarm", () => {
  test("when the interval is lengthened past the token's life", async () => {
    const scene = await declared();
    scene.deployment.env.ROTATION_INTERVAL_HOURS = String(60 * 24);
    scene.world.rotations.schedule(scene.secret, scene.deployment.functionArn, 60 * DAY);
    expect(await nextCheck(scene)).toEqual([['expiring'], { ...CLEAR, TokenExpiring: 1 }]);
    await scene.rotate();
    expect(await nextCheck(scene)).toEqual([[], CLEAR]);
  });

  test('when a declared token gets a new secret', async () => {
    const scene = await declared();
    const secret = scene.world.secrets.create('renamed');
    scene.deployment.env.SECRET_ARN = secret.arn;
    scene.world.rotations.schedule(secret, scene.deployment.functionArn, 7 * DAY);
    expect((await nextCheck(scene))[1].TokenDead).toBe(1);
    await scene.act('recover');
    expect([await nextCheck(scene), secret.text()]).toEqual([[[], CLEAR], expect.stringContaining(scene.current())]);
  });
});

test('a rotation that nothing dates is not called running for good over an unusable value', async () => {
  const scene = setUp({ env, switches: { lastChangedOnRotationStart: 'kept' } });
  scene.save('oops');
  await scene.world.pass(HOUR);
  scene.begin();
  expect((await nextCheck(scene))[0]).toEqual(expect.arrayContaining(['token-invalid', 'rotation-stuck']));
});

test.each([
  ['its rotate call', 'rotate', status(503), 3],
  ['its first call', 'list', diesBefore, 4],
])(
  'an earlier change of the secret does not count towards the 15 minutes of a rotation that fails at %s',
  async (_name, call, fault, checks) => {
    const scene = await declared({ switches: { lastChangedOnRotationStart: 'kept' } });
    scene.secret.changeKey();
    await scene.world.pass(DAY);
    const trouble = inject(scene.world, call, fault, Infinity);
    await scene.rotate();
    if (call === 'list') trouble.lift();
    const reports = [];
    for (let i = 0; i < checks; i++) reports.push((await nextCheck(scene))[1].RotationFailed);
    expect(reports.indexOf(1)).toBe(checks - 1);
  },
);

test('a healthy check adds no metric to the bill unless alarms notify on recovery', async () => {
  expect((await nextCheck(setUp()))[1]).toEqual({ TokenDead: 0, TokenExpiring: 0, RotationOverdue: 0 });
});

test.each([400, 403, 404])('a create that is refused with %i names what was asked for first', async (code) => {
  const scene = setUpDeclared();
  inject(scene.world, 'create', status(code), Infinity);
  expect((await scene.check()).failure).toMatchObject({
    problem: saying(`declared token: read, scope environments \\[${ENVIRONMENT}\\].*${code}`),
    nextStep: saying(/^Check the declaration: each id in its scope/),
    remedy: 'deploy',
  });

  const undeclared = setUp({ token: { expiresIn: '5d', scope: scopeOf(ENVIRONMENT) } });
  inject(undeclared.world, 'create', status(code));
  await undeclared.rotate();
  expect((await undeclared.check()).renewalRefused.nextStep).toMatch(/^If something in the token's scope .* deleted/);
});
