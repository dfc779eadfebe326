import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { demo } from '../../cli/commands/demo';
import { BIN, command, exits, inProcess, setUpCommand } from '../support/command';
import { scratch } from '../support/template';

test('--help lists every command', async () => {
  expect(await command(['--help'])).toMatchObject(
    exits(0, /import.*status.*doctor.*rotate.*recover.*audit.*demo.*sandbox/s),
  );
});

test("--help is in plain words, with none of the source's names", async () => {
  expect((await inProcess(['--help'])).stdout.match(/\b[a-z]+[A-Z]\w*/g)).toBeNull();
});

test.each([
  'import',
  'status',
  'doctor',
  'rotate',
  'recover',
  'retire',
  'tokens',
  'revoke',
  'audit',
  'exec',
  'demo',
  'sandbox',
])('%s --help has an example', async (name) => {
  expect(await inProcess([name, '--help'])).toMatchObject(exits(0, `Example:\n  enkryptify-rotator ${name}`));
});

test('a command loads only the AWS clients that it uses', async () => {
  const { box } = await setUpCommand();
  const spy = join(scratch(), 'spy.cjs');
  writeFileSync(spy, "process.on('exit', () => console.error(Object.keys(require.cache).join('\\n')));");
  const clients = async (...args) => {
    const { stderr } = await command(args, { env: box.awsEnv(), program: ['--require', spy, BIN] });
    return [...new Set(stderr.match(/(?<=@aws-sdk.client-)[\w-]+/g))].sort();
  };
  expect([await clients('--help'), await clients('status', 'ci')]).toEqual([[], ['lambda', 'secrets-manager']]);
});

test.each([
  [['import', 'ci', 'ek_live_GivenAsAnArgument12345'], /never taken as an argument.*revoke it/],
  [['rotat', 'ci'], /unknown command.*Did you mean rotate/],
  [['rotate'], /missing required argument/],
  [['rotate', ''], /name is empty/],
  [['rotate', 'ci', '--timeout', 'soon'], /whole number/],
  [['audit', 'ci', '--since', '01/02/2030'], /ISO time/],
  [['audit', 'ci', '--since', '365d'], /90 days/],
])('%j is a mistake in the command line', async (args, message) => {
  expect(await inProcess(args)).toMatchObject(exits(2, message));
});

test('--profile and --region work as in the AWS CLI, and their absence is explained', async () => {
  const { box } = await setUpCommand();
  const AWS_CONFIG_FILE = join(scratch(), 'config');
  writeFileSync(AWS_CONFIG_FILE, '[profile ops]\nregion=eu-west-1\naws_access_key_id=ops\naws_secret_access_key=x\n');
  const env = { AWS_CONFIG_FILE, AWS_ENDPOINT_URL: box.awsEnv().AWS_ENDPOINT_URL };
  const run = (args) => inProcess(args.split(' '), { env });
  expect(await run('status ci --profile ops')).toMatchObject(exits(0, /live/));
  expect(box.cloudTrail.events[0].CloudTrailEvent).toContain('assumed-role/ops/');
  expect(await run('--profile ops status nope')).toMatchObject(exits(1, /in eu-west-1/));
  expect(await run('status nope --profile ops --region ap-south-1')).toMatchObject(exits(1, /in ap-south-1/));
  expect(await run('status --json')).toMatchObject({
    code: 1,
    json: { ok: false, error: expect.stringMatching(/No AWS region/) },
  });
  expect(await run('status --region us-east-1')).toMatchObject(exits(1, /No AWS credentials/));
});

test('demo shows both rotations, and the creation of a declared token', async () => {
  const shown =
    /createSecret.*setSecret.*testSecret.*finishSecret.*refused.*accepted.*connection is cut.*recovered.*ok +it has the declared.*No token was lost/s;
  expect(await command(['demo'])).toMatchObject(exits(0, shown));
});

test('demo fails when the bundle does not do what it shows', async () => {
  const bundle = join(scratch(), 'idle.mjs');
  writeFileSync(bundle, 'export async function handler() {}');
  const { ok, data } = await demo({ print() {} }, { bundle });
  expect([ok, data.claims[0].holds]).toEqual([false, false]);
});

test("the sandbox's lost reply is one rotate call that takes effect and gets no answer", async () => {
  const { box, tokens, works } = await setUpCommand();
  await fetch(`${box.apiUrl}/sandbox/lose-reply`, { method: 'POST' });
  const rotate = ({ id, value }) =>
    fetch(`${box.apiUrl}/v1/workspace/acme/tokens/${id}/rotate`, {
      method: 'POST',
      headers: { authorization: `Bearer ${value}` },
    });
  const lost = { ...tokens.create() };
  await expect(rotate(lost)).rejects.toThrow('fetch failed');
  expect([works(lost.value), (await rotate(tokens.create())).status]).toEqual([false, 201]);
});
