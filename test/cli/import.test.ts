import { expect, test } from 'vitest';
import { OUTAGES } from '../../sandbox/enkryptify';
import { command, exits, hasScript, inTerminal, setUpCommand } from '../support/command';
import { anyEnkryptify, inject, lostReply, status } from '../support/faults';

const empty = { value: () => undefined };

test('verifies a first token, finds its id and stores it', async () => {
  const { box, first, secret, rotate } = await setUpCommand(empty);
  const input = Buffer.from(`\ufeffENKRYPTIFY_TOKEN="${first.value}"\r\n`, 'utf16le');
  expect(await command(['import', 'ci', '--json'], { env: box.awsEnv(), input })).toMatchObject({
    code: 0,
    json: { ok: true, tokenId: first.id, expiring: false, displaced: [] },
  });
  expect(JSON.parse(secret.text())).toEqual({ token: first.value, tokenId: first.id });
  expect(await rotate()).toEqual({});
});

test('says so when the token would expire before the first rotation', async () => {
  const { cli, first } = await setUpCommand({ ...empty, token: { expiresIn: '5d' } });
  expect(await cli('import ci', first.value)).toMatchObject(exits(0, /expires before the first rotation/));
});

test.each([
  ['a mistyped token', {}, ({ first }) => `${first.value}x`, /mistyped, revoked or expired/],
  ['a token of another name', { manager: true }, ({ othersValues }) => othersValues[1], /only tokens named "ci"/],
  [
    'a wrong workspace',
    { env: { ENKRYPTIFY_WORKSPACE: 'other' } },
    ({ first }) => first.value,
    /belongs to \["acme"\], not to workspace other/,
  ],
  [
    'an outage',
    {},
    ({ box, first }) => inject(box, anyEnkryptify, status(503), Infinity) && first.value,
    /could not be verified/,
  ],
  [
    "a firewall's page",
    {},
    ({ box, first }) => inject(box, anyEnkryptify, OUTAGES['firewall 401'], Infinity) && first.value,
    /could not be verified/,
  ],
  ...[
    ['', {}],
    [', with a manager', { manager: true }],
    [', which only the manager can list', { manager: true, switches: { readTokenMay: 'nothing' } }],
  ].map(([how, options]) => [
    `the token of a person's login${how}`,
    options,
    ({ tokens }) => tokens.create({ type: 'cli', permission: 'read' }).value,
    /login to Enkryptify's CLI.*\nNext: Create an API token/,
  ]),
  [
    "a write that the operator's role may not make",
    {},
    ({ box, first }) => box.permissions.deny('operator', 'secretsmanager:PutSecretValue') && first.value,
    /Next: Allow secretsmanager:PutSecretValue to your own role/,
  ],
  ['too much input', {}, () => 'x'.repeat(2 << 20), /larger than 1 MB/],
])('stores nothing after %s', async (_name, options, input, message) => {
  const scene = await setUpCommand({ ...empty, ...options });
  const result = await scene.cli('import ci', input(scene));
  expect([result, result.stderr]).toMatchObject([
    exits(1, message),
    expect.stringMatching(/Nothing was stored.*\nNext: /),
  ]);
  expect(scene.secret.versions.size).toBe(0);
});

test('a token that may not list gets its id from the manager, or from --token-id', async () => {
  const unlisting = { ...empty, token: { permission: 'read' }, switches: { readTokenMay: 'nothing' } };
  const managed = await setUpCommand({ ...unlisting, manager: true });
  expect((await managed.cli('import ci --json', managed.first.value)).json.tokenId).toBe(managed.first.id);
  const { cli, first, secret } = await setUpCommand(unlisting);
  expect(await cli(`import ci --token-id ${first.id}`, first.value)).toMatchObject(exits(0, /not verified/));
  expect(secret.text()).toContain(first.id);
});

test('replaces a live token only when told to, keeps the other fields, and revokes nothing', async () => {
  const { cli, tokens, secret, first, works } = await setUpCommand();
  const next = tokens.create();
  expect(await cli('import ci', next.value)).toMatchObject({
    ...exits(1, `holds the live token .*name "ci", id ${first.id}`),
    commands: ['enkryptify-rotator import ci --yes'],
  });
  expect(await cli('import ci', first.value)).toMatchObject({ code: 0 });
  expect(secret.versions.size).toBe(1);
  expect(await cli('import ci --yes', next.value)).toMatchObject(exits(0, /revokes nothing/));
  expect([JSON.parse(secret.text()), works(first.value)]).toEqual([
    { token: next.value, tokenId: next.id, note: 'kept' },
    true,
  ]);
});

