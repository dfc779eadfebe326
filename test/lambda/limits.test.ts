import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { decode, findToken } from '../../cli/terminal/token-input';
import * as replies from '../../lambda/enkryptify/replies';
import { RotationError } from '../../lambda/errors';
import { readEvent } from '../../lambda/event';
import { valueWith } from '../../lambda/first-value';
import { jsonExcess, KB, MB } from '../../lambda/limits';
import { parseSecretValue, withToken } from '../../lambda/secret-value';
import { inject, isChange } from '../support/faults';
import { setUp } from '../support/scene';

const SECRET_PART = 'Kv2JoA3hnMdjHPMq+WJg/3UprvCAniXm7srzXVz503W';
const TOKEN = `ek_live_${SECRET_PART}`;
const NEXT = 'ek_live_NextNextNextNextNextNext';

const nested = (depth, inside = '') => '['.repeat(depth) + inside + ']'.repeat(depth);
const holds = (...args) => fc.assert(fc.property(...args), { seed: 1, numRuns: 200 });
const attempt = (read) => {
  try {
    return read();
  } catch (error) {
    return error;
  }
};

/** Text made of the pieces that the readers look for, and JSON that is cut off somewhere. */
const PIECES = [TOKEN, 'ek_live_', '"token"', '"tokenId"', ...'{}[]":,\\=#\' \n\0\ufeff', 'é', '1'];
const mess = fc.oneof(
  fc.string({ unit: fc.constantFrom(...PIECES), maxLength: 30 }),
  fc.tuple(fc.jsonValue(), fc.nat(120)).map(([rest, end]) => JSON.stringify({ token: TOKEN, rest }).slice(0, end)),
);

test('depth is counted as a parser sees it, whatever the strings hold', () => {
  const depthOf = (value) =>
    value && typeof value === 'object' ? 1 + Math.max(0, ...Object.values(value).map(depthOf)) : 0;
  holds(fc.jsonValue(), mess, fc.integer({ min: 26, max: 33 }), (value, text, around) => {
    const json = nested(around, JSON.stringify([text, value, text]));
    expect(jsonExcess(json, MB)).toBe(depthOf(JSON.parse(json)) > 32 ? 'is nested more than 32 deep' : undefined);
  });
});

test('size is counted in bytes', () => {
  expect(['é'.repeat(512), `${'é'.repeat(512)} `].map((text) => jsonExcess(text, KB))).toEqual([
    undefined,
    'is larger than 1 KB',
  ]);
});

describe('a pasted token', () => {
  const tokens = (count) => Array.from({ length: count }, (_, n) => `ek_live_a${1e5 + n}`).join('\n');
  test.each([
    ['a word of 100 KB', () => 'a'.repeat(100 * KB), /no ek_live_ token/],
    ['a word of 1 MB', () => 'a'.repeat(MB), /no ek_live_ token/],
    ['60,000 tokens', () => tokens(60_000), /60000 different tokens/],
    ['70,000 tokens', () => tokens(70_000), /larger than 1 MB/],
    ['deep JSON', () => nested(50_000, `"${TOKEN}"`), /nested more than 32 deep/],
  ])('%s is refused', (_name, input, message) => {
    expect(() => findToken(input())).toThrow(message);
  });

  test('is found among any other lines', () => {
    holds(
      fc.array(fc.string()),
      fc.array(fc.string()),
      fc.constantFrom('utf8', 'utf16le'),
      (above, below, encoding) => {
        const text = ['# settings', ...above, `ENKRYPTIFY_TOKEN=${TOKEN}`, ...below].join('\r\n');
        expect(findToken(decode(Buffer.from(text, encoding))).token).toBe(TOKEN);
      },
    );
  });

  test('any input gives a token that it holds, or a refusal that does not quote it', () => {
    holds(mess, (text) => {
      const result = attempt(() => findToken(text));
      if (result.token) expect(text.replaceAll('\ufeff', '')).toContain(result.token);
      else expect(result.message).toMatch(/^Nothing was stored\. The input (?!.*Kv2J)/s);
    });
  });
});

