import { execFile } from 'node:child_process';
import { resolve } from 'node:path';
import { promisify } from 'node:util';
import { findToken } from '../../cli/terminal/token-input';
import { readTokenList, salvageToken } from '../../lambda/enkryptify/replies';
import { readEvent } from '../../lambda/event';
import { jsonExcess, KB, MB } from '../../lambda/limits';
import { Redactor } from '../../lambda/redactor';
import { withToken } from '../../lambda/secret-value';
import { Sandbox } from '../../sandbox/sandbox';
import { valueFor } from '../support/scene';

const FUNCTION_MB = 1024;
const TOKEN = 'ek_live_Kv2JoA3hnMdjHPMqzWJgL3UprvCAniXm7srzXVz503W';

const fill = (unit, size) => unit.repeat(size / unit.length);
const series = (count, item) => Array.from({ length: count }, (_, n) => item(n.toString(36)));
const redactor = new Redactor();
redactor.add(TOKEN);
const replace = (text) => withToken(text, { token: `${TOKEN}2` });

/** Each reader, the largest size that is measured, and the inputs of a given size that are hardest for it. */
const READERS = {
  'a pasted token': [
    findToken,
    MB,
    (size) => fill('a', size),
    (size) => `a${fill(' ', size - 2)}b`,
    (size) => series(size / 16, (n) => `ek_live_a${n}`).join('\n'),
    (size) => `${fill('k', size / 2)}=${fill('ek_live_abc ', size / 2 - 1)}`,
  ],
  "a secret's value": [
    replace,
    128 * KB,
    (size) => `{${fill('"a":"ek_live_abc",', size - 9)}"b":1}`,
    (size) => `{"token":"ek_live_abc","deep":${fill('[', size / 2 - 20)}${fill(']', size / 2 - 20)}}`,
  ],
  'an event': [(pad) => readEvent({ action: 'check', pad }, 'ci'), 64 * KB, (size) => fill('\\"', size / 2 - 40)],
  'a list': [
    (text) => jsonExcess(text, 64 * MB) ?? readTokenList(text),
    2 * MB,
    (size) => `[${fill('{"id":"a","createdAt":"2030-01-01"},', size)}{}]`,
    (size) => `["${fill('\\\\\\"', size)}"]`,
  ],
  'a reply to rotate': [
    salvageToken,
    MB,
    (size) => fill('"token":"ek_live_",', size),
    (size) => `"token"${fill(' ', size)}`,
  ],
  'text to redact': [
    (text) => redactor.text(text),
    MB,
    (size) => fill('eyJ', size),
    (size) => fill(TOKEN.slice(8), size),
    (size) => fill('ek_live_', size),
  ],
};

/** The least of several tries, each of enough calls to be timed. A refusal counts as an answer. */
function msFor(read, input) {
  const tries = Array.from({ length: 5 }, () => {
    const start = process.cpuUsage();
    const usedMs = () => Object.values(process.cpuUsage(start)).reduce((a, b) => a + b) / 1000;
    let calls = 0;
    for (; usedMs() < 20; calls++) {
      try {
        read(input);
      } catch {}
    }
    return usedMs() / calls;
  });
  return Math.min(...tries);
}

/** Lists that are over a limit, and those just under the limits that take the most memory. */
const LISTS = {
  '60 MB of {}': () => `[${fill('{},', 60e6)}{}]`,
  'the most {} that are parsed': () => `[${'{},'.repeat(1_749_000)}{}]`,
  'objects that share no key': () => `[${series(1_749_000, (n) => `{"k${n.padEnd(28, '_')}":0}`)}]`,
  'the most entries that are read': () => `[${series(1_166_000, (n) => `{"id":"${n}","createdAt":"2030-01-01"}`)}]`,
};

// A child's maxRSS starts at its parent's on Linux, where VmHWM is the child's own.
const RUNNER = `
const end = Date.now() + 120000;
const fs = require('node:fs');
import(process.argv[1]).then(async ({ handler }) => {
  await handler({ action: 'check' }, { getRemainingTimeInMillis: () => end - Date.now() });
  const own = fs.existsSync('/proc/self/status') && /VmHWM:\\s*(\\d+)/.exec(fs.readFileSync('/proc/self/status', 'utf8'));
  fs.writeSync(2, 'PEAK ' + (own ? own[1] : process.resourceUsage().maxRSS));
  process.exit();
});`;

/** The peak memory of a check that is given `body` as the list of tokens. */
async function peakMb(node, body) {
  const box = await Sandbox.start();
  try {
    const { env } = box.deploy('ci', valueFor(box.enkryptify.tokens.create()));
    let lists = 0;
    box.intercept = (call, effect) => (call.name === 'list' && ++lists ? { status: 200, body } : effect());
    // Lambda gives the heap nine tenths of the function's memory.
    const args = [
      `--max-old-space-size=${Math.floor(FUNCTION_MB * 0.9)}`,
      '-e',
      RUNNER,
      resolve('dist/lambda/index.mjs'),
    ];
    const { stderr } = await promisify(execFile)(node, args, { env: { ...box.awsEnv(), ...env } });
    if (lists === 0) throw new Error('The check did not ask for the list.');
    return Number(/PEAK (\d+)/.exec(stderr)[1]) / 1024;
  } finally {
    box.stop();
  }
}

export async function benchLimits(report, node) {
  for (const [name, [read, size, ...inputs]] of Object.entries(READERS)) {
    const times = inputs.map((input) => [size / 8, size].map((bytes) => msFor(read, input(bytes))));
    const growth = Math.max(...times.map(([small, large]) => large / small / 8));
    const slowest = Math.max(...times.map(([, large]) => large));
    // 1 is linear, and 8 is quadratic.
    report(
      `Time per byte at 8x the size: ${name}`,
      `${growth.toFixed(2)}x`,
      `${size / KB} KB in ${slowest.toFixed(1)} ms`,
      3,
    );
  }
  for (const [name, body] of Object.entries(LISTS)) {
    report(`Peak memory: ${name}`, `${(await peakMb(node, body())).toFixed(0)} MB`, '', FUNCTION_MB);
  }
}
