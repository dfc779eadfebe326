import { describe, expect, test } from 'vitest';
import { exits, hasScript, inProcess, inTerminal, setUpCommand } from '../support/command';
import { awsError, inject } from '../support/faults';

const prefixOf = ({ value }) => value.slice(8, 16);

/** A scene in which each token is a secret's, or is given to --allow. */
async function setUp(options) {
  const scene = await setUpCommand(options);
  const allowed = scene.othersValues.slice(0, 2).map((value) => `--allow ${prefixOf({ value })}`);
  return { ...scene, check: (...more) => scene.cli(['tokens ci --check', ...allowed, ...more].join(' ')) };
}

describe('tokens --check', () => {
  test('passes with a twin, a manager and a login, and fails on one token more until that is revoked', async () => {
    const { cli, check, rotate, tokens } = await setUp({ strategy: 'alternating', manager: true });
    await rotate();
    tokens.create({ type: 'cli' });
    expect(await check()).toMatchObject({ ...exits(0, /Passed/), commands: [] });

    const made = tokens.create({ name: 'backup' });
    const line = `revoke ci ${prefixOf(made)}`;
    expect(await check()).toMatchObject({
      ...exits(1, /backup.*NOT passed/s),
      commands: [`enkryptify-rotator ${line}`],
    });
    expect((await check('--json')).json).toMatchObject({ ok: false, unaccounted: [made.id] });
    expect((await check(`--allow ek_live_${prefixOf(made)}`)).code).toBe(0);
    await cli(`${line} --yes`);
    expect((await check()).code).toBe(0);
  });

  describe.each(['changed', 'kept'])('with ids %s', (idOnRotate) => {
    const switches = { idOnRotate };

    test.each([
      ["rotates a secret's token", (s) => s.tokens.rotate(s.tokens.byValue(s.current()))],
      ['rotates an allowed token', (s) => s.tokens.rotate(s.tokens.byValue(s.othersValues[1]))],
      ['names a token like a standby token', (s) => s.tokens.create({ name: 'enkryptify-rotator standby 0' })],
      ['has a stray', (s) => s.save(s.tokens.create().value) && s.first],
    ])('fails when a thief %s', async (_name, steal) => {
      const scene = await setUp({ switches, manager: true });
      const { id } = steal(scene);
      expect(await scene.check('--json')).toMatchObject({ code: 1, json: { unaccounted: [id] } });
    });

    test('a rotation just after the list does not fail it', async () => {
      const { check, rotate, fn } = await setUp({ switches });
      const { invoke } = fn;
      fn.invoke = async (event) => {
        fn.invoke = invoke;
        await rotate();
        return invoke(event);
      };
      expect(await check()).toMatchObject(exits(0, /Looking again/));
    });
  });

  test("fails if the list lacks a secret's token, as a member's list does", async () => {
    const { box, cli, tokens } = await setUpCommand();
    box.deploy('web', tokens.create({ name: 'web', owner: 'member' }).value);
    expect(await cli('tokens web --check')).toMatchObject(exits(1, /lacks the tokens of ci.*admin's token/s));
  });

  test('fails if a secret that may hold a token cannot be asked, and says so', async () => {
    const { box, check, tokens } = await setUp();
    const web = box.deploy('web', tokens.create({ name: 'web' }).value);
    inject(box, 'ListSecrets', awsError('ExpiredTokenException'));
    expect(await check()).toMatchObject({ ...exits(1, /not known to belong.*Sign in/s), commands: [] });
    box.permissions.deny('operator', 'lambda:InvokeFunction');
    expect((await check()).code).toBe(0); // the secret's own value accounts for its token
    box.permissions.deny('operator', 'secretsmanager:GetSecretValue', web.secret.arn);
    expect(await check()).toMatchObject(exits(1, /could not be asked.*not known to belong/s));
  });

  test('an --allow that fits several tokens, or none, allows nothing and is named', async () => {
    const { check, tokens } = await setUp();
    const [a, b] = [tokens.create(), tokens.create()];
    const original = tokens.prefixOf.bind(tokens);
    tokens.prefixOf = (token) => original(token.id === b.id ? a : token);
    expect((await check(`--allow ${prefixOf(a)} --allow gone1234 --json`)).json).toMatchObject({
      unaccounted: { length: 2 },
      notes: expect.arrayContaining([expect.stringMatching(/fits 2 tokens/), expect.stringMatching(/gone1234/)]),
    });
  });

  test.each([
    ['--allow abcd', /goes with --check/],
    ['--check --settings', /cannot be used with/],
    ['--check --allow ek_live_GivenAsAnArgument12345', /never taken as an argument/],
  ])('%s is a mistake in the command line', async (flags, message) => {
    expect(await inProcess(`tokens ci ${flags}`.split(' '))).toMatchObject(exits(2, message));
  });
});

describe('tokens', () => {
  test('calls a dead token dead, and names a dead manager before it', async () => {
    const alone = await setUpCommand();
    alone.tokens.revoke(alone.tokens.byValue(alone.current()));
    expect(await alone.cli('tokens ci')).toMatchObject(exits(1, /The token in ci is dead/));

    const { box, cli, tokens, secret } = await setUpCommand();
    box.deploy('web', tokens.create({ name: 'web' }).value, {
      MANAGER_SECRET_ARN: secret.arn,
      ENKRYPTIFY_TOKEN_NAME: 'web',
    });
    tokens.removeMember('admin');
    const result = await cli('tokens web');
    expect(result).toMatchObject(exits(1, /The manager ci has a dead token.*The token in web is dead/s));
    expect(result.commands).toContain('enkryptify-rotator import ci');
  });

  test.skipIf(!hasScript())('keeps a row whole in a terminal of 120 columns, and within one of 80', async () => {
    const { box, tokens } = await setUpCommand();
    box.deploy('enkryptify/production/payments-api', tokens.create({ name: 'payments-api-production' }).value);
    const at = async (columns) =>
      (await inTerminal(`stty cols ${columns}; enkryptify_rotator tokens ci`, { env: box.awsEnv() })).screen;
    const row = /^payments-api-production .* enkryptify\/production\/payments-api\r?$/m;
    expect(await at(120)).toMatch(row);
    expect(await at(80)).not.toMatch(row);
  });
});
