/** One run of the real command, on simulated time. */
import { EventEmitter } from 'node:events';
import { routeOf } from '../../../sandbox/enkryptify';
import { answerLambda } from '../../../sandbox/lambda';
import { AwsError, awsReply, REGION, randomUuid } from '../../../sandbox/wire';
import { MINUTE, SECOND } from '../../support/virtual-time';
import { show } from './thief';

export const SHOWN = 'the command printed a token';

const never = () => new Promise(() => {});
const ENV = { AWS_REGION: REGION, AWS_ACCESS_KEY_ID: 'operator', AWS_SECRET_ACCESS_KEY: 'simulation' };
const LAMBDA_CALLS = ['Invoke', 'GetFunctionConfiguration', 'ListFunctions'];
const EXPIRED = new AwsError('ExpiredTokenException', 'The security token included in the request is expired');

/**
 * Gives the exit `code`, `stdout`, `output` (both streams), and the `commands` that were printed, each as its arguments.
 * `stop` is `{ by: 'Ctrl-C' | 'expired credentials', atCall }`, and `wasStopped` says whether the run got that far.
 * Each of `refusals` makes AWS answer a `call` about a `secret` with an `error`, so many `times`. `onCall` comes before
 * each of the command's calls, with its number.
 */
export async function runCommand(run, args, options = {}) {
  run.tell(`$ enkryptify-rotator ${args.join(' ')}`);
  const command = new CommandProcess(run, options);
  const startedAt = run.time.now;
  const code = await command.start(args);
  const { stdout, output, wasStopped } = command;
  run.tell(`exit ${code}${wasStopped ? `, after ${options.stop.by}` : ''}\n${output.replace(/^.*…\n/gm, '')}`);
  const shown = [...run.tokens.values.keys()].find((value) => output.includes(value.slice(8, 28)));
  if (run.tally.judges(SHOWN) && shown) run.broken(SHOWN, show(shown));
  await run.time.sleep(SECOND);
  const commands = [...output.matchAll(/^ +enkryptify-rotator (.*)$/gm)].map(([, line]) => wordsOf(line));
  return { code, stdout, output, wasStopped, commands, startedAt };
}

export const withYes = (args) => (args.includes('--yes') ? args : args.toSpliced(1, 0, '--yes'));

const wordsOf = (line) => [...line.matchAll(/'([^']*)'|\S+/g)].map(([word, quoted]) => quoted ?? word);

/** Once it has ended, its calls and waits never return. */
class CommandProcess {
  stdout = '';
  output = '';
  calls = 0;
  isAlive = true;
  wasStopped = false;

  constructor(run, { stop, onCall, refusals = [] }) {
    Object.assign(this, { run, stop, onCall, world: run.world, refusals: structuredClone(refusals) });
  }

  start(args) {
    return new Promise((resolve, reject) => {
      const exit = (code) => {
        this.isAlive = false;
        resolve(code);
      };
      this.process = Object.assign(new EventEmitter(), { env: { ...ENV }, stdin: {}, exit });
      const stderr = { write: (text) => this.isAlive && Object.assign(this, { output: this.output + text }) };
      const stdout = { write: (text) => stderr.write(text) && Object.assign(this, { stdout: this.stdout + text }) };
      const { now, sleep } = this;
      const clock = { now, sleep, random: this.world.random, remainingMs: () => 2 * MINUTE };
      this.run.release.enter(this);
      this.run.release.main(args, { stdout, stderr }, clock).then(exit, reject);
    });
  }

  now = () => this.world.time.now;
  sleep = (ms) => new Promise((resolve) => this.setTimeout(resolve, ms));
  setTimeout = (action, ms) => this.world.time.after(ms, () => this.isAlive && action());
  randomUuid = () => randomUuid({ random: this.world.random });

  /** A call that has left takes effect, even if Ctrl-C keeps the command from seeing the reply. */
  async send(service, effect) {
    const halfMs = this.world.latencyMs({ service }) / 2;
    await this.sleep(halfMs);
    this.onCall?.(this.calls);
    const hasExpired = this.stop?.by === 'expired credentials' && this.calls >= this.stop.atCall && service === 'aws';
    const isInterrupted = this.stop?.by === 'Ctrl-C' && this.calls === this.stop.atCall;
    this.calls++;
    this.wasStopped ||= hasExpired || isInterrupted;
    const answer = hasExpired ? EXPIRED.reply : effect();
    if (isInterrupted) this.process.emit('SIGINT', 'SIGINT');
    const reply = await answer;
    if (!this.isAlive) return never();
    await this.sleep(halfMs);
    return reply;
  }

  callEnkryptify(request) {
    const { name, id } = routeOf(request);
    const call = { service: 'enkryptify', name, input: { id }, byOperator: true };
    const effect = () => this.run.answer(call, () => this.world.enkryptify.handle(request));
    return this.send('enkryptify', effect).then((reply) => (reply?.status ? reply : undefined));
  }

  async callAws(name, input) {
    const { status, body, headers, page } = await this.send('aws', () => this.answerAws(name, input));
    if (status >= 400) {
      const { __type, message } = JSON.parse(body);
      throw Object.assign(new Error(message), { name: __type, $metadata: { httpStatusCode: status } });
    }
    if (name !== 'Invoke') return page ?? withDates(JSON.parse(body));
    return { FunctionError: headers?.['x-amz-function-error'], Payload: { transformToString: () => body } };
  }

  refusalOf(name, { SecretId, FunctionName }) {
    const refusal = this.refusals.find(({ call, secret, times }) => {
      const { stored, deployment } = this.run.secretNamed(secret);
      const resource = SecretId ?? FunctionName ?? stored.arn;
      return call === name && times > 0 && [stored.arn, stored.name, deployment?.functionArn].includes(resource);
    });
    if (!refusal) return undefined;
    refusal.times--;
    return new AwsError(refusal.error, `${name} was refused.`).reply;
  }

  answerAws(name, input) {
    const { run } = this;
    const refusal = this.refusalOf(name, input);
    if (refusal) return refusal;
    if (LAMBDA_CALLS.includes(name)) {
      const { FunctionName: resource, Payload, ...rest } = input;
      const deployments = run.secrets.map(({ deployment }) => deployment);
      return answerLambda(deployments, { name, resource, input: Payload ? JSON.parse(Payload) : rest });
    }
    if (name === 'FilterLogEvents') return { status: 200, page: run.filterLogEvents(input) };
    const call = { service: 'aws', name, input, byOperator: true };
    return run.answer(call, () => awsReply(() => run.callSecretsManager(name, input)));
  }
}

function withDates(body) {
  for (const item of [body, ...(body.Versions ?? []), ...(body.SecretList ?? [])]) {
    for (const key in item) if (key.endsWith('Date')) item[key] = new Date(Math.round(item[key] * 1000));
  }
  return body;
}
