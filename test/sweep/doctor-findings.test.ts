import { describe, expect, test } from 'vitest';
import { ALARM_TOPIC } from '../../sandbox/monitoring';
import { AwsError, json } from '../../sandbox/wire';
import { amendAnswer, exits, setUpCommand } from '../support/command';
import { inject, status } from '../support/faults';
import { setUpFleet } from '../support/fleet';

describe('doctor', () => {
  test('looks past a trail that cannot be read, and claims nothing about that one', async () => {
    const { box, cli } = await setUpCommand();
    box.cloudTrail.hasOrganizationTrail = true;
    const { all } = await cli('doctor ci');
    expect(all).toMatch(/ok +The trail sandbox is logging/);
    expect(all).not.toContain('trail org');
    box.cloudTrail.trail = 'stopped';
    const stopped = await cli('doctor ci');
    expect(stopped).toMatchObject(exits(0, /not checked +Whether the trail org is logging/));
    expect(stopped.all).not.toContain('No trail is logging');
  });

  test.each([
    ['alias/aws/sns', true],
    ['arn:aws:kms:us-east-1:123456789012:alias/aws/sns', true],
    ['alias/ours', false],
  ])('with the key %s on the alarm topic, warns: %s', async (key, warns) => {
    const { box, cli } = await setUpCommand();
    box.monitoring.topicKeys.set(ALARM_TOPIC, key);
    const { findings } = (await cli('doctor ci --json')).json;
    expect(findings.filter(({ text }) => text.includes("alarms' topic"))).toEqual([
      warns
        ? { level: 'warn', text: expect.stringMatching(/alias\/aws\/sns.*nobody would be paged/), remedy: 'deploy' }
        : { level: 'ok', text: expect.stringContaining('1 confirmed subscriber') },
    ]);
  });

  test("says that it could not see the topic's key, under a policy written for an earlier release", async () => {
    const { box, cli } = await setUpCommand();
    box.permissions.deny('operator', 'sns:GetTopicAttributes');
    expect(await cli('doctor ci')).toMatchObject(exits(0, /1 confirmed subscriber.*You need sns:GetTopicAttributes/s));
  });

  test.each(['doctor', 'status'])('%s shows the rights and the twin, also once the token is revoked', async (name) => {
    const { cli, rotate, first, tokens, current } = await setUpCommand({ strategy: 'alternating' });
    await rotate();
    const twin = new RegExp(`[Tt]win +${tokens.prefixOf(first)} \\(id ${first.id}\\)`);
    const { all } = await cli(`${name} ci`);
    expect(all).toContain('read-write, scope all');
    expect(all).toMatch(twin);
    tokens.revoke(tokens.byValue(current()));
    expect(await cli(`${name} ci`)).toMatchObject(exits(1, twin));
  });

  test.each(['doctor', 'status'])('%s names the standby token of a rotation that keeps failing', async (name) => {
    const { box, cli, rotate, standbys } = await setUpCommand();
    inject(box, 'rotate', status(500), Infinity);
    await rotate();
    expect((await cli(`${name} ci`)).all).toMatch(new RegExp(`[Ss]tandby.* \\(id ${standbys()[0].id}\\)`));
  });

  test.each(['doctor', 'status'])('%s names the new token of a rotation that cannot finish', async (name) => {
    const { cli, deployment } = await setUpCommand();
    const newToken = { id: 'new-id', prefix: 'ek_live_new' };
    amendAnswer(deployment, 'status', (health) => ({ ...health, newToken }));
    amendAnswer(deployment, 'doctor', (it) => ({ ...it, health: { ...it.health, newToken } }));
    expect((await cli(`${name} ci`)).all).toMatch(/[Pp]ending.* ek_live_new \(id new-id\)/);
  });

  test('names the earlier versions that the function could not read', async () => {
    const { cli, deployment } = await setUpCommand();
    amendAnswer(deployment, 'doctor', (it) => ({ ...it, health: { ...it.health, unreadableVersions: ['v1'] } }));
    expect(await cli('doctor ci')).toMatchObject(exits(0, /not checked +Earlier versions that cannot be read.*: v1/));
  });

  test('does not call a read-only manager a safety net', async () => {
    const { cli, saveIn, manager, tokens } = await setUpCommand({ manager: true });
    expect((await cli('doctor ci')).all).toContain('The safety net is the manager');
    saveIn(manager, tokens.create({ name: 'manager', permission: 'read' }).value);
    const result = await cli('doctor ci');
    expect(result).toMatchObject(exits(1, /FAIL .*manager/));
    expect(result.all).not.toContain('safety net');
  });
});

