import { syncBuiltinESMExports } from 'node:module';
import timers from 'node:timers/promises';
import { LambdaClient } from '@aws-sdk/client-lambda';
import { SecretsManagerClient } from '@aws-sdk/client-secrets-manager';
import { Context } from '../../cli/aws/context';
import { Deployment } from '../../cli/aws/deployment';
import { Terminal } from '../../cli/terminal/terminal';
import { readConfig } from '../../lambda/config';
import { connect } from '../../lambda/connect';
import { answerLambda } from '../../sandbox/lambda';
import { REGION } from '../../sandbox/wire';
import { SECOND } from '../support/virtual-time';

/** From RotateSecret's reply to the first step. It is a guess, and only makes the command's work harder. */
const ROTATION_STARTS_AFTER_MS = 2 * SECOND;

/**
 * Runs `work` with a context whose calls and waits happen in `world`, on its time. Only the ways out of the process are
 * replaced: the two AWS clients' `send`, the timers, and the transport behind `Deployment.locally`.
 */
export async function commandInWorld(world, deployments, work) {
  const { time } = world;
  const operator = world.outside({ env: {} }, { alive: true }, Infinity, {});
  const clock = { ...operator.clock, remainingMs: () => 120 * SECOND };
  const functions = deployments.map((one) => ({ ...one, fn: { invoke: (event) => world.start(one, event) } }));

  async function rotateSecret({ SecretId, ClientRequestToken }) {
    const { secret, fn } = functions.find((one) => one.secret.arn === SecretId);
    const events = world.rotations.start(secret, ClientRequestToken);
    time.after(ROTATION_STARTS_AFTER_MS, () => world.rotations.attempt(secret, events, fn.invoke));
  }
  const nameOf = (command) => command.constructor.name.replace(/Command$/, '');
  const sendToSecretsManager = (command) =>
    nameOf(command) === 'RotateSecret'
      ? rotateSecret(command.input)
      : operator.secrets(() => 'operator')(nameOf(command), command.input);
  async function sendToLambda(command) {
    const { FunctionName: resource, Payload, ...input } = command.input;
    const request = { name: nameOf(command), resource, input: Payload ? JSON.parse(Payload) : input };
    const { body, headers } = await answerLambda(functions, request);
    const FunctionError = headers?.['x-amz-function-error'];
    return Payload ? { FunctionError, Payload: { transformToString: () => body } } : JSON.parse(body);
  }
  // The operator has an address of their own, so these calls pass by the functions' rate limit.
  async function http({ url, ...request }) {
    await time.sleep(world.latencyMs({ service: 'enkryptify' }));
    const { status, body } = world.enkryptify.route({ ...request, path: url.pathname });
    return { status, headers: {}, text: body };
  }
  function locally() {
    const invocation = { trace: {}, redactor: terminal.redactor };
    return connect(readConfig(this.fn.env), { ...operator, clock, http }, invocation);
  }

  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = 'true';
  const terminal = new Terminal(false, { stdout: { write() {} }, stderr: { write() {} } });
  const replacements = [
    [SecretsManagerClient.prototype, 'send', sendToSecretsManager],
    [LambdaClient.prototype, 'send', sendToLambda],
    [Deployment.prototype, 'locally', locally],
    [timers, 'setTimeout', clock.sleep],
    [Date, 'now', clock.now],
  ];
  const originals = replacements.map(([owner, name]) => [owner, name, owner[name]]);
  const install = (list) => {
    for (const [owner, name, value] of list) owner[name] = value;
    syncBuiltinESMExports();
  };
  install(replacements);
  try {
    return await time.run(work(new Context(terminal, { region: REGION }, '', clock)));
  } finally {
    install(originals);
  }
}
