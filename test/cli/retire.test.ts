import { expect, test } from 'vitest';
import { OUTAGES } from '../../sandbox/enkryptify';
import { exits, hasScript, inTerminal, setUpCommand } from '../support/command';
import { diesAfter, inject, status } from '../support/faults';

const words = ({ all }) => all.replace(/\s+/g, ' ');

async function setUpPair(options) {
  const scene = await setUpCommand({ strategy: 'alternating', ...options });
  await scene.rotate();
  return scene;
}

test('changes nothing without --yes', async () => {
  const { cli, secret, ours } = await setUpPair();
  expect(await cli('retire ci --revoke')).toMatchObject({
    ...exits(1, /Nothing was changed.*consumers will fail/),
    commands: ['enkryptify-rotator retire ci --revoke --yes'],
  });
  expect([secret.rotation.enabled, ours().length]).toEqual([true, 2]);
});

test.skipIf(!hasScript())('asks at a terminal', async () => {
  const { box, secret } = await setUpCommand();
  const { code } = await inTerminal('enkryptify_rotator retire ci', { env: box.awsEnv(), replies: { '[y/N]': 'y\r' } });
  expect([code, secret.rotation.enabled]).toEqual([0, false]);
});

test.skipIf(!hasScript())('a no changes nothing, and is not answered with --yes', async () => {
  const { box, secret, works } = await setUpCommand();
  const replies = { '[y/N]': 'n\r' };
  const { code, screen } = await inTerminal('enkryptify_rotator retire ci --revoke', { env: box.awsEnv(), replies });
  expect([code, secret.rotation.enabled, works()]).toEqual([1, true, true]);
  expect(screen).toMatch(/Nothing was changed\.\s*$/);
});

test('gives the line that revokes a stray', async () => {
  const { cli, save, tokens, first, works } = await setUpCommand();
  save(tokens.create().value);
  const [, line] = (await cli('retire ci --yes')).commands;
  await cli(`${line.replace('enkryptify-rotator ', '')} --yes`);
  expect([works(), works(first.value)]).toEqual([true, false]);
});

test('with its function gone, gives the line that revokes its token with another secret', async () => {
  const { box, cli, secret, tokens, works } = await setUpCommand();
  box.rotations.cancel(secret);
  box.deployments.splice(0);
  box.deploy('admin', tokens.create({ name: 'admin' }).value);
  const { code, commands } = await cli('retire ci --revoke --yes');
  expect([code, commands, works()]).toEqual([
    1,
    [expect.stringMatching(/^enkryptify-rotator revoke admin \S+$/)],
    true,
  ]);
  expect([(await cli(`${commands[0].replace('enkryptify-rotator ', '')} --yes`)).code, works()]).toEqual([0, false]);
});

test('switches rotation off and revokes the twin, then with --revoke the token, and can be repeated', async () => {
  const { cli, secret, journal, ours, current, first, touched } = await setUpPair();
  const deletions = [journal, secret].map(({ arn }) => `aws secretsmanager delete-secret --secret-id ${arn}`);
  const result = await cli('retire ci --yes');
  const report = 'enkryptify-rotator report ci --csv';
  expect(result).toMatchObject({ code: 0, commands: [report, 'enkryptify-rotator retire ci --revoke', ...deletions] });
  expect(words(result)).toMatch(/CDK construct or the Terraform module/);
  expect(words(result)).toMatch(
    new RegExp(`Done Revoked .*${first.id}.*May be live the token in use: .*${ours()[0].id}`),
  );
  expect([secret.rotation.enabled, ours().map(({ value }) => value)]).toEqual([false, [current()]]);

  const [{ id }] = ours();
  expect((await cli('retire ci --revoke --yes --json')).json).toMatchObject({
    ok: true,
    revoked: [{ id }],
    mayBeLive: [],
  });
  expect(await cli('retire ci --revoke --yes')).toMatchObject({ code: 0, commands: [report, ...deletions] });
  expect([ours(), touched(), secret.deletedAt, journal.deletedAt]).toEqual([[], [], undefined, undefined]);
});

