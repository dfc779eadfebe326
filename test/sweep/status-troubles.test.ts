import { describe, expect, test } from 'vitest';
import { OUTAGES } from '../../sandbox/enkryptify';
import { buildRelease, isInClone, RELEASES } from '../released/releases';
import { exits, inProcess, setUpCommand } from '../support/command';
import { DECLARED, variablesFor } from '../support/declared';
import { runInProcess } from '../support/in-process-function';

const mayNotInvoke = ({ box }) => box.permissions.deny('operator', 'lambda:InvokeFunction');
const check = ({ fn }) => fn.invoke({ action: 'check' });

test.each([
  {
    name: 'a refused renewal',
    options: { manager: true, token: { expiresIn: '5d' } },
    async cause({ box, rotate }) {
      box.enkryptify.tokenLimit = 0;
      await rotate();
    },
    text: /could not be renewed.*reached its limit of tokens/,
    code: 'renewal-refused',
    doctorExits: 0,
  },
  {
    name: 'a full-rights token in a secret that is declared read-only',
    options: { manager: true, token: DECLARED, env: variablesFor(DECLARED) },
    async cause({ rotate, save, tokens }) {
      await rotate();
      save(tokens.create({ name: DECLARED.name }).value);
    },
    text: /read-write, not read/,
    code: 'wrong-token',
    doctorExits: 1,
  },
  {
    name: 'a journal that is gone',
    cause: ({ box, journal }) =>
      box.secrets.call('DeleteSecret', { SecretId: journal.arn, ForceDeleteWithoutRecovery: true }),
    text: /The journal \S+ does not exist/,
    code: 'journal-unusable',
    doctorExits: 1,
  },
])('status, doctor and the log each show $name', async ({ options, cause, text, code, doctorExits }) => {
  const scene = await setUpCommand(options);
  const { cli } = scene;
  await cause(scene);
  for (const line of ['status ci', 'status']) expect(await cli(line)).toMatchObject(exits(1, text));
  for (const line of ['doctor ci', 'doctor']) expect(await cli(line)).toMatchObject(exits(doctorExits, text));
  expect((await cli('status --json')).json.secrets[0].troubles[0].code).toBe(code);
  await check(scene);
  mayNotInvoke(scene);
  const logged = await cli('status ci');
  expect(logged).toMatchObject(exits(1, text));
  expect(logged.all).toContain('ci was NOT healthy at its last check');
});

test('doctor does not claim that an empty secret or journal can be written', async () => {
  const { cli, rotate } = await setUpCommand({ manager: true, value: () => undefined, env: variablesFor(DECLARED) });
  const levels = async () =>
    (await cli('doctor ci --json')).json.findings
      .filter(({ text }) => text.includes('can be written'))
      .map(({ level }) => level);
  expect(await levels()).toEqual(['not checked', 'not checked']);
  await rotate();
  expect(await levels()).toEqual(['ok']);
});

test("doctor shows an address that is not Enkryptify's, even if it may not invoke the function", async () => {
  const scene = await setUpCommand();
  mayNotInvoke(scene);
  for (const line of ['doctor ci', 'doctor'])
    expect((await inProcess(line.split(' '), { env: scene.box.awsEnv() })).all).toMatch(
      new RegExp(`Address .*${scene.box.apiUrl}`),
    );
});

describe.each(Object.keys(RELEASES).filter(isInClone))('status reads the log of release %s', (version) => {
  let built: Promise<unknown>;
  async function setUp(options) {
    built ??= buildRelease(version);
    const scene = await setUpCommand(options);
    runInProcess(scene.box, scene.deployment, await built);
    mayNotInvoke(scene);
    return { ...scene, status: () => check(scene).then(() => scene.cli('status ci')) };
  }

  test('for a healthy token, an outage and a dead token', async () => {
    const { box, tokens, current, status } = await setUp();
    expect(await status()).toMatchObject(exits(0, /ci was healthy at its last check/));
    box.enkryptify.outage = OUTAGES['503'];
    expect(await status()).toMatchObject(exits(1, /Enkryptify does not answer/));
    box.enkryptify.outage = undefined;
    tokens.revoke(tokens.byValue(current()));
    expect(await status()).toMatchObject(exits(1, /The token is dead/));
  });

  test('for a manager that cannot be used', async () => {
    const { manager, saveIn, status } = await setUp({ manager: true });
    saveIn(manager, 'nonsense');
    expect(await status()).toMatchObject(exits(1, /Problem .*manager/));
  });

  test('for a check that fails', async () => {
    const { box, status } = await setUp();
    await status();
    box.permissions.deny('rotation-function', 'secretsmanager:DescribeSecret');
    expect(await status()).toMatchObject(exits(1, /The last check failed/));
  });
});
