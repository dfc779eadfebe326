import { expect, test } from 'vitest';
import { decode, findToken } from '../../cli/terminal/token-input';
import { valueWith } from '../../lambda/first-value';

const TOKEN = 'ek_live_Abc123+/_-Def456Ghi789Jkl=';
const OTHER = 'ek_live_Zyx987Wvu654Tsr321';
const ID = '11111111-1111-4111-8111-111111111111';
const utf16 = (text) => Buffer.from(text, 'utf16le');

test.each([
  ['line ends', `\r\n${TOKEN}\r\n\r\n`],
  ['a byte-order mark', `\ufeff${TOKEN}`],
  ['UTF-16 from PowerShell', utf16(`\ufeff${TOKEN}\r\n`)],
  ['UTF-16 with no mark', utf16(TOKEN)],
  ['big-endian UTF-16', utf16(`\ufeff${TOKEN}`).swap16()],
  ['UTF-16 with curly quotes', utf16(`\ufeff“${TOKEN}”`)],
  ['UTF-16 with a zero-width space', utf16(`\ufeff${TOKEN}\u200b`)],
  ['UTF-32', Buffer.from([0xff, 0xfe, 0, 0, ...[...TOKEN].flatMap((c) => [c.charCodeAt(0), 0, 0, 0])])],
  ['quotes', `"${TOKEN}"`],
  ['curly quotes and invisible characters', `\u00a0‘\u200b${TOKEN}’`],
  ['a DOS end-of-file mark', `${TOKEN}\x1a`],
  ['back quotes in a sentence', `Your token is \`${TOKEN}\`.`],
  ['a header', `Authorization: Bearer ${TOKEN}`],
  ['a .env line', `export ENKRYPTIFY_TOKEN='${TOKEN}' # was ${OTHER}`],
  ['a PowerShell line', `$env:ENKRYPTIFY_TOKEN = "${TOKEN}";`],
  ['a .env file', `# ENKRYPTIFY_TOKEN=${OTHER}\nMANAGER=${OTHER}\nENKRYPTIFY_TOKEN=${TOKEN}\nA=b`],
  ['JSON with escapes', JSON.stringify({ token: TOKEN }).replace('/', '\\/')],
  ["PowerShell's list of the reply", `prefix : ${TOKEN.slice(0, 14)}\ntoken  : ${TOKEN}`],
])('%s', (_name, input) => {
  expect(findToken(decode(Buffer.from(input))).token).toBe(TOKEN);
});

test("Enkryptify's reply gives the id too", () => {
  const reply = { id: ID, token: TOKEN, prefix: TOKEN.slice(0, 14), scope: { all: true, teams: [] } };
  expect(findToken(JSON.stringify(reply, null, 2))).toEqual({ token: TOKEN, id: ID });
});

test.each([
  [' \n', /is empty/],
  ['hunter2', /no ek_live_ token/],
  ['ek_live_xxxxx', /placeholder/],
  ['{"prefix":"ek_live_Abc123"}', /prefix/],
  ['ek_live_Abc123...', /prefix/],
  [`${TOKEN}\n${OTHER}`, /2 different tokens/],
])('%j is refused', (input, message) => {
  expect(() => findToken(input)).toThrow(message);
});

test.each([
  [undefined, `{"token":"${TOKEN}","tokenId":"${ID}"}`],
  ['changeme', `{"token":"${TOKEN}","tokenId":"${ID}"}`],
  [OTHER, TOKEN],
  [`{"KEY": "${OTHER}", "n": 1.10}`, `{"KEY": "${TOKEN}", "n": 1.10,"tokenId":"${ID}"}`],
  ['{"ENKRYPTIFY_TOKEN":"todo","TokenID":""}', `{"ENKRYPTIFY_TOKEN":"${TOKEN}","TokenID":"${ID}"}`],
  ['{"GITHUB_TOKEN":"ghp_x"}', `{"GITHUB_TOKEN":"ghp_x","token":"${TOKEN}","tokenId":"${ID}"}`],
  ['{"token":"ghp_x","ENKRYPTIFY_TOKEN":""}', `{"token":"ghp_x","ENKRYPTIFY_TOKEN":"${TOKEN}","tokenId":"${ID}"}`],
])('an import into %s keeps its shape', (old, expected) => {
  expect(valueWith(old, { token: TOKEN, id: ID }, false)).toBe(expected);
});

test('an id is added where rotation needs it, and an unknown one does not stay false', () => {
  expect(valueWith(OTHER, { token: TOKEN, id: ID }, true)).toBe(`{"token":"${TOKEN}","tokenId":"${ID}"}`);
  expect(valueWith(`{"token":"${OTHER}","tokenId":"${ID}"}`, { token: TOKEN }, false)).toBe(
    `{"token":"${TOKEN}","tokenId":""}`,
  );
});
