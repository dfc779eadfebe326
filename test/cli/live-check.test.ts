import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { targetOf } from '../../cli/commands/live-check';
import { ASSUMPTIONS } from '../../cli/live-check/assumptions';
import { exits, hasScript, inProcess, inTerminal } from '../support/command';
import { inject, isChange, status } from '../support/faults';
import { marked, setUpEmpty } from '../support/throwaways';

function record(box, which) {
  const calls = [];
  inject(box, which, (call, effect) => calls.push(call.name) && effect(), Infinity);
  return calls;
}

test('import asks in five calls whether a token outlives its creator, and only for a first token', async () => {
  const { box, cli, importFirst, changed, tokens, save } = await setUpEmpty();
  const calls = record(box, isChange);
  expect(await importFirst()).toMatchObject(
    exits(0, /Testing, with throwaway tokens.*\n.* are named .*\nIt does, and/),
  );
  expect([calls, changed()]).toEqual([['create', 'create', 'rotate', 'revoke', 'revoke'], []]);
  await importFirst();
  save('{}');
  expect([(await cli('import ci', tokens.create().value)).code, calls.length]).toEqual([0, 5]);
});

test('import stores nothing when a token dies with its creator, unless it is given --yes', async () => {
  const { importFirst, changed, secret, current, first } = await setUpEmpty({
    diesWithCreator: 'on rotate',
    orphanInList: 'live',
  });
  expect(await importFirst()).toMatchObject({
    ...exits(1, /Nothing was stored\. .*created it is rotated\. It is still safe.*renewal/),
    commands: ['enkryptify-rotator import ci --yes'],
  });
  expect([secret.versions.size, changed()]).toEqual([0, []]);
  expect(await importFirst(' --yes')).toMatchObject(exits(0, /Warning +Enkryptify refuses a token once/));
  expect([current(), changed()]).toEqual([first.value, []]);
});

test('import warns and goes on when the question gets no answer', async () => {
  const { box, importFirst, changed, works } = await setUpEmpty();
  inject(box, 'rotate', status(503));
  expect(await importFirst()).toMatchObject(exits(0, /could not be tested.*503.*live-check/s));
  expect([works(), changed()]).toEqual([true, []]);
});

test('import has nothing to ask of a token that may not create others', async () => {
  const { importFirst } = await setUpEmpty({ diesWithCreator: 'on either' }, { token: { permission: 'read' } });
  const result = await importFirst();
  expect([result, result.all.includes('Warning')]).toMatchObject([exits(0, /nothing to test/), false]);
});

test('live-check marks each assumption, with no call to AWS and no change to any other token', async () => {
  const { box, liveCheck, changed } = await setUpEmpty();
  const toAws = record(box, ({ service }) => service === 'aws');
  const result = await liveCheck(' --json');
  expect([result.code, marked(result, 'false'), marked(result, 'not observed')]).toEqual([
    0,
    ['read-only-manages'],
    ['list-is-whole'],
  ]);
  expect(result.json.assumptions.find((row) => row.result === 'false').advice).toMatch(/a manager/);
  expect([toAws, changed()]).toEqual([[], []]);
});

test.each([
  ['no token', {}, () => '', /Nothing was tested\. The input is empty/],
  ['a mistyped token', {}, ({ value }) => `${value}x`, /Nothing was tested\. The token is dead or mistyped.*401/],
  ['a read-only token', { token: { permission: 'read' } }, ({ value }) => value, /Nothing was tested.*read-only/],
])('live-check refuses %s', async (_name, options, input, message) => {
  const { cli, liveCheckLine, first } = await setUpEmpty({}, options);
  const result = await cli(liveCheckLine, input(first));
  expect(result).toMatchObject(exits(1, message));
  expect(result.all).not.toMatch(/stored|import|Tokens are sent/);
});

test.skipIf(!hasScript())("import shows an address that is not Enkryptify's before it asks for the token", async () => {
  const { box } = await setUpEmpty();
  const replies = { 'stays hidden': '\x03' };
  const { screen } = await inTerminal('enkryptify_rotator import ci', { env: box.awsEnv(), replies });
  expect(screen).toMatch(new RegExp(`${box.apiUrl}.*Paste the token`, 's'));
});

test("live-check goes to Enkryptify's address unless it is told another", () => {
  const urlFor = (apiUrl, env) => targetOf({ workspace: 'acme', apiUrl }, env).apiUrl;
  const env = { ENKRYPTIFY_API_URL: 'http://127.0.0.1:1' };
  const urls = [urlFor(undefined, {}), urlFor(undefined, env), urlFor('http://127.0.0.1:2', env)];
  expect(urls).toEqual(['https://api.enkryptify.com', 'http://127.0.0.1:1', 'http://127.0.0.1:2']);
});

test.each([
  ['--api-url http://127.0.0.1:1', /required option '--workspace/],
  ['--workspace Acme/.. --api-url http://127.0.0.1:1', /--workspace must be a slug/],
  ['--workspace acme --api-url http://me:hunter2@127.0.0.1:1', /--api-url must be an https URL.*\/\/…@127/],
])('live-check %s is a mistake in the command line', async (flags, message) => {
  expect(await inProcess(['live-check', ...flags.split(' ')])).toMatchObject(exits(2, message));
});

test('the manual lists each assumption that live-check tests, in its words', () => {
  const page = readFileSync('docs/assumptions.md', 'utf8');
  const others = ASSUMPTIONS.filter(({ couldCostToken }) => !couldCostToken);
  expect(others.filter(({ text }) => !page.includes(`| ${text} |`))).toEqual([]);
});