test.each([
  ['the same owner', {}],
  ['a member who cannot see them', { owner: 'member' }],
])('names the active token and the twin that it displaces, when the new one is of %s', async (_name, spec) => {
  const { cli, tokens, rotate, ours } = await setUpCommand({ strategy: 'alternating' });
  await rotate();
  const old = ours().map(({ id }) => id);
  const { value, id } = tokens.create(spec);
  const { code, all, stdout } = await cli('import ci --yes', value);
  expect([
    code,
    old.length,
    old.filter((each) => !all.includes(`(name "ci", id ${each}), which is still live`)),
  ]).toEqual([0, 2, []]);
  expect(all).toContain(`(name "ci", id ${id})`);
  expect(stdout).toMatch(
    /\nStored the token in ci\.\nNext: .*\n {2}enkryptify-rotator revoke ci \w+ \w+\n {2}enkryptify-rotator doctor ci\n$/s,
  );
});

test('names a token that was saved by hand, when the one from before it is stored again', async () => {
  const { cli, tokens, rotate, save, current } = await setUpCommand();
  await rotate();
  const [before, byHand] = [current(), tokens.create()];
  save(byHand.value);
  expect((await cli('import ci --yes --json', before)).json.displaced).toMatchObject([{ id: byHand.id }]);
});

test('names the token that it displaces when the function cannot be asked, and says that there may be more', async () => {
  const { box, cli, tokens, first } = await setUpCommand();
  box.permissions.deny('operator', 'lambda:InvokeFunction');
  expect((await cli('import ci --yes --json', tokens.create().value)).json).toMatchObject({
    ok: true,
    displaced: [{ id: first.id, name: 'ci' }],
    notes: [expect.stringContaining(first.id), expect.stringMatching(/could not say.*InvokeFunction/)],
  });
});

test('waits for a list that lags, and for the function to read the new value', async () => {
  const { box, cli, tokens, first } = await setUpCommand({ switches: { listLagMs: 2000 } });
  box.clock.offsetMs += 60_000;
  box.secrets.lagMs = () => 3000;
  const { id, value } = tokens.create();
  expect((await cli('import ci --yes --json', value)).json).toMatchObject({
    tokenId: id,
    displaced: [{ id: first.id }],
  });
});

test('does not take a live token for dead because it was rejected during an outage', async () => {
  const { box, cli, tokens } = await setUpCommand();
  const verified = inject(box, 'list', (_call, effect) => effect());
  inject(box, (call) => anyEnkryptify(call) && verified.hits > 0, OUTAGES['401 for everyone'], Infinity);
  expect(await cli('import ci', tokens.create().value)).toMatchObject(exits(1, /holds the live token/));
});

test('advises recover, not another token, when it refuses one and the old one can be restored', async () => {
  const { cli, tokens, save } = await setUpCommand();
  save('hunter2');
  const result = await cli('import ci', tokens.create({ type: 'cli' }).value);
  expect(result).toMatchObject({
    ...exits(1, /may not need a new token/),
    commands: ['enkryptify-rotator recover ci'],
  });
  expect(result.all).not.toMatch(/Create a/);
});

test('does not say that nothing was stored when the write got no answer, and may be run again', async () => {
  const { box, cli, first, secret } = await setUpCommand(empty);
  const lost = inject(box, 'PutSecretValue', lostReply, Infinity);
  expect(await cli('import ci', first.value)).toMatchObject(exits(1, /may or may not have been stored/));
  lost.lift();
  expect([await cli('import ci', first.value), secret.versions.size]).toMatchObject([{ code: 0 }, 1]);
});

test.each(['retrying', 'cancelled'])('works while a failed rotation is pending and %s', async (state) => {
  const { box, cli, tokens, secret, ours, rotate, isStuck } = await setUpCommand();
  tokens.revoke(ours()[0]);
  expect((await rotate()).error).toMatch(/revoked/);
  if (state === 'cancelled') box.rotations.cancel(secret);
  expect(await cli('import ci', tokens.create().value)).toMatchObject(exits(0, /out of the way/));
  expect([isStuck(), await rotate()]).toEqual([false, {}]);
});

test.skipIf(!hasScript()).each([
  ['y', true],
  ['', false],
])('at a terminal the token stays hidden, and the answer %j decides', async (answer, replaced) => {
  const { box, tokens, current } = await setUpCommand();
  const { value } = tokens.create();
  const replies = { 'stays hidden': `{\r"token": "${value}"\r}\r`, '[y/N]': `${answer}\r` };
  const { code, screen } = await inTerminal('enkryptify_rotator import ci', { env: box.awsEnv(), replies });
  expect([code, current() === value, screen.includes(value.slice(8))]).toEqual([Number(!replaced), replaced, false]);
});
