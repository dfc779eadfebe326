import { spawn } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { describe, expect, onTestFinished, test } from 'vitest';
import { inject, lostReply, pendingPut } from '../support/faults';
import { setUpLocal } from '../support/sandbox';
import { have } from './tools';

const [, section] = readFileSync('docs/consumers.md', 'utf8').split(/^#+ Python$/m);
const [, RECIPE] = /^```python\n(.*?)^```/ms.exec(section);

/** One call for each line of input. The line says how long a pause is to last. */
const DRIVER = `
import sys
SECRET_ID = "ci"
sleep = time.sleep
for line in sys.stdin:
    time.sleep = lambda _seconds: sleep(float(line))
    try:
        print(enkryptify_get("/v1/workspace")[0]["slug"], flush=True)
    except Exception as error:
        print(error, flush=True)
`;

async function setUp(options) {
  const scene = await setUpLocal(options);
  const { box } = scene;
  const env = { ...box.awsEnv('consumer'), ENKRYPTIFY_API_URL: box.apiUrl, PATH: process.env.PATH };
  const python = spawn('python3', ['-c', RECIPE + DRIVER], { env, stdio: ['pipe', 'pipe', 'inherit'] });
  onTestFinished(() => void python.stdin.end());
  const lines = createInterface({ input: python.stdout })[Symbol.asyncIterator]();
  async function call(pauseSeconds = 0) {
    python.stdin.write(`${pauseSeconds}\n`);
    return (await lines.next()).value;
  }
  return { ...scene, call };
}

const fromPython = ({ userAgent }) => /^Boto3/.test(userAgent);

describe.runIf(have('the Python consumer', 'python3', '-c', 'import boto3, requests'))("the docs' Python", () => {
  test.each([
    ['single', {}],
    ['alternating', { strategy: 'alternating' }],
    ['a bare token', { value: (token) => `${token.value}\n` }],
  ])('works after each step of three rotations, one with its reply lost: %s', async (_name, options) => {
    const { box, secret, fn, call, first, works } = await setUp(options);
    const answers = [await call()];
    async function invokeThenCall(event) {
      const outcome = await fn.invoke(event);
      answers.push(await call());
      return outcome;
    }
    for (let round = 0; round < 3; round++) {
      if (round === 1) inject(box, 'rotate', lostReply);
      expect(await box.rotations.attempt(secret, box.rotations.start(secret), invokeThenCall)).toEqual({});
    }
    expect([answers, works(first.value)]).toEqual([Array(13).fill('acme'), false]);
  });

  test('waits while the old token is revoked and the new one is not yet stored', async () => {
    const { box, call, rotate } = await setUp();
    await call();
    const events = new EventEmitter();
    const pendingRead = once(events, 'pending read');
    const answers = [];
    box.intercept = async (request, effect) => {
      if (pendingPut(request) && answers.length === 0) {
        answers.push(call(3));
        await Promise.race([pendingRead, answers[0]]);
      }
      const reply = effect();
      if (fromPython(request) && request.input.VersionStage === 'AWSPENDING') events.emit('pending read', reply.status);
      return reply;
    };
    expect([await rotate(), await answers[0]]).toEqual([{}, 'acme']);
    expect(await pendingRead).toEqual([400]); // it found no value there at first
  });

  test('reads the secret once, and raises the 401 when the token has been revoked', async () => {
    const { box, call, tokens, ours } = await setUp();
    const reads = inject(box, fromPython, (_call, effect) => effect(), Infinity);
    expect([await call(), await call(), reads.hits]).toEqual(['acme', 'acme', 1]);
    tokens.revoke(ours()[0]);
    expect(await call()).toMatch(/^401 (?!.*ek_live_)/);
  });
});
