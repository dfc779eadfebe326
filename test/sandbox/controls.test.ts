import { expect, test } from 'vitest';
import { startSandbox } from '../support/sandbox';

async function setUp() {
  const box = await startSandbox();
  const { tokens } = box.enkryptify;
  const made = ['web', 'web', 'web', 'a b/c'].map((name) => tokens.create({ name }));
  async function send(route, method = 'POST') {
    const response = await fetch(`${box.apiUrl}/sandbox/${route}`, { method });
    return [response.status, await response.text()];
  }
  return { made, send, live: () => tokens.live().map((token) => made.indexOf(token)) };
}

test('revokes every token of a name, or one by its id, and shows no value', async () => {
  const { made, send, live } = await setUp();
  expect(await send('revoke/a%20b%2Fc')).toEqual([200, expect.stringMatching(/^Revoked ek_live_\S{8}\.\n$/)]);
  expect(live()).toEqual([0, 1, 2]);
  await send(`revoke/${made[1].id}`);
  expect(live()).toEqual([0, 2]);
  await send('revoke/web');
  expect(live()).toEqual([]);
});

test('creates a token with the name that it is given', async () => {
  const { send } = await setUp();
  const nameFrom = async (route) => JSON.parse((await send(route))[1]).name;
  expect([await nameFrom('tokens'), await nameFrom('tokens/a%20b%2Fc')]).toEqual(['ci', 'a b/c']);
});

test.each([
  ['revoke/demo/web', 'POST', 404, /live ones are: web, a b\/c\./],
  ['revoke/%', 'POST', 404, /No live token/],
  ['revoke/', 'POST', 404, /No live token/],
  ['revoke/web', 'GET', 404, /POST to one of .*revoke/s],
  ['', 'GET', 200, /remove-member +Remove.*end-outage/s],
  ['constructor', 'POST', 404, /POST to one of/],
  ['remove-member/web', 'POST', 404, /POST to one of/],
  ['remove-member', 'POST', 200, /died with them: none/],
  ['proxy/acme/web/dev', 'POST', 501, /no stand-in for Enkryptify's proxy/],
])('%s by %s revokes nothing, and says why', async (route, method, status, message) => {
  const { send, live } = await setUp();
  expect([await send(route, method), live()]).toEqual([
    [status, expect.stringMatching(message)],
    [0, 1, 2, 3],
  ]);
});
