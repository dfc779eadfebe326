import { describe, expect, test, vi } from 'vitest';
import { OUTAGES } from '../../sandbox/enkryptify';
import { SWITCHES } from '../../sandbox/switches';
import { adviceIn, denyFunction, follow } from '../support/advice';
import { setUpCommand } from '../support/command';
import { deployWith, destroy } from '../support/deploys';
import { diesAfter, inject } from '../support/faults';
import { tokenOf } from '../support/scene';
import { DAY, MINUTE } from '../support/virtual-time';

/** If `doctor` passes, the next rotation succeeds. If it fails, its advice mends the cause. */

const MODES = { single: {}, alternating: { strategy: 'alternating' }, 'with a manager': { manager: true } };
const READ_ONLY = { permission: 'read' };
const NARROW = { scope: { all: false, teams: [], projects: ['web'], environments: [] } };

const pass = ({ box }, ms) => Object.assign(box.clock, { offsetMs: box.clock.offsetMs + ms });
const scheduleDeletion = ({ box }, { arn }) => box.secrets.call('DeleteSecret', { SecretId: arn });
const revokeAll = ({ tokens, ours }) => ours().map((token) => tokens.revoke(token));

const ACTIONS = {
  secret: ['DescribeSecret', 'GetSecretValue', 'PutSecretValue', 'UpdateSecretVersionStage', 'ListSecretVersionIds'],
  journal: ['GetSecretValue', 'PutSecretValue'],
  manager: ['GetSecretValue'],
};

/**
 * Each way to break a deployment. `harmless` ones must pass at once, and all others must fail first. After a
 * `restorable` one the secret's token is still live somewhere, so the advice must not lead to creating another.
 */
