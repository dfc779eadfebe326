import { describe, expect, test } from 'vitest';
import { OUTAGES } from '../../sandbox/enkryptify';
import { FUNCTION_ROLE } from '../../sandbox/sandbox';
import { exits, setUpCommand } from '../support/command';
import { deployWith, destroy } from '../support/deploys';
import { inject, status } from '../support/faults';
import { hasOlderFunction, setUpOlderFunction } from '../support/older-function';

/** Each trouble, with the remedy and the runbook's section that `doctor` must give for it. */
const TROUBLES = [
  ['an outage', ({ box }) => Object.assign(box.enkryptify, { outage: OUTAGES['503'] }), 'wait'],
  ['junk over the token', ({ save }) => save('oops'), 'recover'],
  ['a revoked token', ({ tokens, ours }) => tokens.revoke(ours()[0]), 'import'],
  ['a lost journal', ({ box, journal }) => destroy(box, journal.arn), 'deploy'],
  ['a wrong workspace', (scene) => deployWith(scene, { ENKRYPTIFY_WORKSPACE: 'other' }), 'deploy'],
  ['a denied write', ({ box }) => box.permissions.deny(FUNCTION_ROLE, 'secretsmanager:PutSecretValue'), 'repair'],
  [
    'a disabled key',
    ({ box, secret }) => Object.assign(secret, { key: Object.assign(box.kms.create(), { state: 'Disabled' }) }),
    'repair',
    'The KMS key is disabled or deleted',
  ],
  [
    'junk in the manager',
    (scene) => {
      const { arn } = scene.box.secrets.create('manager', 'oops');
      deployWith(scene, { MANAGER_SECRET_ARN: arn, ENKRYPTIFY_TOKEN_NAME: 'ci' });
    },
    'repair',
    'The manager secret cannot be used',
  ],
];

describe.skipIf(!hasOlderFunction)('with the function of release 0.2.0', () => {
  test.each(TROUBLES)("%s leads to the same commands as with today's", async (_name, spoil, remedy, section) => {
    const advised = [];
    for (const setUp of [setUpOlderFunction, setUpCommand]) {
      const scene = await setUp();
      await scene.rotate();
      spoil(scene);
      const { json } = await scene.cli('doctor ci --json');
      expect(json.blockers[0]).toMatchObject({ remedy, ...(section && { section }) });
      const commands = [];
      for (const name of ['status', 'doctor', 'rotate', 'recover'])
        commands.push((await scene.cli(`${name} ci`)).commands);
      advised.push(commands);
    }
    expect(advised[0]).toEqual(advised[1]);
  });

  test('its own answers have no remedy', async () => {
    const { fn, save } = await setUpOlderFunction();
    save('oops');
    expect(Object.keys((await fn.invoke({ action: 'doctor' })).result.blockers[0])).toEqual(['problem', 'nextStep']);
  });

  test.each(['rotate ci --reissue', 'rotate ci --leaked --reissue', 'retire ci --revoke --yes'])(
    '%s says that it needs an upgrade, and changes nothing',
    async (line) => {
      const { cli, secret, first, current, works } = await setUpOlderFunction({ manager: true });
      expect(await cli(line)).toMatchObject(exits(1, /Nothing was changed.*needs 0\.3\.0.*"Upgrade"/s));
      expect([secret.rotation.enabled, current(), works()]).toEqual([true, first.value, true]);
    },
  );

  test('a failed rotation is explained, cleared away and repeated', async () => {
    const { box, cli } = await setUpOlderFunction();
    inject(box, 'rotate', status(403));
    expect(await cli('rotate ci')).toMatchObject(
      exits(1, /cannot rotate itself.*Once the cause is gone, run `recover`/s),
    );
    expect([(await cli('recover ci')).code, (await cli('rotate ci --leaked')).code]).toEqual([0, 0]);
  });
});
