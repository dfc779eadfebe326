import { expect, test } from 'vitest';
import { startSandbox } from '../support/sandbox';

const SECRETS = '/v1/workspace/acme/project/web/secret';
const QUERY = '?environmentId=env+1%2F%22&resolve=true';
const values = (value) => [{ environmentId: 'env 1/"', value, isPersonal: false }];

async function setUp() {
  const box = await startSandbox();
  const token = box.enkryptify.tokens.create({ permission: 'read' });
  /** With the headers of Enkryptify's SDK. */
  async function send(path, { method = 'GET', bearer = token.value } = {}) {
    const headers = { authorization: `Bearer ${bearer}`, 'content-type': 'application/json' };
    const response = await fetch(box.apiUrl + path, { method, headers });
    return [response.status, await response.json()];
  }
  return { box, token, send };
}

test('the samples are listed, and read by name, for the environment that is asked for', async () => {
  const { send } = await setUp();
  const [status, all] = await send(SECRETS + QUERY);
  expect([status, all.map(({ name }) => name)]).toEqual([200, ['DATABASE_URL', 'API_KEY', 'LOG_LEVEL']]);
  expect(all[1]).toEqual({ name: 'API_KEY', values: values('sample-api-key') });
  expect(await send(`${SECRETS}/LOG_LEVEL${QUERY}`)).toEqual([200, { name: 'LOG_LEVEL', values: values('info') }]);
});

test('after a rotation the old token is refused, and a JWT that it was exchanged for still reads', async () => {
  const { box, token, send } = await setUp();
  const [, { accessToken }] = await send('/v1/auth/exchange', { method: 'POST' });
  const bearers = [token.value, accessToken, box.enkryptify.tokens.rotate(token).value];
  const replies = await Promise.all(bearers.map((bearer) => send(SECRETS + QUERY, { bearer })));
  expect(replies.map(([status]) => status)).toEqual([401, 200, 200]);
});

test.each([
  ['GET', `${SECRETS}/MISSING${QUERY}`, 404, /has DATABASE_URL, API_KEY, LOG_LEVEL/],
  ['GET', `${SECRETS}/constructor${QUERY}`, 404, /Secret not found/],
  ['GET', `${SECRETS}/%E0%A4%A${QUERY}`, 404, /Secret not found/],
  ['GET', SECRETS, 400, /environmentId/],
  ['DELETE', `${SECRETS}/API_KEY${QUERY}`, 404, /Route not found/],
  ['GET', SECRETS.replace('acme', 'other') + QUERY, 404, /Workspace not found/],
])('%s %s gets %i', async (method, path, status, message) => {
  const { send } = await setUp();
  expect(await send(path, { method })).toEqual([status, { message: expect.stringMatching(message) }]);
});
