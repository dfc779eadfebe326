import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { SecretsManagerClient } from '@aws-sdk/client-secrets-manager';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { liveToken } from '../../cli/program/token-for-program';
import { undiciHttp } from '../../lambda/enkryptify/undici';
import { OUTAGES } from '../../sandbox/enkryptify';
import { BIN, command, exits, inProcess } from '../support/command';
import { awsError, inject } from '../support/faults';
import { setUpLocal } from '../support/sandbox';
import { MINUTE, SECOND } from '../support/virtual-time';

async function setUp() {
  const scene = await setUpLocal();
  const { box } = scene;
  const calls = [];
  inject(box, (call) => !calls.push(call.name));
  const env = { ...box.awsEnv(), ENKRYPTIFY_API_URL: box.apiUrl };
  return { ...scene, calls, env };
}

const node = (script, ...args) => ['exec', 'ci', '--', process.execPath, '-e', script, '--', ...args];

describe('the built command', () => {
  test('passes on the token, the environment, arguments, input and the exit code, and adds nothing', async () => {
    const { env, calls, current } = await setUp();
    const args = ['$HOME; *', 'two words', '', '--json=1', '--help', '--', 'ek_live_*', '--region', 'mars'];
    const script = `const { ENKRYPTIFY_TOKEN, EXPECTED, ...rest } = process.env;
      const input = require('fs').readFileSync(0, 'utf8');
      console.log(JSON.stringify([ENKRYPTIFY_TOKEN === EXPECTED, process.argv.slice(1), input, rest]));
      process.exitCode = 7;`;
    const given = { ...env, ENKRYPTIFY_TOKEN: 'an old one', EXPECTED: current(), 'no-shell.name': 'kept' };
    const { code, stdout, stderr } = await command(node(script, ...args), { env: given, input: 'piped' });
    const rest = expect.objectContaining({ ...env, 'no-shell.name': 'kept' });
    expect([code, stderr, JSON.parse(stdout)]).toEqual([7, '', [true, args, 'piped', rest]]);
    expect(stdout).not.toContain('AWS_SDK_JS');
    expect(calls).toEqual(['DescribeSecret', 'GetSecretValue']);
  });

  test.each([
    ['SIGTERM', "process.on('SIGTERM', () => process.exit(9))", [9, null]],
    ['SIGHUP', '', process.execve ? [null, 'SIGHUP'] : [129, null]],
    ['SIGINT', '', [null, 'SIGINT']],
  ])('passes %s on, and ends as the command did', async (signal, handler, ending) => {
    const { env } = await setUp();
    const script = `${handler}; console.log(process.pid); process.stdin.resume()`;
    const exec = spawn(process.execPath, [BIN, ...node(script)], { env });
    onTestFinished(() => void exec.stdin.end());
    const pid = Number(await once(exec.stdout, 'data'));
    exec.kill(signal);
    expect(await once(exec, 'exit')).toEqual(ending);
    expect(() => process.kill(pid, 0)).toThrow(/ESRCH/);
    // With one process, a signal to the whole group cannot arrive twice.
    expect(pid === exec.pid).toBe(process.execve !== undefined);
  });

  test('says why a program cannot be started, with the exit code of a shell', async () => {
    const { env } = await setUp();
    const results = await Promise.all(['npm test', __filename].map((it) => command(['exec', 'ci', '--', it], { env })));
    expect(results).toMatchObject([exits(127, /"npm test" was not run.*separate words/), exits(126, /executable/)]);
  });

  test('does not run the command without a token', async () => {
    const { box, env } = await setUp();
    inject(box, 'GetSecretValue', awsError('AccessDeniedException'));
    expect(await inProcess(node('console.log(1)'), { env })).toMatchObject({ ...exits(1, /denied/i), stdout: '' });
  });

  test.each([[['exec', 'ci']], [['exec', 'ci', '--']]])('refuses %j', async (args) => {
    expect(await inProcess(args)).toMatchObject(exits(2, /then --, then the command/));
  });
});