const BREAKS = [
  { name: 'nothing', harmless: true, spoil() {} },
  ...Object.entries(ACTIONS).flatMap(([which, actions]) => [
    ...actions.map((action) => ({
      name: `${action} is denied on the ${which}`,
      needs: which,
      harmless: action === 'ListSecretVersionIds',
      spoil: (scene) => denyFunction(scene, `secretsmanager:${action}`, scene[which].arn),
    })),
    {
      name: `the ${which} is scheduled for deletion`,
      needs: which,
      spoil: (scene) => scheduleDeletion(scene, scene[which]),
    },
    { name: `the ${which} is deleted`, needs: which, spoil: (scene) => destroy(scene.box, scene[which].arn) },
  ]),
  ...['secret', 'manager'].flatMap((which) => [
    ...['Disabled', 'PendingDeletion', 'Deleted'].map((state) => ({
      name: `the ${which}'s key is in the state ${state}`,
      needs: which,
      spoil: (scene) => Object.assign(scene[which].key, { state }),
    })),
    ...(which === 'secret' ? ['Decrypt', 'GenerateDataKey'] : ['Decrypt']).map((action) => ({
      name: `kms:${action} is denied on the ${which}'s key`,
      needs: which,
      spoil: (scene) => denyFunction(scene, `kms:${action}`, scene[which].key.arn),
    })),
  ]),
  { name: 'Secrets Manager may not invoke the function', spoil: ({ deployment }) => deployment.policy.grants.pop() },
  { name: 'rotation is off', spoil: ({ box, secret }) => box.rotations.cancel(secret) },
  { name: 'rotation is overdue', spoil: (scene) => pass(scene, 10 * DAY) },
  { name: 'the secret holds junk', restorable: true, spoil: ({ save }) => save('hunter2') },
  {
    name: 'the secret holds broken JSON',
    restorable: true,
    spoil: ({ save, current }) => save(`{"token": "${current()}`),
  },
  { name: 'junk was saved twice', restorable: true, spoil: ({ save }) => ['one', '{"two": 2}'].map(save) },
  { name: 'a dead value was saved', restorable: true, spoil: ({ save }) => save('ek_live_NeverIssuedNeverIssued') },
  {
    name: 'AWSCURRENT was moved back to a dead value',
    needs: 'entries',
    restorable: true,
    spoil({ secret, tokens, first }) {
      tokens.revoke(tokens.values.get(first.value).token);
      secret.move('AWSCURRENT', secret.labels.AWSCURRENT, secret.labels.AWSPREVIOUS);
    },
  },
  { name: 'the token is revoked', spoil: ({ tokens, current }) => tokens.revoke(tokens.byValue(current())) },
  { name: 'every token is revoked', spoil: revokeAll },
  { name: 'every token is revoked, and junk saved', spoil: (scene) => revokeAll(scene) && scene.save('junk') },
  {
    name: 'the token has expired',
    spoil: (scene) => scene.ours().map((token) => Object.assign(token, { expiresAt: 1 })),
  },
  { name: "the token is a person's login", spoil: ({ save, tokens }) => save(tokens.create({ type: 'cli' }).value) },
  { name: 'the manager holds junk', needs: 'manager', spoil: (scene) => scene.saveIn(scene.manager, 'hunter2') },
  {
    name: "the manager's token is revoked",
    needs: 'manager',
    spoil: (scene) => scene.saveIn(scene.manager, 'ek_live_NeverIssuedNeverIssued'),
  },
  ...Object.entries({ 'read-only': READ_ONLY, "another member's": { owner: 'member' } }).map(([kind, spec]) => ({
    name: `the manager's token is ${kind}`,
    needs: 'manager',
    spoil: (scene) => scene.saveIn(scene.manager, scene.tokens.create({ name: 'manager', ...spec }).value),
  })),
  {
    name: 'the manager holds the token itself',
    needs: 'manager',
    spoil: (scene) => scene.saveIn(scene.manager, scene.current()),
  },
  { name: 'the journal was saved by hand', needs: 'entries', spoil: (scene) => scene.saveIn(scene.journal, 'junk') },
  { name: 'the workspace is wrong', spoil: (scene) => deployWith(scene, { ENKRYPTIFY_WORKSPACE: 'other' }) },
  { name: 'tokenName is wrong', spoil: (scene) => deployWith(scene, { ENKRYPTIFY_TOKEN_NAME: 'web' }) },
  {
    name: 'the API URL is wrong',
    spoil: (scene) => deployWith(scene, { ENKRYPTIFY_API_URL: `${scene.box.apiUrl}/api` }),
  },
  { name: 'a variable is invalid', spoil: (scene) => deployWith(scene, { TOKEN_RENEWAL: 'maybe' }) },
  ...['503', 'firewall 403', '401 for everyone'].map((outage) => ({
    name: `Enkryptify has the outage "${outage}"`,
    restorable: true,
    spoil: ({ box }) => Object.assign(box.enkryptify, { outage: OUTAGES[outage] }),
  })),
  {
    name: 'the function died after its call',
    restorable: true,
    async spoil(scene) {
      inject(
        scene.box,
        ({ name }) => name === 'rotate' || (name === 'create' && scene.mode === 'alternating'),
        diesAfter,
      );
      expect(await scene.rotate()).toEqual({ error: 'The process died.' });
    },
  },
];

/** The secret and its journal have one customer key, and the manager has another. */
async function setUp(mode, rotated, { switches, token } = {}) {
  // The rotation that gives the deployment a history must work, so rights are taken away only after it.
  const rights = { readTokenMay: 'manage', narrowTokenMay: 'manage', routes: 'all' };
  const scene = await setUpCommand({ ...MODES[mode], token, switches: { ...switches, ...rights } });
  const { box, secret, journal, manager, tokens } = scene;
  secret.key = journal.key = box.kms.create();
  if (manager) manager.key = box.kms.create();
  pass(scene, MINUTE);
  if (rotated) expect(await scene.rotate()).toEqual({});
  Object.assign(box.switches, { readTokenMay: 'list' }, switches);
  pass(scene, 5 * MINUTE);
  return Object.assign(scene, { mode, newToken: () => tokens.create(token).value });
}

