import { execFile } from 'node:child_process';
import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { Sandbox } from '../../sandbox/sandbox';
import { AwsError } from '../../sandbox/wire';

/** Lambda's quota for its calls other than Invoke. */
const LAMBDA_CALLS_A_SECOND = 15;

/**
 * Times the built command's `status` of `count` secrets, from its start to its exit. Each function only waits for
 * `answerMs`, since the real ones would not share this machine's cores.
 */
async function statusOfFleet(count, { answerMs = 300, mayListFunctions = true } = {}) {
  const box = await Sandbox.start();
  try {
    let sumMs = 0;
    for (let i = 0; i < count; i++) {
      box.deploy(`token-${i}`, undefined).fn.invoke = async () => {
        const start = performance.now();
        await sleep(answerMs);
        sumMs += performance.now() - start;
        return { result: { token: 'live', rotation: 'ok', strays: [], problems: [] } };
      };
    }
    if (!mayListFunctions) box.permissions.deny('operator', 'lambda:ListFunctions');
    const calls = [];
    let throttled = 0;
    box.interceptLambda = ({ name }, effect) => {
      if (name === 'InvokeFunction') return effect();
      if (performance.now() - (calls.at(-LAMBDA_CALLS_A_SECOND) ?? -Infinity) < 1000) {
        throttled++;
        return new AwsError('TooManyRequestsException', 'Rate exceeded', 429).reply;
      }
      calls.push(performance.now());
      return effect();
    };

    const args = [resolve('dist/bin/enkryptify-rotator.js'), 'status', '--json'];
    const start = performance.now();
    const { stdout } = await promisify(execFile)(process.execPath, args, { env: box.awsEnv() });
    const tookMs = performance.now() - start;
    const answered = JSON.parse(stdout).secrets.length;
    if (answered !== count) throw new Error(`status answered for ${answered} of ${count} secrets.`);
    const detail = `${(tookMs / 1000).toFixed(1)} s against ${(sumMs / 1000).toFixed(1)} s; ${throttled} calls throttled`;
    return { figure: `${(tookMs / sumMs).toFixed(2)}x`, detail };
  } finally {
    box.stop();
  }
}

export async function benchCommands(report) {
  const listed = await statusOfFleet(200);
  report('status of 200, against the sum of the answers', listed.figure, listed.detail, 0.2);
  const unlisted = await statusOfFleet(200, { mayListFunctions: false });
  report('  without lambda:ListFunctions', unlisted.figure, unlisted.detail);
}
