import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Redactor } from '../../lambda/redactor';
import { AwsError, json } from '../../sandbox/wire';
import { anyEnkryptify, inject, pendingPut } from '../support/faults';
import { setUp } from '../support/scene';

const TOKEN = 'ek_live_Kv2JoA3hnMdjHPMq+WJgL3UprvCAniXm7srzXVz503W=';

/** Whether `text` shows more of a token in a row than a prefix has. */
const shows = (text, token) =>
  [...token].some((_, at) => at >= 8 && at + 13 <= token.length && text.includes(token.slice(at, at + 13)));

const echoing = (scene, echo) =>
  inject(scene.world, anyEnkryptify, (call) => json(400, { message: echo(call.input.bearer) }), Infinity);

test.each(['live', 'ek_', '_', 'token', 'Enkryptify', '[redacted]', 'x'.repeat(36)])(
  'the RotationToken %j changes nothing in the answer or the log',
  async (RotationToken) => {
    const outputFor = async (event) => {
      const scene = setUp({ manager: true });
      echoing(scene, (bearer) => `Bad header: Bearer ${bearer}`);
      await scene.world.invoke(scene.deployment, event);
      expect([...scene.tokens.values.keys()].filter((token) => shows(scene.output(), token))).toEqual([]);
      return scene.output();
    };
    const output = await outputFor({ action: 'doctor', RotationToken });
    expect(output).toContain('Bad header: Bearer [redacted]');
    expect(output).toBe(await outputFor({ action: 'doctor' }));
  },
);

test("a step's RotationToken cannot blank the audit record", async () => {
  const scene = setUp();
  scene.begin();
  for (const event of scene.events) event.RotationToken = scene.first.id;
  expect(await scene.retry()).toEqual({});
  expect(scene.world.logs.find((line) => line.audit).audit.old.tokenId).toBe(scene.first.id);
});

test('a RotationToken that Secrets Manager echoes does not get out', async () => {
  const scene = setUp();
  const echo = ({ input }) => new AwsError('ValidationException', `Bad value ${input.RotationToken}`).reply;
  inject(scene.world, pendingPut, echo, Infinity);
  expect((await scene.rotate()).error).toContain('Bad value [redacted]');
  expect(scene.output()).not.toContain(scene.events[0].RotationToken);
});

test('a JWT that is an ordinary word blanks nothing', async () => {
  const scene = setUp();
  inject(scene.world, 'exchange', () => json(200, { accessToken: 'rotated' }));
  expect(await scene.rotate()).toEqual({});
  expect([scene.count('exchange'), scene.world.logs.find((line) => line.audit).audit.outcome]).toEqual([1, 'rotated']);
});

test.each([
  ['whole', (token) => token],
  ['without ek_live_', (token) => token.slice(8)],
  ['without its prefix', (token) => token.slice(16)],
  ['without its ends', (token) => `...${token.slice(14, -4)}...`],
  ['in two lines', (token) => `${token.slice(0, 30)}\n${token.slice(30)}`],
  ['as in a URL', (token) => encodeURIComponent(`Bearer ${token}`)],
  ['where a message is cut short', (token) => `${'word '.repeat(55)}${token.slice(8)}`],
])('a token that Enkryptify echoes %s does not get out', async (_name, echo) => {
  const scene = setUp({ switches: { tokenForm: 'base64' } });
  echoing(scene, echo);
  expect((await scene.rotate()).error).toMatch(/answered 400/);
  expect(shows(scene.output(), scene.current())).toBe(false);
});

test('keys are cleaned as values are, and a prefix stays', () => {
  const redactor = new Redactor();
  redactor.add(TOKEN);
  const prefixes = [TOKEN.slice(0, 20), TOKEN.slice(8, 20)];
  expect(redactor.data({ scope: { [TOKEN]: [TOKEN.slice(20)] }, prefixes })).toEqual({
    scope: { '[redacted]': ['[redacted]'] },
    prefixes,
  });
});

test('whatever else the redactor is told of, a token and a JWT stay hidden, known or not', () => {
  const JWT = 'eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiJjaSJ9.c2lnbmF0dXJlLW9mLXRoZS1qd3Q';
  const noise = fc.string({ unit: fc.constantFrom('ek_live_', 'eyJ', '.', ' ', '"', 'a', '…', '\\') });
  const cut = fc.tuple(fc.nat(160), fc.nat(40));
  const property = fc.property(noise, noise, fc.array(cut), fc.boolean(), (before, after, cuts, isKnown) => {
    const text = `${before}${TOKEN}${after} ${JWT}`;
    const redactor = new Redactor();
    for (const [start, length] of cuts) redactor.add(text.slice(start, start + length));
    if (isKnown) redactor.add(TOKEN);
    const clean = redactor.text(text);
    expect([shows(clean, TOKEN), shows(clean, JWT)]).toEqual([false, false]);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test.each(['toUpperCase', 'toLowerCase'])('a credential that is echoed with %s is redacted', async (change) => {
  const scene = setUp({ switches: { tokenForm: 'base64' } });
  echoing(scene, (bearer) => `İ ${bearer[change]()} ending in ${bearer.slice(-20)[change]()}`);
  await scene.rotate();
  expect(scene.output()).toContain('İ [redacted] ending in [redacted]');
  expect(shows(scene.output().toLowerCase(), scene.first.value.toLowerCase())).toBe(false);
});
