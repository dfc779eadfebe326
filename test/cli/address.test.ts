import { describe, expect, onTestFinished, test } from 'vitest';
import { addressWarning, requireManagersAddress } from '../../cli/aws/address';
import { DEFAULT_API_URL } from '../../lambda/config';
import { serve } from '../../sandbox/serve';
import { exits, inProcess, setUpCommand } from '../support/command';

/** The secret `web`, whose function has another address. That address answers as Enkryptify does, but lists nothing. */
async function setUpWrongAddress(managerOf) {
  const scene = await setUpCommand({ manager: true });
  const { box, tokens } = scene;
  const bearers = new Set();
  const elsewhere = await serve(({ method, url, headers }, body) => {
    bearers.add(headers.authorization.replace('Bearer ', ''));
    const isList = method === 'GET' && url.includes('/tokens');
    return isList
      ? { status: 403, body: '{"message":"Forbidden"}' }
      : box.enkryptify.handle({ method, path: url, headers, body });
  });
  onTestFinished(elsewhere.close);
  const manager = managerOf(scene);
  const { value } = tokens.create({ name: 'web' });
  const variables = { MANAGER_SECRET_ARN: manager.arn, ENKRYPTIFY_TOKEN_NAME: 'web' };
  const { fn } = box.deploy('web', value, { ...variables, ENKRYPTIFY_API_URL: elsewhere.url });
  // Only the command's own calls are of interest.
  fn.invoke = async () => ({ error: { errorMessage: 'Denied' } });
  const gotManager = () => [...bearers].some((bearer) => manager.text().includes(bearer));
  return { ...scene, value, url: elsewhere.url, gotManager };
}

describe("a manager's token", () => {
  test("goes only to its own deployment's address, whatever the command or the operator's variable", async () => {
    const { box, value, url, gotManager } = await setUpWrongAddress(({ secret }) => secret);
    const env = { ...box.awsEnv(), ENKRYPTIFY_API_URL: url };
    const cli = (line) => inProcess(line.split(' '), { env, input: value });
    for (const line of ['tokens web', 'import web --yes']) {
      const { all } = await cli(line);
      expect(all).toContain(`was not sent to "${url}", because the manager's own function uses "${box.apiUrl}"`);
    }
    for (const line of ['rotate web --leaked', 'retire web --revoke --yes']) expect((await cli(line)).code).toBe(1);
    expect(gotManager()).toBe(false);
  });

  test('in a plain secret goes to another address only if the operator names it', async () => {
    const { box, cli, url, gotManager } = await setUpWrongAddress(({ manager }) => manager);
    expect([await cli('tokens web'), gotManager()]).toMatchObject([exits(1, /set ENKRYPTIFY_API_URL/), false]);
    await inProcess(['tokens', 'web'], { env: { ...box.awsEnv(), ENKRYPTIFY_API_URL: `${url}/` } });
    expect(gotManager()).toBe(true);
  });

  test("may always go to Enkryptify's address, with no question to AWS", async () => {
    const mustNotAsk = () => Promise.reject(new Error('asked'));
    await expect(requireManagersAddress('manager', DEFAULT_API_URL, mustNotAsk)).resolves.toBeUndefined();
  });
});

test.each(['import ci --yes', 'tokens ci', 'status ci', 'status', 'doctor ci', 'doctor'])(
  '%s names an unusual address once, unless the operator has set it',
  async (line) => {
    const { box, first } = await setUpCommand();
    const notes = async (ENKRYPTIFY_API_URL) => {
      const env = { ...box.awsEnv(), ENKRYPTIFY_API_URL };
      return (await inProcess(line.split(' '), { env, input: first.value })).all.match(/Tokens are sent to "[^"]*"/g);
    };
    const note = [`Tokens are sent to "${box.apiUrl}"`];
    expect([await notes(''), await notes('http://127.0.0.1:1'), await notes(`${box.apiUrl}/`)]).toEqual([
      note,
      note,
      null,
    ]);
  },
);

test.each([
  [DEFAULT_API_URL, undefined],
  ['https://API.enkryptify.com:443/', undefined],
  ['https://api.enkryptify.com.example', expect.stringContaining('"https://api.enkryptify.com.example"')],
  ['https://api.enkryptify.com:8443', expect.stringContaining(':8443')],
  ['https://\u0430pi.enkryptify.com', expect.stringContaining('https://xn--')],
  ['https://me:hunter2@example.com', expect.not.stringContaining('hunter2')],
])("the warning for %s, which only Enkryptify's address is spared", (url, warning) => {
  expect(addressWarning(url)).toEqual(warning);
});