describe("a secret's value", () => {
  test('opens at any depth that fits in Secrets Manager', () => {
    const print = (token) => `{"token":"${token}","deep":${nested(32_000)}}`;
    expect(withToken(print(TOKEN), { token: NEXT })).toBe(print(NEXT));
    expect(() => parseSecretValue(`{"deep":${nested(32_000, `"${TOKEN}"`)}}`)).toThrow(/token that is nested/);
  });

  test('keeps its fields when a token takes it past what Secrets Manager stores', () => {
    const pad = 'x'.repeat(64 * KB - 10);
    expect(JSON.parse(valueWith(JSON.stringify({ pad }), { token: TOKEN }, false))).toEqual({ pad, token: TOKEN });
  });

  test('is refused when it is larger than any that is stored', () => {
    expect(() => parseSecretValue(`${TOKEN}${' '.repeat(128 * KB)}`)).toThrow(/larger than 128 KB/);
  });

  test('any text gives a token that can be replaced, or a refusal that does not quote it', () => {
    holds(mess, (text) => {
      const result = attempt(() => parseSecretValue(text));
      if (result.token) return void expect(parseSecretValue(withToken(text, { token: NEXT })).token).toBe(NEXT);
      expect(result).toBeInstanceOf(RotationError);
      expect(result.message).not.toContain(SECRET_PART);
    });
  });
});

describe('an event', () => {
  test.each([
    ['large', () => ({ action: 'check', pad: 'x'.repeat(64 * KB) }), /^The event is larger than 64 KB/],
    ['deep', () => ({ action: 'check', pad: JSON.parse(nested(32)) }), /^The event is nested more than 32 deep/],
    ['deep for the stack', () => ({ Step: JSON.parse(nested(30_000)) }), /^The event is nested/],
  ])('that is too %s is refused before any call', async (_name, event, message) => {
    const { world, deployment } = setUp();
    expect((await world.invoke(deployment, event())).error).toMatch(message);
    expect(world.calls).toEqual([]);
  });

  test('any JSON gives a request or a short refusal', () => {
    const field = fc.oneof(fc.jsonValue(), fc.constantFrom('ci', 'check', 'createSecret', true, 'x'.repeat(5000)));
    const name = fc.constantFrom('Step', 'action', 'SecretId', 'ClientRequestToken', 'revoke', 'RequestType');
    holds(fc.dictionary(name, field), (event) => {
      const result = attempt(() => readEvent(event, 'ci'));
      if (result instanceof Error) expect([result.code, result.message.length < 600]).toEqual(['bad-event', true]);
      else expect(result.step ?? result.action).toBe(event.Step ?? event.action);
    });
  });
});

describe("Enkryptify's reply", () => {
  test.each([
    ['too many values', () => `[${'{},'.repeat(2e6)}{}]`, /holds more than 3.5 million values/],
    ['megabytes of other JSON', () => `["${'x'.repeat(2 * MB)}"]`, /not the documented JSON/],
    ['too much depth', () => nested(100_000), /is nested more than 32 deep/],
  ])('a list with %s is refused, and not fetched again', async (_name, body, message) => {
    const scene = setUp();
    inject(scene.world, 'list', () => ({ status: 200, body: body() }), Infinity);
    expect((await scene.rotate()).error).toMatch(message);
    expect([scene.count('list'), scene.count(isChange), scene.works()]).toEqual([1, 0, true]);
  });

  describe.each([
    ['rotate', {}],
    ['create', { strategy: 'alternating' }],
  ])('to %s', (route, options) => {
    test.each([
      ['too large', () => `"${'x'.repeat(2 * MB)}"`],
      ['too deep', () => nested(10_000, '{"token":"ek_live_"}')],
    ])('gives its token though it is %s', async (_name, extra) => {
      const scene = setUp({ ...options, standby: false });
      let issued: string | undefined;
      inject(scene.world, route, (_call, effect) => {
        const reply = effect();
        issued = JSON.parse(reply.body).token;
        return { ...reply, body: `{"extra":${extra()},${reply.body.slice(1)}` };
      });
      expect(await scene.rotate()).toEqual({});
      expect([scene.current(), scene.works(), scene.count(route)]).toEqual([issued, true, 1]);
    });
  });

  test('a token is salvaged wherever the reply ends after it, and never in part', () => {
    holds(fc.jsonValue(), fc.boolean(), fc.nat(200), (scope, escapes, end) => {
      const literal = escapes ? `"${TOKEN}"`.replace('/', '\\/').replace('+', '\\u002B') : `"${TOKEN}"`;
      const text = `{"scope":${JSON.stringify(scope)}, "token" : ${literal},"name":"ci"}`.slice(0, end);
      expect(replies.salvageToken(text)).toEqual(text.includes(literal) ? { token: TOKEN } : undefined);
    });
  });

  test('no reader throws', () => {
    holds(fc.oneof(mess, fc.json()), (text) => {
      for (const read of Object.values(replies)) expect(() => read(text)).not.toThrow();
    });
  });
});
