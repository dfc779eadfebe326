import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { version } from '../../package.json';
import { json } from '../../sandbox/wire';
import { amendAnswer, exits, hasScript, inTerminal, setUpCommand } from '../support/command';
import { DECLARED, variablesFor } from '../support/declared';
import { awsError, inject } from '../support/faults';
import { paste } from '../support/paste';
import { setUpLocal } from '../support/sandbox';
import { setUpEmpty } from '../support/throwaways';

const row = ({ all }, label) => new RegExp(`^${label} +(.*)`, 'm').exec(all)?.[1];
const amend = (reply, fields) => json(200, { ...JSON.parse(reply.body), ...fields });
const describeAs = (box, fields) => inject(box, 'DescribeSecret', (_call, effect) => amend(effect(), fields), Infinity);

describe('what is deployed', () => {
  test('status gives the manager, workspace, schedule and release', async () => {
    const { cli, manager } = await setUpCommand({ manager: true });
    const result = await cli('status ci');
    const rows = ['Manager', 'Workspace', 'Schedule', 'Release'].map((label) => row(result, label));
    expect(rows).toEqual(['manager', 'acme', 'rate(7 days)', version]);
    expect(row(await cli('status'), 'Release')).toBe(version);
    for (const line of ['status ci --json', 'status --json']) {
      const expected = { manager: manager.arn, workspace: 'acme', schedule: 'rate(7 days)', version };
      expect((await cli(line)).json.secrets).toMatchObject([expected]);
    }
  });

  test.each([
    [{ ScheduleExpression: 'cron(0 3 ? * MON *)', AutomaticallyAfterDays: 7 }, 'cron(0 3 ? * MON *)'],
    [{ AutomaticallyAfterDays: 30 }, 'rate(30 days)'],
    [undefined, 'not known'],
  ])("the schedule is Secrets Manager's: %j", async (RotationRules, expected) => {
    const { box, cli } = await setUpCommand();
    describeAs(box, { RotationRules });
    expect(row(await cli('status ci'), 'Schedule')).toBe(expected);
  });

  test("an older function is not given the command's release", async () => {
    const scene = await setUpCommand();
    amendAnswer(scene, 'status', (health) => ({ ...health, version: undefined }));
    expect(row(await scene.cli('status ci'), 'Release')).toBe('older than 0.5.0');
    expect((await scene.cli('status ci --json')).json.secrets[0]).not.toHaveProperty('version');
  });

  test('the built function logs its release in each record, and holds no more of package.json', async () => {
    const scene = await setUpLocal();
    await scene.rotate();
    const versions = scene.lines().flatMap((line) => (line.level ? [line.version] : []));
    expect(new Set(versions)).toEqual(new Set([version]));
    expect(readFileSync('dist/lambda/index.mjs', 'utf8')).not.toContain('aws-cdk-lib');
  });

  test.each(['status ci', 'status', 'report ci', 'report'])(
    "%s names a key on the function's variables",
    async (line) => {
      const { box, cli } = await setUpCommand();
      const KMSKeyArn = 'arn:aws:kms:us-east-1:123456789012:key/variables';
      const Environment = { Error: { ErrorCode: 'AccessDeniedException', Message: 'Lambda was unable to decrypt.' } };
      box.interceptLambda = async (_request, effect) => amend(await effect(), { KMSKeyArn, Environment });
      expect(await cli(line)).toMatchObject(exits(1, `kms:Decrypt on the KMS key\\s+${KMSKeyArn}`));
    },
  );
});

describe('a dead manager', () => {
  async function setUp() {
    const scene = await setUpCommand();
    const { box, tokens, secret, cli } = scene;
    const web = tokens.create({ name: 'web' });
    box.deploy('web', web.value, { MANAGER_SECRET_ARN: secret.arn, ...variablesFor({ ...web, name: 'web' }) });
    expect((await cli('status web')).code).toBe(0);
    tokens.revoke(tokens.byValue(scene.current()));
    return { ...scene, web };
  }

  test.each(['status', 'doctor'])('%s names it before its dependant, whose token is live or dead', async (name) => {
    const { cli, tokens, web } = await setUp();
    for (const kill of [() => {}, () => tokens.revoke(web)]) {
      kill();
      const result = await cli(`${name} web`);
      expect(row(result, '(?:Problem|FAIL)')).toMatch(/^The manager ci has a dead token/);
      expect(result.commands.at(-1)).toBe('enkryptify-rotator import ci');
      expect(result.all).not.toContain('Wait ten minutes');
    }
  });

  test('the advice leads out', async () => {
    const { box, cli, tokens, web } = await setUp();
    tokens.revoke(web);
    await paste(box, (await cli('status web')).commands.at(-1), tokens.create().value);
    await cli((await cli('doctor web')).commands.at(-1).replace('enkryptify-rotator ', ''));
    expect((await cli('status')).code).toBe(0);
  });

  test('one in a plain secret comes first too, and a live one is not blamed', async () => {
    const { cli, tokens, manager, current } = await setUpCommand({ manager: true });
    await cli('rotate ci');
    tokens.revoke(tokens.byValue(current()));
    expect(row(await cli('status ci'), 'Problem')).toMatch(/^The token is dead/);
    tokens.revoke(tokens.byValue(manager.text()));
    expect(row(await cli('status ci'), 'Problem')).toMatch(/^The manager secret .* Enkryptify rejects its token/);
  });

  test("an empty one's dependant gets the command that fills it", async () => {
    const { box, cli, secret } = await setUpEmpty();
    box.deploy('web', undefined, { MANAGER_SECRET_ARN: secret.arn, ...variablesFor(DECLARED) });
    expect((await cli('status web')).commands).toEqual(['enkryptify-rotator import ci']);
  });
});

