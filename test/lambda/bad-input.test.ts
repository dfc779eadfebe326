import { expect, test } from 'vitest';
import { isSameSecret, readConfig } from '../../lambda/config';
import { isChange, isWrite } from '../support/faults';
import { setUp } from '../support/scene';

test.each([
  ['an empty secret', () => undefined, /is empty.*import/],
  ['a placeholder', () => 'changeme', /placeholder/],
  ['broken JSON', (token) => `{"token": ${token.value}}`, /not valid JSON/],
  ['two tokens', (token) => JSON.stringify({ a: token.value, b: `${token.value}2` }), /more than one token/],
  ['a value with no room to grow', (token) => JSON.stringify({ token: token.value, pad: 'x'.repeat(65_400) }), /64 KB/],
  ['a token that is not live', () => 'ek_live_NeverIssuedNeverIssued', /revoked or expired.*does not work.*recover/],
])('%s stops the rotation before any change', async (_name, value, message) => {
  const scene = setUp({ value });
  expect((await scene.rotate()).error).toMatch(message);
  expect(scene.count(isChange)).toBe(0);
  expect(scene.leaks(scene.output())).toEqual([]);
});

test('a binary value stops the rotation', async () => {
  const scene = setUp();
  scene.world.secrets.call('PutSecretValue', { SecretId: 'ci', SecretBinary: btoa(scene.current()) });
  expect((await scene.rotate()).error).toMatch(/binary/);
  expect(scene.count(isChange)).toBe(0);
});

test.each([
  [{ Step: 'dropSecret' }, /Unknown Step "dropSecret"/],
  [{ Step: 'constructor' }, /Unknown Step/],
  [{ SecretId: 'arn:aws:secretsmanager:us-east-1:123456789012:secret:other-AbCdEf' }, /another secret/],
  [{ SecretId: undefined }, /SecretId/],
  [{ ClientRequestToken: 'a\nb' }, /not a version id/],
  ...['createSecret', 'setSecret', 'testSecret', 'finishSecret'].map((Step) => [
    { Step, ClientRequestToken: 'f'.repeat(32) },
    /no labelled version.*unknown/,
  ]),
])('the event %j is refused', async (changes, message) => {
  const scene = setUp();
  scene.begin();
  expect((await scene.world.invoke(scene.deployment, { ...scene.events[0], ...changes })).error).toMatch(message);
  expect(scene.count(isWrite)).toBe(0);
});

test.each([[null], ['check'], [[]], [{}], [{ action: 'rotate' }]])('the payload %j is refused', async (payload) => {
  const { world, deployment } = setUp();
  expect((await world.invoke(deployment, payload)).error).toMatch(/^Unknown (Step|action)/);
});

test.each([
  [{ SECRET_ARN: '' }, /SECRET_ARN is not set/],
  [{ JOURNAL_SECRET_ARN: 'ci' }, /must be a second secret/],
  [{ ENKRYPTIFY_WORKSPACE: '../admin' }, /ENKRYPTIFY_WORKSPACE must be a slug.*"..\/admin"/],
  [{ ENKRYPTIFY_API_URL: 'http://api.example.com' }, /ENKRYPTIFY_API_URL must be an https URL/],
  [{ ENKRYPTIFY_API_URL: 'http://127.0.0.1.example.com' }, /https URL/],
  [{ ENKRYPTIFY_API_URL: 'https://me:hunter2@example.com' }, /not "https:\/\/…@example.com"/],
  [{ ROTATION_STRATEGY: 'both' }, /single or alternating, not "both"/],
  [{ ROTATION_INTERVAL_HOURS: '7d' }, /positive number/],
  [{ TOKEN_RENEWAL: 'no' }, /true or false/],
  [{ STANDBY_TOKEN: 'off' }, /STANDBY_TOKEN must be true or false/],
  [{ MANAGER_SECRET_ARN: 'manager' }, /ENKRYPTIFY_TOKEN_NAME is required/],
  [{ MANAGER_SECRET_ARN: 'ci', ENKRYPTIFY_TOKEN_NAME: 'ci' }, /cannot be its own manager/],
])('the configuration %j is refused before any call', async (env, message) => {
  const scene = setUp({ env });
  expect((await scene.rotate()).error).toMatch(message);
  expect(scene.world.calls).toEqual([]);
  expect(scene.world.metrics).toEqual([{ name: 'RotationFailed', value: 1 }]);
});

test('the API defaults to Enkryptify itself', () => {
  expect(readConfig(setUp().deployment.env)).toMatchObject({
    apiUrl: 'https://api.enkryptify.com',
    strategy: 'single',
    renew: true,
    standby: true,
  });
});

test("a secret's name, partial ARN and complete ARN are one secret", () => {
  const partial = 'arn:aws:secretsmanager:us-east-1:123456789012:secret:ci';
  expect([isSameSecret('ci', `${partial}-AbCdEf`), isSameSecret(`${partial}-AbCdEf`, partial)]).toEqual([true, true]);
  expect([isSameSecret('ci', 'ci-master'), isSameSecret(`${partial}-AbCdEf`, `${partial}-GhIjKl`)]).toEqual([
    false,
    false,
  ]);
});

test.each([
  ['{"format":3,"n":1}', /format 3.*newer release/],
  ['ek_live_SomeOtherSecretsValue12345', /not a journal entry/],
])('the journal %s stops the rotation', async (SecretString, message) => {
  const scene = setUp();
  scene.world.secrets.call('PutSecretValue', { SecretId: scene.journal.arn, SecretString });
  expect((await scene.rotate()).error).toMatch(message);
  expect(scene.count(isChange)).toBe(0);
  expect(scene.leaks(scene.output())).toEqual([]);
});
