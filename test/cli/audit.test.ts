import { DeleteSecretCommand, GetSecretValueCommand, SecretsManagerClient } from '@aws-sdk/client-secrets-manager';
import { expect, test } from 'vitest';
import { timelineOf } from '../../cli/audit/timeline';
import { secretHistory } from '../../cli/audit/trail-events';
import { exits, setUpCommand } from '../support/command';
import { inject, status } from '../support/faults';
import { skippingClock } from '../support/in-process-function';

const role = (name) => `arn:aws:sts::123456789012:assumed-role/${name}/sandbox`;

function configFor(box, accessKeyId) {
  const { AWS_ENDPOINT_URL: endpoint, AWS_REGION: region } = box.awsEnv();
  return { endpoint, region, credentials: { accessKeyId, secretAccessKey: 'sandbox' } };
}
const send = (box, caller, command) => new SecretsManagerClient(configFor(box, caller)).send(command);

test('says who started each rotation, how it ended, and who read or changed the secret', async () => {
  const { box, cli, rotate, secret } = await setUpCommand();
  await rotate();
  const scheduled = secret.labels.AWSCURRENT;
  await box.rotate(box.deploy('other', box.enkryptify.tokens.create().value));
  const [manual] = (await cli('rotate ci --json')).json.rotationIds;
  inject(box, 'rotate', status(403));
  await rotate();
  const call = (name, SecretId, who, error) =>
    box.cloudTrail.recordCall(name, { SecretId }, { arn: role(who), userAgent: 'enkryptify-rotator' }, error);
  for (let i = 0; i < 120; i++) call('GetSecretValue', i % 2 ? 'ci' : secret.arn, 'web');
  box.permissions.deny('intruder', 'secretsmanager:GetSecretValue');
  for (const SecretId of ['ci', secret.arn, 'ci/journal', 'other']) {
    await expect(send(box, 'intruder', new GetSecretValueCommand({ SecretId }))).rejects.toThrow(/not authorized/);
  }
  const denied = box.cloudTrail.events.at(-1);
  expect([denied.Resources, JSON.parse(denied.CloudTrailEvent).requestParameters]).toEqual([[], null]);
  call('PutSecretValue', 'ci', `AWSReservedSSO_AdministratorAccess_${'0'.repeat(16)}`, 'AccessDenied');
  call('PutSecretValue', 'ci', '\x1b[2Jadmin');

  const statuses = [];
  inject(box, 'LookupEvents', (_call, effect) => statuses[statuses.push(effect()) - 1], Infinity);
  const { code, json, stderr } = await cli('audit ci --json');
  expect([code, stderr.includes('Looking up events')]).toEqual([0, true]);
  expect(json.rotations).toMatchObject([
    { rotationId: scheduled, startedBy: 'the schedule', outcome: 'succeeded' },
    { rotationId: manual, startedBy: role('operator'), outcome: 'succeeded' },
    { startedBy: 'the schedule', outcome: 'failed' },
  ]);
  expect(json.readers).toMatchObject([
    { by: 'the rotation function' },
    { by: role('web'), reads: 120 },
    { by: role('intruder'), reads: 0, refused: 2 },
  ]);
  expect(json.entries).toContainEqual(
    expect.objectContaining({
      event: 'UpdateSecretVersionStage AWSCURRENT',
      by: 'the rotation function',
      rotationId: manual,
    }),
  );
  expect(json.entries.filter(({ event }) => event === 'PutSecretValue AWSCURRENT')).toEqual([]);
  expect(json.entries.map(({ event }) => event)).toContain('PutSecretValue (write test, no change)');
  expect(statuses.length).toBeGreaterThan(2);

  // Asked again at once, the first lookups are throttled, and repeated.
  const { stdout } = await cli('audit ci --since 1h');
  expect(stdout).toMatch(/PutSecretValue +-\s+\\u001b\[2Jadmin/);
  expect(stdout).not.toContain('\x1b');
  expect(stdout).toMatch(/PutSecretValue \(AccessDenied\)/);
  expect(stdout).not.toContain('write test');
  expect(stdout.split('\n').filter((line) => line.length > 80)).toEqual([]);
});

test.each([
  ['is scheduled for deletion', false, [expect.stringContaining('restore-secret'), 'enkryptify-rotator doctor ci']],
  ['no longer exists', true, []],
])('shows who deleted a secret that %s', async (state, ForceDeleteWithoutRecovery, commands) => {
  const { box, cli, secret } = await setUpCommand();
  await send(box, 'terraform', new DeleteSecretCommand({ SecretId: secret.arn, ForceDeleteWithoutRecovery }));
  const result = await cli('audit ci');
  expect(result).toMatchObject({ code: 0, commands });
  expect(result.stdout.replaceAll('\n', ' ')).toMatch(
    new RegExp(`ci ${state}.*deleted at 20.* by ${role('terraform')}`),
  );
  expect((await cli('audit ci --json')).json.deleted.by).toBe(role('terraform'));
});

test('a name that never was a secret is an error', async () => {
  expect(await (await setUpCommand()).cli('audit nope')).toMatchObject(exits(1, /no secret nope.*shows none/));
});

test('in a busy region it finds all but the older refused calls, and says since when those are shown', async () => {
  const { box, secret } = await setUpCommand();
  const call = (name, SecretId, error) => box.cloudTrail.recordCall(name, { SecretId }, { arn: role('web') }, error);
  box.cloudTrail.recordServiceEvent('RotationStarted', secret, 'id');
  call('PutSecretValue', 'ci');
  call('UpdateSecret', 'ci', 'AccessDenied');
  call('DeleteSecret', secret.arn);
  box.clock.offsetMs += 60_000;
  for (let i = 0; i < 3; i++) call('GetSecretValue', 'ci-other');
  call('GetSecretValue', 'ci', 'AccessDenied');

  const context = { config: configFor(box, 'operator'), terminal: { progress() {} }, clock: skippingClock(box.clock) };
  const { events, refusedSince } = await secretHistory(context, 'ci', new Date(0), { mostOtherEvents: 2 });
  expect(events.map(({ eventName }) => eventName).sort()).toEqual([
    'DeleteSecret',
    'GetSecretValue',
    'PutSecretValue',
    'RotationStarted',
  ]);
  expect(Date.parse(refusedSince)).toBeGreaterThan(Date.parse(events[0].eventTime));
});

test("the function's tests of its permissions are no changes, but a token that it puts back is one", () => {
  const put = (clientRequestToken) => ({
    eventName: 'PutSecretValue',
    requestParameters: { clientRequestToken, versionStages: ['AWSCURRENT'] },
  });
  const move = (errorCode) => ({ eventName: 'UpdateSecretVersionStage', errorCode });
  const byHand = { userIdentity: { arn: role('admin') } };
  const events = [
    [{ ...put('v1'), errorCode: 'ResourceExistsException' }, true],
    [{ ...put('v1'), errorCode: 'ResourceExistsException', ...byHand }, false],
    [put('first'), false],
    [move('InvalidParameterException'), true],
    [move('AccessDenied'), false],
    [{ ...move('InvalidParameterException'), ...byHand }, false],
    [{ ...put('junk'), ...byHand }, false],
    [put('restored'), false],
    [put('restored'), true],
  ];
  const { entries } = timelineOf(
    events.map(([event]) => ({ eventTime: '2030-01-01T00:00:00Z', userIdentity: { arn: role('fn') }, ...event })),
    'arn:aws:iam::123456789012:role/fn',
  );
  expect(entries.map(({ noChange }) => noChange === true)).toEqual(events.map(([, noChange]) => noChange));
});

test('rotations whose events carry no id are paired by their order', () => {
  const events = [
    'RotationFailed',
    'RotateSecret',
    'RotationStarted',
    'RotationFailed',
    'RotationSucceeded',
    'RotationStarted',
  ];
  const { rotations } = timelineOf(
    events.map((eventName, i) => ({ eventName, eventTime: `2030-01-01T00:00:0${i}Z`, userIdentity: { arn: 'me' } })),
  );
  expect(rotations.map(({ startedBy, outcome }) => [startedBy, outcome])).toEqual([
    ['unknown', 'failed'],
    ['me', 'succeeded'],
    ['the schedule', 'not ended'],
  ]);
});

test("a request that is recorded before another rotation's start still counts for its own", () => {
  const [scheduled, manual] = ['a', 'b'].map((digit) => digit.repeat(36));
  const started = (id) => ({ eventName: 'RotationStarted', requestID: `Rotation-ci-${id}` });
  const events = [
    { eventName: 'RotateSecret', requestParameters: { clientRequestToken: manual } },
    started(scheduled),
    started(manual),
  ];
  const { rotations } = timelineOf(
    events.map((event) => ({ eventTime: '2030-01-01T00:00:00Z', userIdentity: { arn: 'me' }, ...event })),
  );
  expect(rotations).toMatchObject([
    { rotationId: scheduled, startedBy: 'the schedule' },
    { rotationId: manual, startedBy: 'me' },
  ]);
});

test('shows who other than the function read or changed the journal', async () => {
  const { box, cli, rotate, journal } = await setUpCommand();
  await rotate();
  await send(box, 'curious', new GetSecretValueCommand({ SecretId: journal.name }));
  box.permissions.deny('intruder', 'secretsmanager:GetSecretValue');
  await expect(send(box, 'intruder', new GetSecretValueCommand({ SecretId: journal.arn }))).rejects.toThrow();
  await send(box, 'tidy', new DeleteSecretCommand({ SecretId: journal.arn }));
  const { json } = await cli('audit ci --json');
  expect(json.journalReaders).toMatchObject([
    { by: role('curious'), reads: 1, refused: 0 },
    { by: role('intruder'), reads: 0, refused: 1 },
  ]);
  expect(json.readers.map(({ by }) => by)).toEqual(['the rotation function']);
  expect(json.entries.filter(({ event }) => /Journal|Delete/.test(event))).toMatchObject([
    { event: 'Journal: DeleteSecret', by: role('tidy') },
  ]);
  expect((await cli('audit ci')).stdout).toMatch(/Reads of the journal.*\n.*\n.* 1 +0 +curious/);

  box.permissions.deny('operator', 'lambda:GetFunctionConfiguration');
  expect((await cli('audit ci --json')).json.journalReaders).toBeNull();
  expect((await cli('audit ci')).stdout).toMatch(/Reads of the journal.*\n +not known/);
});

test('after a first import, nobody is listed as a reader who read nothing', async () => {
  const { cli, tokens } = await setUpCommand({ value: () => undefined });
  expect((await cli('import ci', tokens.create().value)).code).toBe(0);
  const { readers, entries } = (await cli('audit ci --json')).json;
  expect(entries).toContainEqual(expect.objectContaining({ by: role('operator') }));
  expect(readers.filter(({ reads, refused }) => reads + refused === 0)).toEqual([]);
});
