import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { EventBridge } from '@aws-sdk/client-eventbridge';
import { Lambda } from '@aws-sdk/client-lambda';
import { SecretsManager } from '@aws-sdk/client-secrets-manager';
import { cbor } from '@smithy/core/cbor';
import { LocalFunction } from '../../../sandbox/local-function';
import { Sandbox } from '../../../sandbox/sandbox';
import { serve } from '../../../sandbox/serve';
import { json, REGION } from '../../../sandbox/wire';
import { tokenOf } from '../../support/scene';
import { startMoto } from '../tools';

/** moto as AWS, the sandbox's Enkryptify, and a Lambda that runs the zip that was uploaded. */
export async function startCloud() {
  const folder = mkdtempSync(join(tmpdir(), 'lambda-'));
  const box = await Sandbox.start();
  const functions = new Map();
  const cloud = { apiUrl: box.apiUrl, tokens: box.enkryptify.tokens, events: [], isLambdaBroken: false };

  const runner = await serve(async (_request, body) => {
    const { bundle, env, event } = JSON.parse(body);
    cloud.events.push(event);
    if (cloud.isLambdaBroken) return json(200, { error: 'The function does not start.' });
    if (env.ENKRYPTIFY_API_URL !== box.apiUrl) return json(200, { error: 'A test must set api_url to the sandbox.' });
    const key = JSON.stringify([bundle, env]);
    if (!functions.has(key)) {
      functions.set(key, new LocalFunction({ bundle, env: { ...env, ...cloud.env }, offsetMs: () => 0 }));
    }
    return json(200, await functions.get(key).invoke(event));
  });
  const moto = await startMoto(runner.url, join(__dirname, 'moto_server.py'), folder);
  const cloudWatch = await translateCbor(moto.url);
  const config = { endpoint: moto.url, region: REGION };
  const secrets = new SecretsManager(config);

  return Object.assign(cloud, {
    env: { ...box.awsEnv(), AWS_ENDPOINT_URL: moto.url },
    cloudWatchUrl: `http://127.0.0.1:${cloudWatch.address().port}`,
    secrets,
    lambda: new Lambda(config),
    tokenIn: async (SecretId) =>
      tokenOf((await secrets.getSecretValue({ SecretId, VersionStage: 'AWSCURRENT' })).SecretString),
    liveTokens: () => cloud.tokens.live().map(({ value }) => value),
    /** What EventBridge does every five minutes. */
    async runRules() {
      const events = new EventBridge(config);
      for (const { Name } of (await events.listRules({})).Rules) {
        for (const { Arn, Input } of (await events.listTargetsByRule({ Rule: Name })).Targets) {
          await cloud.lambda.invoke({ FunctionName: Arn, Payload: Input });
        }
      }
    },
    stop() {
      for (const fn of functions.values()) fn.kill();
      moto.stop();
      runner.close();
      cloudWatch.close().closeAllConnections();
      box.stop();
      rmSync(folder, { recursive: true, force: true });
    },
  });
}

/** The provider speaks CBOR to CloudWatch, and moto only JSON. */
async function translateCbor(motoUrl) {
  const server = createServer(async (request, response) => {
    const [, service, operation] = /service\/(\w+)\/operation\/(\w+)/.exec(request.url);
    const reply = await fetch(motoUrl, {
      method: 'POST',
      headers: {
        authorization: request.headers.authorization,
        'content-type': 'application/x-amz-json-1.0',
        'x-amz-target': `${service}.${operation}`,
      },
      body: JSON.stringify(cbor.deserialize(await buffer(request))),
    });
    // Times have a form of their own in CBOR, and the provider needs none.
    const withoutTimes = (key, value) => (key.endsWith('Timestamp') ? undefined : value);
    const body = cbor.serialize(JSON.parse((await reply.text()) || '{}', withoutTimes));
    response
      .writeHead(reply.status, { 'content-type': 'application/cbor', 'smithy-protocol': 'rpc-v2-cbor' })
      .end(body);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server;
}
