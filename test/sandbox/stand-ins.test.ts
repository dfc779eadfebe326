import { expect, test } from 'vitest';
import { MINUTE } from '../support/virtual-time';
import { World } from '../support/world';

function deployed(switches) {
  const world = new World(switches);
  const { secret } = world.deploy('ci', 'first');
  const call = (operation, input) => world.secrets.call(operation, { SecretId: secret.arn, ...input });
  return { world, secret, call };
}

test('a change of key leaves only the labelled versions readable, whatever is labelled afterwards', () => {
  const { secret, call } = deployed();
  const first = secret.labels.AWSCURRENT;
  for (const SecretString of ['second', 'third']) call('PutSecretValue', { SecretString });
  secret.changeKey();
  const failure = expect.objectContaining({ name: 'DecryptionFailure' });
  expect(() => call('GetSecretValue', { VersionId: first })).toThrow(failure);
  expect(call('GetSecretValue', { VersionStage: 'AWSPREVIOUS' }).SecretString).toBe('second');
  secret.move('AWSCURRENT', secret.labels.AWSCURRENT, first);
  expect(() => call('GetSecretValue')).toThrow(failure);
});

test.each([
  ['moved', 60],
  ['kept', 0],
])('LastChangedDate is %s when a rotation starts', async (lastChangedOnRotationStart, seconds) => {
  const { world, secret, call } = deployed({ lastChangedOnRotationStart });
  const before = call('DescribeSecret').LastChangedDate;
  await world.pass(MINUTE);
  world.rotations.start(secret);
  expect(call('DescribeSecret').LastChangedDate - before).toBe(seconds);
});

test.each([
  ['ignored', true],
  ['a write', false],
])("a repeated Put that is %s: another version's rotation goes on: %s", (repeatedPut, goesOn) => {
  const { world, secret, call } = deployed({ repeatedPut });
  const [{ ClientRequestToken }] = world.rotations.start(secret);
  const own = { ClientRequestToken, SecretString: 'second', VersionStages: ['AWSPENDING'] };
  call('PutSecretValue', own);
  call('PutSecretValue', own);
  expect(secret.labels.AWSPENDING).toBe(ClientRequestToken);
  call('PutSecretValue', { ClientRequestToken: secret.labels.AWSCURRENT, SecretString: 'first' });
  expect([Boolean(secret.rotation.running), 'AWSPENDING' in secret.labels]).toEqual([goesOn, goesOn]);
});

test.each([
  [{ projects: ['a'] }, 201],
  [{ projects: ['a', 'c'] }, 403],
  [{ environments: ['a'] }, 403],
  [{ all: true }, 403],
])('a token with the projects a and b that creates one with %j gets %i', (wanted, status) => {
  const { enkryptify } = new World();
  const none = { all: false, teams: [], projects: [], environments: [] };
  const creator = enkryptify.tokens.create({ scope: { ...none, projects: ['a', 'b'] } });
  const body = JSON.stringify({ name: 'new', permission: 'read', scope: { ...none, ...wanted }, expiresIn: '5d' });
  const headers = { authorization: `Bearer ${creator.value}` };
  expect(enkryptify.handle({ method: 'POST', path: '/v1/workspace/acme/tokens/', headers, body }).status).toBe(status);
});