describe('the choice of token', () => {
  /** The search on a clock of its own. `at` holds what happens after so many milliseconds of waiting. */
  async function setUpSearch() {
    const scene = await setUp();
    const { box, secret, tokens, ours } = scene;
    const said = [];
    const context = {
      secrets: new SecretsManagerClient({ endpoint: scene.env.AWS_ENDPOINT_URL, region: 'us-east-1' }),
      terminal: { progress: (line) => said.push(line) },
    };
    const time = { waited: 0 };
    function search(at = {}, timeoutMs = MINUTE) {
      async function sleep(ms) {
        for (const [when, happen] of Object.entries(at)) if (time.waited < when && when <= time.waited + ms) happen();
        time.waited += ms;
      }
      const clock = { now: () => time.waited, sleep };
      return liveToken(context, { secretId: 'ci', apiUrl: box.apiUrl, timeoutMs, clock, http: undiciHttp });
    }
    const rotation = {
      start: () => box.rotations.start(secret),
      revokeOld: () => tokens.revoke(ours()[0]),
      store: () => secret.put(secret.labels.AWSPENDING, { SecretString: tokens.create().value }, ['AWSPENDING']),
      finish: () => secret.move('AWSCURRENT', secret.labels.AWSCURRENT, secret.labels.AWSPENDING),
    };
    return { ...scene, said, time, search, rotation };
  }

  test('is the bare token, whatever the shape of the secret', async () => {
    const { search, save, current } = await setUpSearch();
    const token = current();
    for (const value of [`${token}\n`, `"${token}"`, JSON.stringify({ url: 'x', ENKRYPTIFY_API_KEY: token })]) {
      save(value);
      expect(await search()).toBe(token);
    }
    save('hunter2');
    await expect(search()).rejects.toThrow(/^The secret holds (?!.*Create).*doctor.*restore/);
  });

  test('says that a secret is empty or missing', async () => {
    const { box, search } = await setUpSearch();
    box.secrets.secrets.delete('ci');
    await expect(search()).rejects.toThrow(/no secret ci/);
    box.secrets.create('ci');
    await expect(search()).rejects.toThrow(/is empty.*doctor.*import/);
  });

  test('waits quietly for a rotation that has not revoked the old token yet', async () => {
    const { search, rotation, current, said, calls, first } = await setUpSearch();
    rotation.start();
    const token = await search({ 1000: rotation.revokeOld, 2000: rotation.store, 3000: rotation.finish });
    expect([token, token === first.value, said]).toEqual([current(), false, []]);
    expect(new Set(calls)).toEqual(new Set(['DescribeSecret', 'GetSecretValue']));
  });

  test('does not take a value that a stale read gives', async () => {
    const { box, search, save, tokens, ours } = await setUpSearch();
    box.clock.offsetMs += MINUTE;
    const { value } = tokens.rotate(ours()[0]);
    save(value);
    const lags = [0, 30 * SECOND];
    box.secrets.lagMs = () => lags.shift() ?? 0;
    expect([await search(), lags]).toEqual([value, []]);
  });

  test.each([
    ['before it changed anything', [], 'AWSCURRENT'],
    ['after it stored the new token', ['revokeOld', 'store'], 'AWSPENDING'],
  ])('takes the token that works from a rotation that stopped %s', async (_name, steps, label) => {
    const { search, rotation, secret, said, time } = await setUpSearch();
    for (const step of ['start', ...steps]) rotation[step]();
    expect(secret.text(label)).toContain(await search());
    expect([said, time.waited]).toEqual([[], 15 * SECOND]);
  });

  test('passes over a pending token that was revoked', async () => {
    const { search, rotation, tokens, current } = await setUpSearch();
    rotation.start();
    rotation.store();
    tokens.revoke(tokens.all.at(-1));
    expect(await search({}, SECOND)).toBe(current());
  });

  test('waits for a lost token to be recovered, and gives up at the time limit', async () => {
    const { box, search, rotation, said, time, works } = await setUpSearch();
    rotation.start();
    rotation.revokeOld();
    await expect(search({}, 2 * SECOND)).rejects.toThrow(/not finished after 2 s.*was not run.*doctor/);
    expect(time.waited).toBe(2 * SECOND);
    // An outage in the meantime does not make the rejected token look good again.
    const outage = () => Object.assign(box.enkryptify, { outage: OUTAGES['firewall 200'] });
    expect(works(await search({ [25 * SECOND]: outage, [40 * SECOND]: rotation.store }))).toBe(true);
    expect(said).toEqual([expect.stringMatching(/^Waiting for the rotation of ci/)]);
  });

  test('takes a token that Enkryptify rejected for a while', async () => {
    const { box, search, rotation, current } = await setUpSearch();
    rotation.start();
    box.enkryptify.outage = OUTAGES['401 for everyone'];
    const ends = vi.fn(() => Object.assign(box.enkryptify, { outage: undefined }));
    expect([await search({ [20 * SECOND]: ends }), ends.mock.calls.length]).toEqual([current(), 1]);
  });

  test.each(['503', 'firewall 401'])('does not take %s for a rejection', async (outage) => {
    const { box, search, rotation, current } = await setUpSearch();
    rotation.start();
    box.enkryptify.outage = OUTAGES[outage];
    expect(await search({}, SECOND)).toBe(current());
  });
});
