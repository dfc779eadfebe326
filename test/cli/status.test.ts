import { describe, expect, test } from 'vitest';
import { causeLines } from '../../cli/health/causes';
import { splitNextStep } from '../../cli/terminal/next-step';
import { OUTAGES } from '../../sandbox/enkryptify';
import { exits, inProcess, setUpCommand } from '../support/command';
import { DECLARED, variablesFor } from '../support/declared';
import { setUpFleet } from '../support/fleet';
import { MINUTE } from '../support/virtual-time';

const rowsOf = ({ stdout }) => stdout.split('\n\n')[0].split('\n').slice(1);
const problemsOf = ({ all }) => [...all.matchAll(/^Problem +(.*)/gm)].map(([, text]) => text);

describe('status of a region', () => {
  test('says an outage once, with one command', async () => {
    const health = { token: 'unreachable', problems: ['The workspace route answered 503.'] };
    const result = await (await setUpFleet(20, { health })).cli('status');
    expect(result).toMatchObject(exits(1, /\nDetail +The workspace route answered 503.\nFor +all 20 secrets /));
    expect(problemsOf(result)).toEqual([expect.stringMatching(/^Enkryptify does not answer/)]);
    expect(result.commands).toEqual(['enkryptify-rotator status']);
  });

  test('starts with an empty manager, whatever its name, and says once what its dependants wait for', async () => {
    const { box, cli } = await setUpCommand();
    const MANAGER_SECRET_ARN = box.deploy('z-manager', undefined).secret.arn;
    for (const name of ['a', 'b'])
      box.deploy(name, undefined, { MANAGER_SECRET_ARN, ...variablesFor({ ...DECLARED, name }) });
    const result = await cli('status');
    expect(rowsOf(result).map((row) => row.split(' ')[0])).toEqual(['z-manager', 'a', 'b', 'ci']);
    expect(problemsOf(result)).toEqual([
      expect.stringMatching(/awaits its first token/),
      expect.stringMatching(/manager/),
    ]);
    expect(result).toMatchObject(exits(1, /For +z-manager .*For +a, b .*NOT healthy: 3 of 4/s));
    expect(result.commands[0]).toBe('enkryptify-rotator import z-manager');
  });

  test.each(['status', 'doctor'])('%s makes one failed row of a function that answers something else', async (name) => {
    const { box, cli } = await setUpFleet(2, { real: true });
    box.deployments[1].fn.invoke = async () => ({ result: { statusCode: 200 } });
    expect(await cli(name)).toMatchObject(exits(1, /statusCode.*\nFor +team\/001 .*: 1 of 2\./s));
  });

  test('says once that it may not read the functions of several secrets', async () => {
    const { box, cli } = await setUpFleet(4);
    for (const { functionArn } of box.deployments.slice(1)) {
      box.permissions.deny('operator', 'lambda:GetFunctionConfiguration', functionArn);
    }
    const { all } = await cli('status');
    expect(all.match(/^Note .*/gm)).toEqual([
      expect.stringMatching(/team\/001 was skipped.*: team\/002, team\/003\.$/),
    ]);
  });

  test("shows an address that is not Enkryptify's, and says nothing of one that is", async () => {
    const { box } = await setUpFleet(3);
    const cli = (line) => inProcess(line.split(' '), { env: box.awsEnv() });
    // These functions only hand back a fixed health, so nothing is sent to either address.
    delete box.deployments[0].env.ENKRYPTIFY_API_URL;
    const { all } = await cli('status');
    expect(all.match(/^Address .*\nFor .*/gm)).toEqual([
      expect.stringMatching(`${box.apiUrl}.*\nFor +team/001, team/002`),
    ]);
    expect((await cli('status ci')).all).not.toContain('Address');
    expect((await cli('status team/001')).all).toContain(box.apiUrl);
    expect((await cli('status ci --json')).json.secrets[0].apiUrl).toBe('https://api.enkryptify.com');
  });
});

