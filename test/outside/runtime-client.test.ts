import { spawn } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { resolve } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { serve } from '../../sandbox/serve';
import { json } from '../../sandbox/wire';
import { inject, lostReply } from '../support/faults';
import { startSandbox } from '../support/sandbox';
import { arrange } from '../support/scene';
import { arnOf } from '../support/template';
import { haveInstalled, haveNode24, installed, NODE_24 } from './tools';

/** Runs the bundle under AWS's runtime client, which fetches each event from a Lambda Runtime API on loopback. */
async function startRuntime(env) {
  const invocations = [];
  let started = 0;
  const arrivals = new EventEmitter();
  const api = await serve(async ({ method, url }, body) => {
    if (method === 'POST') {
      const [, id, kind] = /invocation\/(\d+)\/(response|error)$/.exec(url) ?? [undefined, started, 'error'];
      invocations[id]?.end(kind === 'error' ? { error: body } : { result: JSON.parse(body) });
      return json(202, {});
    }
    while (started === invocations.length) await once(arrivals, 'event');
    return json(200, invocations[started].event, {
      'Lambda-Runtime-Aws-Request-Id': String(started++),
      'Lambda-Runtime-Deadline-Ms': String(Date.now() + 120_000),
      'Lambda-Runtime-Invoked-Function-Arn': arnOf('lambda', 'function:rotation'),
    });
  });
  const child = spawn(NODE_24, [installed('aws-lambda-ric/index.mjs')], {
    env: {
      ...env,
      AWS_LAMBDA_RUNTIME_API: new URL(api.url).host,
      AWS_LAMBDA_FUNCTION_NAME: 'rotation',
      AWS_LAMBDA_FUNCTION_VERSION: '$LATEST',
      AWS_LAMBDA_FUNCTION_MEMORY_SIZE: '1024',
      AWS_LAMBDA_LOG_GROUP_NAME: 'rotation',
      AWS_LAMBDA_LOG_STREAM_NAME: 'test',
      LAMBDA_TASK_ROOT: resolve('dist/lambda'),
      _HANDLER: 'index.handler',
    },
  });
  onTestFinished(() => {
    child.kill('SIGKILL');
    api.close();
  });
  const chunks = [];
  const output = () => chunks.join('');
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => chunks.push(chunk));
  const exited = new Promise((end) => child.on('close', () => end({ error: `The runtime exited. ${output()}` })));
  const invoke = (event) => {
    const outcome = new Promise((end) => invocations.push({ event, end }));
    arrivals.emit('event');
    return Promise.race([outcome, exited]);
  };
  return { invoke, output };
}

describe.runIf(haveNode24() && haveInstalled('aws-lambda-ric/rapid-client.node'))("under AWS's runtime client", () => {
  test('the bundle rotates, recovers a lost reply, answers the check and reports an error', async () => {
    const box = await startSandbox();
    const scene = arrange(box);
    const { secret, env } = scene.deployment;
    const runtime = await startRuntime({ ...box.awsEnv(), ...env });
    const rotate = () => box.rotations.attempt(secret, box.rotations.start(secret), runtime.invoke);

    const first = secret.text();
    expect([await rotate(), secret.text() === first, scene.works()]).toEqual([{}, false, true]);
    const lost = inject(box, 'rotate', lostReply);
    expect([await rotate(), lost.hits, scene.works()]).toEqual([{}, 1, true]);
    expect(await runtime.invoke({ action: 'check' })).toMatchObject({ result: { token: 'live' } });
    const { error } = await runtime.invoke({ action: 'unknown' });
    expect(JSON.parse(error)).toMatchObject({ errorType: 'RotationError' });

    // CloudWatch reads a metric only from a line that is JSON as a whole, so the runtime must not put a prefix on it.
    const metricLines = () =>
      runtime
        .output()
        .split('\n')
        .filter((line) => line.includes('"Heartbeat"'));
    await expect.poll(() => metricLines().length, { timeout: 60_000 }).toBeGreaterThan(0);
    for (const line of metricLines()) expect(JSON.parse(line)).toMatchObject({ Heartbeat: 1 });
    expect(scene.leaks(runtime.output() + error)).toEqual([]);
  });
});
