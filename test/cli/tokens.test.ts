import { randomUUID } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { amendAnswer, exits, setUpCommand } from '../support/command';
import { inject, status } from '../support/faults';
import { resourcesOf, stackWith } from '../support/template';
import { DAY } from '../support/virtual-time';

const scopeOf = (lists) => ({ all: false, teams: [], projects: [], environments: [], ...lists });
const holdersIn = ({ json }) =>
  Object.fromEntries(json.tokens.filter(({ role }) => role).map(({ id, secret, role }) => [id, [secret, role]]));

describe('tokens', () => {
  test('lists the live tokens with their rights, expiry, last use and secret, and the read shows in audit', async () => {
    const { box, cli, tokens, first } = await setUpCommand();
    const web = tokens.create({ name: 'web', permission: 'read', scope: scopeOf({ environments: [randomUUID()] }) });
    box.deploy('web', web.value);
    tokens.create({ name: 'old' }).lastUsedAt = Date.now() - 3.5 * DAY;
    tokens.create({ name: 'me', type: 'cli', owner: 'member' });
    tokens.revoke(tokens.create({ name: 'revoked' }));
    tokens.create({ name: 'expired' }).expiresAt = 1;

    const result = await cli('tokens ci --json');
    expect(result.json).toMatchObject({ ok: true, workspace: 'acme', listedBy: 'token', complete: true, notes: [] });
    expect(result.json.tokens.map(({ name }) => name)).toEqual(['ci', 'ci', 'me', 'old', 'other', 'web']);
    expect(holdersIn(result)).toEqual({ [first.id]: ['ci', 'in use'], [web.id]: ['web', 'in use'] });
    expect(result.json.tokens.at(-1)).toMatchObject({ permission: 'read', scope: web.scope });

    const { stdout, commands } = await cli('tokens ci');
    expect(stdout).toMatch(/^web +\w{8} +read, 1 env +20\d\d-\d\d-\d\d +\d+m ago +web$/m);
    expect(stdout).toMatch(/^old +\w{8} +read-write, all +\S+ +3d ago +none$/m);
    expect(stdout).toMatch(/^me .* a login$/m);
    expect(stdout).toContain('Live tokens: 6. Those that belong to no secret in this region: 3.');
    expect(commands).toEqual([
      expect.stringMatching(/^enkryptify-rotator revoke ci( \w{8}){3}$/),
      'enkryptify-rotator tokens ci --settings',
    ]);
    const { readers } = (await cli('audit ci --json')).json;
    expect(readers).toContainEqual(expect.objectContaining({ by: expect.stringContaining('operator'), reads: 2 }));
  });

  test('a twin belongs to its secret, and a function of an earlier release leaves that in doubt', async () => {
    const { cli, rotate, deployment, first, tokens, current } = await setUpCommand({ strategy: 'alternating' });
    await rotate();
    expect(holdersIn(await cli('tokens ci --json'))).toEqual({
      [first.id]: ['ci', 'twin'],
      [tokens.byValue(current()).id]: ['ci', 'in use'],
    });
    amendAnswer(deployment, 'status', ({ twin, permission, scope, troubles, ...older }) => older);
    expect(await cli('tokens ci')).toMatchObject(exits(0, /none known.*ci may have a twin/s));
  });

  test('a missing twin is in doubt if the journal is unusable, and not if the token is dead', async () => {
    const { box, cli, tokens, first, journal } = await setUpCommand({ strategy: 'alternating', manager: true });
    tokens.revoke(tokens.byValue(first.value));
    expect((await cli('tokens ci --json')).json.complete).toBe(true);
    box.secrets.call('DeleteSecret', { SecretId: journal.arn });
    expect((await cli('tokens ci --json')).json.notes).toContainEqual(
      expect.stringMatching(/twin.*without its journal/),
    );
  });

  test('a standby token and a stray belong to their secret, and neither gets an entry', async () => {
    const { box, cli, rotate, standbys, tokens, first } = await setUpCommand();
    inject(box, 'rotate', status(500), Infinity);
    await rotate();
    const [standby] = standbys();
    const orphan = tokens.create({ name: 'enkryptify-rotator standby 0123456789abcdef' });
    const moved = tokens.create({ name: 'moved' });
    const other = box.deploy('second', moved.value);
    const next = tokens.create({ name: 'next' });
    box.secrets.call('PutSecretValue', { SecretId: 'second', SecretString: next.value });
    box.rotations.cancel(other.secret);
    const result = await cli('tokens ci --settings --json');
    expect(holdersIn(result)).toEqual({
      [first.id]: ['ci', 'in use'],
      [standby.id]: ['ci', 'standby'],
      [orphan.id]: [undefined, 'standby'],
      [moved.id]: ['second', 'stray'],
      [next.id]: ['second', 'in use'],
    });
    expect(result.json.settings.map(({ tokenName }) => tokenName)).toEqual(['other']);
    expect((await cli('tokens ci')).stdout).toContain('second (off)');
  });

  test.each(['leading', 'bare', 'masked'])(
    'finds the secret of a token that may not list, by a %s prefix',
    async (prefixForm) => {
      const { box, cli, tokens } = await setUpCommand({ switches: { readTokenMay: 'nothing', prefixForm } });
      const web = tokens.create({ name: 'web', permission: 'read' });
      box.deploy('web', web.value);
      expect(holdersIn(await cli('tokens ci --json'))[web.id]).toEqual(['web', 'in use']);
      expect(await cli('tokens web')).toMatchObject(exits(1, /does not let the token in web list.*Name a secret/s));
    },
  );

  test('lists with the manager where the token may not, or there is none yet', async () => {
    const options = { manager: true, token: { permission: 'read' }, switches: { readTokenMay: 'nothing' } };
    const { box, cli, manager, deployment } = await setUpCommand(options);
    expect(await cli('tokens ci')).toMatchObject(exits(0, /read, all .* ci$.*the manager's view/ms));
    const { MANAGER_SECRET_ARN, ENKRYPTIFY_TOKEN_NAME } = deployment.env;
    box.deploy('empty', undefined, { MANAGER_SECRET_ARN, ENKRYPTIFY_TOKEN_NAME });
    expect((await cli('tokens empty --json')).json).toMatchObject({ ok: true, listedBy: 'manager' });
    box.permissions.deny('operator', 'secretsmanager:GetSecretValue', manager.arn);
    expect(await cli('tokens ci')).toMatchObject(exits(1, /manager of ci could not list.*your own role/s));
  });

  test.each([
    ['secretsmanager:ListSecrets', /other secrets could not be listed/],
    ['lambda:InvokeFunction', /could not be asked: ci, web/],
  ])('without %s, it does not claim that no secret rotates a token', async (action, note) => {
    const { box, cli, tokens } = await setUpCommand();
    box.deploy('web', tokens.create({ name: 'web' }).value);
    box.permissions.deny('operator', action);
    const result = await cli('tokens ci');
    expect(result).toMatchObject(exits(0, note));
    expect(result.stdout).toMatch(/^other .* none known$/m);
    // Where only the function cannot be asked, the secret's own value names its token.
    expect(result.stdout).toMatch(action === 'lambda:InvokeFunction' ? /^web .* web$/m : /^web .* none known$/m);
    expect((await cli('tokens ci --json')).json.complete).toBe(false);
  });
});

describe('tokens --settings', () => {
  const ODD_NAMES = [
    ...['web', 'Web', 'web 2', 'web2', 'web-server', 'Dashboard', 'x'.repeat(64), '42', '日本語', 'Café'],
    ...['"}],"trail":true', '\u202ebew\u2028', '`enkryptify-rotator retire --revoke`', ' padded '],
  ];

  test('prints entries that the stack takes as they are, whatever the names', async () => {
    const { box, cli, tokens, secret } = await setUpCommand();
    secret.key = box.kms.create();
    box.secrets.create('enkryptify/web-token');
    const scope = scopeOf({ teams: [randomUUID()], environments: Array.from({ length: 59 }, () => randomUUID()) });
    for (const name of ODD_NAMES) tokens.create({ name, permission: 'read', scope });
    tokens.create({ name: 'login', type: 'cli' });

    const { stdout, code, commands } = await cli('tokens ci --settings');
    expect([code, commands, /[^\P{Cc}\n]|\u202e/u.test(stdout)]).toEqual([0, [], false]);
    const entries = JSON.parse(stdout);
    expect(entries.map(({ tokenName }) => tokenName).sort()).toEqual([...ODD_NAMES, 'other'].sort());
    expect(new Set(['enkryptify/web-token', ...entries.map(({ secretName }) => secretName)]).size).toBe(
      entries.length + 1,
    );
    expect(entries.find(({ tokenName }) => tokenName === 'Café')).toEqual({
      id: 'CafeToken',
      secretName: 'enkryptify/cafe-token',
      tokenName: 'Café',
      tokenPermission: 'read',
      tokenScope: { teams: scope.teams, environments: scope.environments },
      workspace: 'acme',
      apiUrl: box.apiUrl,
      managerSecret: secret.arn,
      managerKmsKeyArn: secret.key.arn,
    });
    const declared = resourcesOf(stackWith({ tokens: entries }), 'AWS::Lambda::Function').map(
      ({ Environment: { Variables } }) => [
        Variables.ENKRYPTIFY_TOKEN_NAME,
        JSON.parse(Variables.ENKRYPTIFY_TOKEN_SCOPE).all,
      ],
    );
    expect(declared).toEqual(entries.map(({ tokenName, tokenScope }) => [tokenName, tokenScope === 'all']));
  });

  test('leaves out, and names, a token that cannot be declared as it is', async () => {
    const { cli, tokens } = await setUpCommand();
    const specs = [
      { name: '{{resolve:secretsmanager:prod/db}}' },
      { name: ['$', '{Token[TOKEN.1]}'].join('') },
      { name: 'was ek_live_abc' },
      { name: '' },
      { name: '\x1b[2J\n' },
      { name: 'caf\uFFFD' },
      { permission: 'admin' },
      { scope: scopeOf({}) },
      { scope: scopeOf({ projects: ['web'] }) },
      { scope: scopeOf({ projects: Array.from({ length: 61 }, () => randomUUID()) }) },
    ];
    const ids = specs.map((spec) => tokens.create(spec).id);
    const { stdout, stderr } = await cli('tokens ci --settings');
    expect(JSON.parse(stdout)).toHaveLength(1);
    for (const id of ids) expect(stderr).toContain(`${id}) is left out.`);
    expect(stderr + (await cli('tokens ci')).stdout).not.toContain('\x1b');
  });

  test('gives no two secrets the same name and rights', async () => {
    const { cli, tokens, first } = await setUpCommand();
    const likeInUse = tokens.create({ name: first.name });
    const pair = [tokens.create({ name: 'web' }), tokens.create({ name: 'web' })];
    tokens.create({ name: 'web', permission: 'read' });
    const { settings, notes } = (await cli('tokens ci --settings --json')).json;
    const declared = settings.map(({ tokenName, tokenPermission }) => `${tokenName} ${tokenPermission}`);
    expect(declared.sort()).toEqual(['other read-write', 'web read', 'web read-write']);
    for (const ids of [likeInUse.id, pair.map(({ id }) => id).join('|')])
      expect(notes).toContainEqual(expect.stringMatching(`(${ids}).*another tokenName`));
  });

  test("names the secret's manager, and does not declare the manager's own token", async () => {
    const { cli, manager } = await setUpCommand({ manager: true });
    const { settings, notes } = (await cli('tokens ci --settings --json')).json;
    expect(settings).toMatchObject([{ tokenName: 'other', managerSecret: manager.arn }]);
    expect(notes).toContainEqual(expect.stringContaining("manager's own token is left out"));
  });

  test('does not make a read-only token the manager', async () => {
    const { cli } = await setUpCommand({ token: { permission: 'read' } });
    const { stdout, stderr } = await cli('tokens ci --settings');
    expect(JSON.parse(stdout).map(({ managerSecret }) => managerSecret)).toEqual([undefined]);
    expect(stderr).toContain('The entries have no manager');
  });
});