test.each([
  ['', {}, 'rotate ci'],
  [' --revoke', { manager: true }, 'rotate ci --reissue'],
])('after retire%s, status says so, and its advice takes the secret back into use', async (flag, options, next) => {
  const { cli } = await setUpPair(options);
  await cli(`retire ci --yes${flag}`);
  const result = await cli('status ci');
  expect(result).toMatchObject(exits(1, /ci is retired on purpose\.\nNext: To remove it/));
  expect(result.commands).toEqual(['enkryptify-rotator report ci', `enkryptify-rotator ${next}`]);
  expect(result.all).not.toContain('consumers are failing');
  expect([(await cli(next)).code, (await cli('status ci')).code]).toEqual([0, 0]);
});

test.each([
  ['keeps failing', status(500), Infinity],
  ['died with its reply', diesAfter, 1],
])('leaves one live token after a rotate call that %s', async (_name, fault, times) => {
  const { box, cli, rotate, standbys, ours, current } = await setUpCommand();
  inject(box, 'rotate', fault, times);
  await rotate();
  const [{ id }] = standbys();
  expect((await cli('retire ci --yes --json')).json).toMatchObject({ ok: true, revoked: [{ id }] });
  expect(ours().map(({ value }) => value)).toEqual([current()]);
});

test("lists a stray that is not the rotator's own, and leaves it", async () => {
  const { cli, tokens, first, works } = await setUpCommand();
  await cli('import ci --yes', tokens.create().value);
  expect(words(await cli('retire ci --revoke --yes'))).toMatch(new RegExp(`a stray: .*${first.id}.*Revoke each stray`));
  expect([works(), works(first.value)]).toEqual([false, true]);
});

test('in an outage it lists all that may be live, and says to run it again', async () => {
  const { box, cli, ours } = await setUpPair();
  box.enkryptify.outage = OUTAGES['503'];
  const result = await cli('retire ci --revoke --yes');
  expect(result).toMatchObject({ code: 1, commands: ['enkryptify-rotator retire ci --revoke'] });
  expect(words(result)).toMatch(/the token in use: .*the twin: .*NOT yet retired/);
  box.enkryptify.outage = undefined;
  expect([(await cli('retire ci --revoke --yes')).code, ours()]).toEqual([0, []]);
});

test('warns that it is the manager of others, or that it cannot tell', async () => {
  const { box, cli, secret, tokens } = await setUpCommand();
  box.deploy('web', tokens.create({ name: 'web' }).value, {
    MANAGER_SECRET_ARN: secret.arn,
    ENKRYPTIFY_TOKEN_NAME: 'web',
  });
  for (const line of ['retire ci', 'retire ci --yes'])
    expect(words(await cli(line))).toContain('ci is the manager of web');
  box.permissions.deny('operator', 'secretsmanager:ListSecrets');
  expect(words(await cli('retire ci --yes'))).toContain('Whether other secrets depend on this one is not known');
});

test('lets a token move to another secret, and then does not revoke it', async () => {
  const { box, cli, current, works } = await setUpCommand();
  box.deploy('new', undefined);
  await cli('retire ci --yes');
  expect(await cli('import new', current())).toMatchObject({ code: 0 });
  expect([await cli('retire ci --revoke --yes'), works()]).toMatchObject([exits(1, /is also in new/), true]);
});

test('warns before --revoke of a secret that could not be asked whether it holds the token', async () => {
  const { box, cli, current } = await setUpCommand();
  const { fn, secret } = box.deploy('copy', current());
  fn.invoke = async () => ({ error: { errorMessage: 'Task timed out' } });
  expect(words(await cli('retire ci --revoke'))).toContain('it is the token of copy'); // by the secret's own value
  box.permissions.deny('operator', 'secretsmanager:GetSecretValue', secret.arn);
  expect(words(await cli('retire ci --revoke'))).toContain('These secrets could not be asked: copy.');
});

test('leaves recover and tokens in no doubt about what became of the tokens', async () => {
  const { box, cli, tokens } = await setUpPair();
  await cli('retire ci --revoke --yes');
  expect(await cli('recover ci')).toMatchObject(exits(1, /Next: To remove it/));
  box.deploy('other', tokens.create({ name: 'other' }).value);
  expect((await cli('tokens other --json')).json.complete).toBe(true);
});

test('revokes nothing for an operator who may not switch rotation off', async () => {
  const { box, cli, ours } = await setUpPair();
  box.permissions.deny('operator', 'secretsmanager:CancelRotateSecret');
  expect(await cli('retire ci --yes')).toMatchObject(exits(1, /Nothing was changed.*CancelRotateSecret/));
  expect(ours().length).toBe(2);
});