test('status prints the line that revokes a stray, and that line ends the trouble', async () => {
  const { cli, save, tokens, works, current } = await setUpCommand();
  await cli('rotate ci');
  const stray = current();
  save(tokens.create().value);
  const [line] = (await cli('status ci')).commands;
  expect(line).toMatch(/^enkryptify-rotator revoke ci \w+$/);
  await cli(`${line.replace('enkryptify-rotator ', '')} --yes`);
  expect([works(stray), (await cli('status ci')).code]).toEqual([false, 0]);
});

test('a region counts a retired secret apart, with no word of its revoked token', async () => {
  const { cli } = await setUpCommand();
  await cli('retire ci --revoke --yes');
  const result = await cli('status');
  expect(result).toMatchObject(exits(1, /\nRetired, and not yet removed: 1 of 1\.\n/));
  expect(result.all).not.toMatch(/NOT healthy|401/);
});

test.each(['status', 'status ci'])('%s says once that a secret is empty', async (line) => {
  const { all } = await (await setUpEmpty()).cli(line);
  expect(all.match(/^(Problem|Detail) .*/gm)).toEqual([expect.stringMatching(/awaits its first token/)]);
});

describe.each(['doctor', 'doctor ci'])('%s', (line) => {
  test('lists what it can never check only with --verbose or --json', async () => {
    const { cli } = await setUpCommand();
    const never = 'That Enkryptify will accept the rotate call.';
    expect((await cli(line)).all).not.toMatch(/^not checked|could not be made/m);
    for (const flag of ['--verbose', '--json']) expect((await cli(`${line} ${flag}`)).all).toContain(never);
  });

  test('names the region of a replica that has failed', async () => {
    const { box, cli } = await setUpCommand();
    const ReplicationStatus = [{ Region: 'eu-west-1', Status: 'InSync' }];
    describeAs(box, { ReplicationStatus });
    expect((await cli(line)).code).toBe(0);
    ReplicationStatus.push({ Region: 'eu-west-2', Status: 'Failed', StatusMessage: 'The key is disabled.' });
    const result = await cli(line);
    expect(result).toMatchObject(exits(1, /FAIL +Replication to eu-west-2 has failed.* The key is disabled\./));
    expect(result.all).not.toContain('eu-west-1');
  });
});

describe('import', () => {
  test.each([
    [undefined, 'as JSON, with the token in the field "token"', 'token'],
    ['{"ENKRYPTIFY_TOKEN":""}', 'as JSON, with the token in the field "ENKRYPTIFY_TOKEN"', 'ENKRYPTIFY_TOKEN'],
    ['ek_live_NeverIssuedNeverIssued', 'as a bare token', undefined],
  ])('says what it stored in place of %s', async (before, said, field) => {
    const { importFirst, secret, first } = await setUpEmpty({}, { value: () => before });
    expect(row(await importFirst(), 'Stored')).toBe(said);
    expect(field ? JSON.parse(secret.text())[field] : secret.text()).toBe(first.value);
    expect((await importFirst(' --json')).json.field).toBe(field);
  });

  test('names its throwaway tokens before it makes them, and in the error when the network drops', async () => {
    const { box, importFirst, changed } = await setUpEmpty();
    let isDown = false;
    inject(
      box,
      (call) => (isDown ||= call.name === 'rotate'),
      () => undefined,
      Infinity,
    );
    const { code, stderr } = await importFirst();
    const [, name] = /^The throwaway tokens are named "(.*) <n>"/m.exec(stderr);
    expect([code, changed()]).toEqual([1, [`${name} 1`, `${name} 2`]]);
    expect(stderr).toMatch(new RegExp(`^error: .*revoke any token whose name starts with "${name}"`, 'm'));
  });

  test('with expired credentials says to sign in, and that nothing was stored', async () => {
    const { box, importFirst } = await setUpEmpty();
    inject(box, 'PutSecretValue', awsError('ExpiredTokenException'), Infinity);
    expect(await importFirst()).toMatchObject(exits(1, /error: Nothing was stored\..*\nNext: Sign in again/));
  });
});

test.skipIf(!hasScript()).each([64, 120])(
  'at a terminal of %i columns, output fills the width and no more',
  async (width) => {
    const { box } = await setUpCommand();
    const name = 'production/payments/enkryptify/deploy-token';
    box.deploy(name, 'ek_live_NeverIssuedNeverIssued');
    const line = `stty cols ${width}; enkryptify_rotator status 2>/dev/null`;
    const { screen } = await inTerminal(line, { env: { ...box.awsEnv(), NO_COLOR: '1', TERM: 'dumb' } });
    const lines = screen.split('\r\n').filter((each) => !each.includes('  enkryptify-rotator '));
    const status = lines.join('\n');
    expect(lines.filter((each) => each.length > width)).toEqual([]);
    expect(new RegExp(`^${name} +dead .*Z$`, 'm').test(status)).toBe(width === 120);
  },
);