describe('causes', () => {
  const secret = (name, problems, more = {}) => ({
    deployment: { name, arn: name, managerId: more.managerId },
    troubles: problems.map((problem) => ({ problem, nextStep: '', section: more.section, code: more.code })),
    details: more.details,
  });
  const texts = (...secrets) => causeLines(secrets).flatMap((line) => line.text ?? []);

  test('come in an order in which each secret can mend its own', () => {
    expect(texts(secret('a', ['late']), secret('b', ['dead', 'late']))).toEqual(['dead', 'b', 'late', 'all 2 secrets']);
  });

  test("begin with a manager's, even one that only its dependants can see", () => {
    const dependant = secret('b', ['no manager'], { managerId: 'plain', section: 'The manager secret cannot be used' });
    expect(texts(secret('a', ['late']), dependant)).toEqual(['no manager', 'b', 'late', 'a']);
  });

  test('with one code share their advice, and each keeps its own words', () => {
    const strays = (name) => secret(name, [`stray of ${name}`], { code: 'strays' });
    expect(texts(strays('a'), strays('b'))).toEqual(['a: stray of a', 'b: stray of b', 'all 2 secrets']);
  });

  test('stay short when each secret has a detail of its own', () => {
    const secrets = [...'abcdef'].map((name, index) => secret(name, ['down'], { details: [`id ${index}`] }));
    expect(texts(...secrets)).toEqual([
      'down',
      'a: id 0',
      'b: id 1',
      'c: id 2',
      expect.stringMatching(/^And 3 more/),
      'all 6 secrets',
    ]);
  });

  test.each([
    ['rotate --reissue', ['a', 'b c'], ["rotate a 'b c' --reissue"]],
    ['recover', ['a', '-b'], ['recover -- a -b']],
    ['doctor', ['a', 'b'], ['doctor']],
    ['doctor', ['a'], ['doctor a']],
    ['import', ['a', 'b'], ['import a', 'import b']],
  ])('advice to run %s on %j takes the fewest commands', (name, secrets, expected) => {
    const { commands } = splitNextStep(`Run \`enkryptify-rotator ${name}\`.`, { secret: secrets });
    expect(commands.map((line) => line.replace(/^.*?enkryptify-rotator /, ''))).toEqual(expected);
  });
});

describe('status without the right to invoke', () => {
  async function setUp(options) {
    const scene = await setUpCommand(options);
    scene.box.permissions.deny('operator', 'lambda:InvokeFunction');
    return { ...scene, check: () => scene.fn.invoke({ action: 'check' }) };
  }

  test("gives the last check's health and its age, reads no token, and calls no stale health healthy", async () => {
    const { box, cli, check } = await setUp({ manager: true });
    box.enkryptify.outage = OUTAGES['503'];
    await check();
    box.enkryptify.outage = undefined;
    box.clock.offsetMs += 5 * MINUTE;
    await check();
    const calls = new Set();
    box.intercept = ({ name }, effect) => calls.add(name) && effect();

    box.clock.offsetMs += 14 * MINUTE;
    expect(await cli('status ci')).toMatchObject(exits(0, /ci was healthy at its last check, 14 min ago\./));
    expect(await cli('status')).toMatchObject(exits(0, /^ci +live .* 14 min ago$/m));
    box.clock.offsetMs += 2 * MINUTE;
    expect(await cli('status ci')).toMatchObject(exits(1, /16 min ago.*No check has been logged.*ci is not known/s));
    expect((await cli('status --json')).json).toMatchObject({
      ok: false,
      secrets: [{ token: 'live', stale: true, checkedAt: expect.stringMatching(/^\d{4}-.*Z$/) }],
    });
    expect([...calls].sort()).toEqual(['DescribeSecret', 'FilterLogEvents', 'ListSecrets']);
  });

  test('does not go by a healthy check once a later one has failed', async () => {
    const { box, cli, check } = await setUp();
    await check();
    const allow = box.permissions.deny('rotation-function', 'secretsmanager:DescribeSecret');
    await check();
    expect(await cli('status ci')).toMatchObject(exits(1, /last check failed: .*DescribeSecret.*ci is not known/s));
    allow();
    await check();
    expect((await cli('status ci')).code).toBe(0);
  });

  test('says so when the log holds no check, is gone, or may not be read', async () => {
    const { box, cli } = await setUp();
    expect(await cli('status ci')).toMatchObject(exits(1, /its log holds no check.*ci is not known/s));
    box.logs.groups.clear();
    expect(await cli('status ci')).toMatchObject(exits(1, /its log cannot be read.*does not exist/));
    box.permissions.deny('operator', 'logs:FilterLogEvents');
    expect(await cli('status ci')).toMatchObject(exits(1, /logs:FilterLogEvents.*lambda:InvokeFunction/s));
  });
});