describe('a declared secret', () => {
  const declared = (permission) => ({
    ENKRYPTIFY_TOKEN_PERMISSION: permission,
    ENKRYPTIFY_TOKEN_SCOPE: JSON.stringify({ all: true, teams: [], projects: [], environments: [] }),
  });
  const LOOKS = ['status ci', 'status', 'doctor ci', 'doctor'];

  test('status and doctor say that a change of rights is waiting, until the next rotation', async () => {
    const { cli, rotate, deployment } = await setUpCommand({ manager: true, env: declared('read-write') });
    await rotate();
    Object.assign(deployment.env, declared('read'));
    for (const look of LOOKS) expect(await cli(look)).toMatchObject(exits(0, /permission is read-write, not read/));
    await rotate();
    expect((await cli('doctor ci')).all).not.toContain('read-write');
  });

  test('they say whether it awaits its manager or its creation, and never to import its token', async () => {
    const { box, cli, tokens, saveIn } = await setUpCommand();
    const manager = box.secrets.create('manager');
    box.deploy('web', undefined, {
      MANAGER_SECRET_ARN: manager.arn,
      ENKRYPTIFY_TOKEN_NAME: 'web',
      ...declared('read'),
    });
    const expectAll = async (text) => {
      for (const look of LOOKS) {
        const { all, commands } = await cli(look.replace('ci', 'web'));
        expect(all).toMatch(text);
        expect(commands).not.toContain('enkryptify-rotator import web');
      }
    };
    await expectAll(/(Problem|FAIL) .*manager/);
    saveIn(manager, tokens.create({ name: 'manager' }).value);
    await expectAll(/has not been created yet/);
  });
});

describe('doctor with no secret', () => {
  test('checks them all, and asks and prints once what they share', async () => {
    const { box, cli, names } = await setUpFleet(4, { real: true, env: { METRIC_GROUP: 'fleet' } });
    box.cloudTrail.trail = 'none';
    const shared = ['DescribeTrails', 'DescribeAlarmsForMetric', 'ListSubscriptionsByTopic', 'GetTopicAttributes'];
    const counts = shared.map((name) => inject(box, name, (_call, effect) => effect(), Infinity));
    const { code, all, stdout } = await cli('doctor');
    expect([code, counts.map(({ hits }) => hits)]).toEqual([0, [1, 5, 1, 1]]);
    expect([...stdout.matchAll(/^(\S+) +ready +1 /gm)].map((row) => row[1])).toEqual(names);
    expect(all.match(/No trail is logging.*\nFor +all 4 secrets/g)).toHaveLength(1);
    expect(all).toContain('Ready for their next rotation: 4 of 4.');
    expect(stdout.split('\n').filter((line) => line.length > 80)).toEqual([]);
  });

  test('fails for each secret that is not ready, with a command for each', async () => {
    const { box, cli, current, saveIn } = await setUpFleet(5, { real: true });
    const secret = (name) => box.secrets.find(`team/${name}`);
    for (const name of ['001', '002']) box.rotations.cancel(secret(name));
    saveIn(secret('003'), current());
    box.secrets.call('DeleteSecret', { SecretId: 'team/004' });
    const result = await cli('doctor');
    expect(result).toMatchObject(exits(1, /For +team\/001, team\/002.*same token as ci.*ready .*: 4 of 5/s));
    expect(result.commands).toEqual(
      expect.arrayContaining([
        'enkryptify-rotator rotate team/001 team/002',
        'enkryptify-rotator import team/003',
        expect.stringMatching(/restore-secret .*team\/004/),
      ]),
    );
    const { secrets } = (await cli('doctor --json')).json;
    expect(secrets.map(({ ok }) => ok)).toEqual([true, false, false, false, false]);
    expect(secrets[0].findings).toEqual((await cli('doctor ci --json')).json.findings);
  });

  test('finds nothing wrong because a service throttled it', async () => {
    const { box, cli } = await setUpFleet(2, { real: true });
    const calm = (await cli('doctor --json')).json.secrets.map(({ findings }) => findings);
    const throttled = new AwsError('ThrottlingException', 'Rate exceeded').reply;
    for (const name of ['DescribeAlarmsForMetric', 'DescribeRule', 'GetTrailStatus']) {
      inject(box, name, () => throttled, 10);
    }
    let answered = 0;
    box.interceptLambda = ({ name }, effect) => effect().finally(() => name === 'InvokeFunction' && answered++);
    const isLimited = ({ service }) => service === 'enkryptify' && answered < 2;
    inject(box, isLimited, () => json(429, { message: 'Slow down.' }), Infinity);
    expect((await cli('doctor --json')).json.secrets.map(({ findings }) => findings)).toEqual(calm);
    expect(answered).toBe(4);
  });
});
