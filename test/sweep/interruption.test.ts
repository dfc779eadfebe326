import { expect, test } from 'vitest';
import { exits, setUpCommand, startCommand } from '../support/command';
import { inject } from '../support/faults';

/** Runs the command, and sends it a signal at the first call that `which` picks. That call never gets its reply. */
function interrupt({ box }, line, which, signal = 'SIGINT', input = '') {
  const { child, ended } = startCommand(line.split(' '), { env: box.awsEnv(), input });
  inject(box, which, () => new Promise(() => child.kill(signal)));
  return ended;
}

test('rotate --leaked, stopped after its first rotation, says that the leak may be open', async () => {
  const scene = await setUpCommand({ strategy: 'alternating' });
  let starts = 0;
  const result = await interrupt(scene, 'rotate ci --leaked', ({ name }) => name === 'RotateSecret' && ++starts === 2);
  expect(result).toMatchObject({
    ...exits(130, /Interrupted\. THE LEAK MAY STILL BE OPEN.*goes on without this command: ci/),
    commands: [expect.stringMatching(/^enkryptify-rotator rotate ci --leaked --resume \S+$/)],
  });
  expect(scene.works(scene.first.value)).toBe(true);
  expect(await scene.cli(result.commands[0].replace('enkryptify-rotator ', ''))).toMatchObject({ code: 0 });
  expect(scene.works(scene.first.value)).toBe(false);
});

test('rotate, stopped by SIGTERM, names the rotation that goes on, in JSON too', async () => {
  const scene = await setUpCommand();
  const isPoll = ({ name, userAgent }) => name === 'DescribeSecret' && userAgent.endsWith('enkryptify-rotator');
  inject(scene.box, 'rotate', () => new Promise(() => {}));
  const result = await interrupt(scene, 'rotate ci --json', (call) => scene.isStuck() && isPoll(call), 'SIGTERM');
  expect(result).toMatchObject({
    code: 143,
    json: { ok: false, error: expect.stringContaining(`${scene.secret.labels.AWSPENDING} was started, and goes on`) },
    commands: ['enkryptify-rotator status ci'],
  });
});

test.each([
  ['rotate ci', 'DescribeSecret', /Interrupted\. Nothing was changed\./],
  ['recover ci', 'GetSecretValue', /was asked to recover.*enkryptify-rotator recover ci/s],
])('%s, stopped at %s, says what it left', async (line, call, message) => {
  expect(await interrupt(await setUpCommand(), line, call)).toMatchObject(exits(130, message));
});

test.each([
  ['PutSecretValue', /may or may not have been stored/, 'import'],
  ['GetSecretValue', /The token was stored/, 'status'],
])('import, stopped at %s, says whether the token is stored', async (name, message, next) => {
  const scene = await setUpCommand({ value: () => undefined });
  const which = (call) => call.name === name && (name === 'PutSecretValue' || scene.current());
  expect(await interrupt(scene, 'import ci', which, 'SIGHUP', scene.first.value)).toMatchObject({
    ...exits(129, message),
    commands: [`enkryptify-rotator ${next} ci`],
  });
});

test.each([
  ['CancelRotateSecret', /Rotation may have been switched off\. No token was revoked/],
  ['revoke', /Rotation is switched off\. Which tokens have been revoked is not known/],
])('retire, stopped at %s, says what it left, and can be repeated', async (call, message) => {
  const scene = await setUpCommand();
  expect(await interrupt(scene, 'retire ci --revoke --yes', call)).toMatchObject({
    ...exits(130, message),
    commands: ['enkryptify-rotator retire ci --revoke'],
  });
  expect([(await scene.cli('retire ci --revoke --yes')).code, scene.works()]).toEqual([0, false]);
});

test('rotate --leaked --reissue, when stopped, advises the same flags', async () => {
  const scene = await setUpCommand({ manager: true });
  await scene.rotate();
  expect(await interrupt(scene, 'rotate ci --leaked --reissue', 'RotateSecret')).toMatchObject({
    ...exits(130, /LEAK MAY STILL BE OPEN/),
    commands: [expect.stringMatching(/^enkryptify-rotator rotate ci --leaked --reissue --resume \S+$/)],
  });
});