/** Runs `doctor` and follows its advice until it passes, then rotates. Gives the advice that was followed. */
async function mendAndRotate(scene) {
  const followed = [];
  for (;;) {
    pass(scene, 5 * MINUTE);
    const result = await scene.cli('doctor ci');
    if (result.code === 0) break;
    const advice = adviceIn(result);
    const said = followed.map((earlier) => JSON.stringify(earlier));
    const isCircle = followed.some(({ problem }) => problem === advice.problem) || followed.length === 4;
    expect(isCircle, `The advice does not lead out:\n${said.join('\n')}\n${result.all}`).toBe(false);
    followed.push(advice);
    await follow(scene, advice);
  }
  const { secret } = scene.deployment;
  const before = tokenOf(secret.text());
  expect(await scene.box.rotate(scene.deployment)).toEqual({});
  const after = tokenOf(secret.text());
  expect([after !== before, scene.works(after), scene.touched()]).toEqual([true, true, []]);
  return followed;
}

const STATES = [
  ['a first deployment', false, false],
  ['a rotated secret', true, false],
  ['a secret whose scheduled rotation has met the fault', true, true],
];

describe.each(STATES)('on %s', (_state, rotated, met) => {
  describe.each(Object.keys(MODES))('%s', (mode) => {
    const applies = ({ needs }) => (needs !== 'manager' || MODES[mode].manager) && (needs !== 'entries' || rotated);
    test.each(BREAKS.filter(applies).map((each) => [each.name, each]))('%s', async (_name, { spoil, ...expected }) => {
      const scene = await setUp(mode, rotated);
      await spoil(scene);
      const { secret, box, isStuck } = scene;
      const canStart = !secret.deletedAt && secret.rotation.enabled && !isStuck();
      const failed = met && canStart && (await box.rotate(scene.deployment)).error;
      const newToken = vi.spyOn(scene, 'newToken');
      const followed = await mendAndRotate(scene);
      if (!met || failed) expect(followed.length === 0).toBe(Boolean(expected.harmless));
      if (expected.restorable) expect(newToken).not.toHaveBeenCalled();
    });
  });
});

const TOKENS = { readTokenMay: READ_ONLY, narrowTokenMay: NARROW };
const ANSWERS = Object.entries(SWITCHES).flatMap(([name, answers]) =>
  answers.slice(TOKENS[name] ? 0 : 1).map((answer) => [name, answer]),
);

describe.each(STATES.slice(0, 2))('on %s', (_state, rotated) => {
  describe.each(Object.keys(MODES))('%s', (mode) => {
    test.each(ANSWERS)('%s is %s', async (name, answer) => {
      const followed = await mendAndRotate(
        await setUp(mode, rotated, { switches: { [name]: answer }, token: TOKENS[name] }),
      );
      const mayNotManage = TOKENS[name] && answer !== 'manage' && !MODES[mode].manager;
      expect(followed.length > 0).toBe(Boolean(mayNotManage || (name === 'routes' && mode !== 'single')));
    });
  });
});

test('a secret that awaits its first token', async () => {
  const scene = await setUpCommand({ value: () => undefined });
  const followed = await mendAndRotate({ ...scene, newToken: () => scene.first.value });
  expect(followed).toMatchObject([{ commands: ['enkryptify-rotator import ci'] }]);
});

test('a revoked token, where the API has no route but rotate', async () => {
  const scene = await setUp('single', true, { switches: { routes: 'rotate-only' } });
  revokeAll(scene);
  const newToken = () => JSON.stringify(scene.tokens.create(), ['id', 'value']);
  expect(await mendAndRotate({ ...scene, newToken })).not.toEqual([]);
});

test.each([
  [
    'a limit of tokens',
    'alternating',
    /limit of tokens/,
    ({ box }) => Object.assign(box.enkryptify, { tokenLimit: 1 }),
  ],
  [
    "an empty journal's own key",
    'single',
    /That the journal can be written/,
    ({ box, journal }) => Object.assign(journal, { key: Object.assign(box.kms.create(), { state: 'Disabled' }) }),
  ],
])('%s, which only a change would show, is listed as not checked', async (_name, mode, text, spoil) => {
  const scene = await setUp(mode, false);
  spoil(scene);
  const { json } = await scene.cli('doctor ci --json');
  expect(json.findings).toContainEqual({ level: 'not checked', text: expect.stringMatching(text) });
  expect([json.ok, await scene.rotate()]).toEqual([true, { error: expect.any(String) }]);
});
