import { NoReply } from '../../lambda/enkryptify/http';
import { invoke } from '../../lambda/invoke';
import { routeOf } from '../../sandbox/enkryptify';
import { Services } from '../../sandbox/services';
import { awsReply, passThrough } from '../../sandbox/wire';
import { MINUTE, seeded, VirtualTime } from './virtual-time';

const never = () => new Promise(() => {});

/**
 * The function's own code against the stand-ins, in one process and on virtual time. `intercept` sees every call,
 * and may answer 'not-sent' or 'hang' besides a reply or nothing.
 */
export class World extends Services {
  intercept = passThrough;
  latencyMs = () => 10;
  /** The functions' own random numbers. */
  jitter = () => this.random();
  timeoutMs = 2 * MINUTE;
  calls = [];
  logs = [];
  metrics = [];
  /** What invocations returned or threw. */
  outcomes = [];
  running = new Set();
  memories = new Map();
  handler = invoke;

  constructor(switches = {}, seed = 1) {
    const time = new VirtualTime();
    const random = seeded(seed);
    super({ now: () => time.now, random }, switches);
    Object.assign(this, { time, random });
  }

  /** Starts an invocation. Time has to be run for it to get anywhere. */
  start(deployment, event) {
    return new Promise((resolve) => {
      const end = this.time.now + this.timeoutMs;
      const memory = this.memories.get(deployment) ?? {};
      this.memories.delete(deployment);
      const life = { deployment, event, alive: true };
      const finish = (outcome) => {
        if (!life.alive) return;
        life.alive = false;
        cancel();
        this.running.delete(life);
        this.outcomes.push(outcome);
        resolve(outcome);
      };
      // A dead invocation's calls and sleeps never return, so none of its catch or finally blocks run.
      life.kill = () => finish({ error: 'The process died.' });
      const cancel = this.time.after(this.timeoutMs, life.kill);
      this.running.add(life);
      const survive = (outcome) => {
        if (life.alive) this.memories.set(deployment, memory);
        finish(outcome);
      };
      this.handler(event, this.outside(deployment, life, end, memory)).then(
        (result) => survive({ result }),
        (error) => survive({ error: error.message, stack: error.stack }),
      );
    });
  }

  invoke(deployment, event) {
    return this.time.run(this.start(deployment, event));
  }

  attempt(deployment, events) {
    return this.time.run(this.rotations.attempt(deployment.secret, events, (event) => this.start(deployment, event)));
  }

  pass(ms) {
    return this.time.run(this.time.sleep(ms));
  }

  outside(deployment, life, end, memory) {
    const sleep = (ms) => this.time.sleep(ms).then(() => (life.alive ? undefined : never()));
    const random = () => this.jitter(deployment);
    const send = async (call, timeoutMs, effect) => {
      if (!life.alive) return never();
      const seen = { ...call, life, deployment };
      await this.time.sleep(this.latencyMs(seen) / 2);
      seen.at = this.time.now;
      this.calls.push(seen);
      const reply = await this.intercept(seen, effect);
      seen.reply = reply?.status ?? reply;
      await sleep(reply === 'hang' ? timeoutMs : this.latencyMs(seen) / 2);
      return reply;
    };
    return {
      env: deployment.env,
      memory,
      clock: { now: () => this.time.now, remainingMs: () => end - this.time.now, sleep, random },
      log: (level, message, fields) => life.alive && this.logs.push({ level, message, at: this.time.now, ...fields }),
      metric: (name, value) => life.alive && this.metrics.push({ name, value }),
      secrets: (userAgent) => async (name, input, timeoutMs) => {
        const call = { service: 'aws', name, input, userAgent: userAgent() };
        const reply = await send(call, timeoutMs, () => awsReply(() => this.secrets.call(name, input)));
        if (!reply?.status) throw new Error('socket hang up');
        const body = JSON.parse(reply.body);
        if (reply.status >= 400) throw Object.assign(new Error(body.message), { name: body.__type ?? 'Unknown' });
        for (const item of [body, ...(body.Versions ?? [])]) {
          for (const key in item) if (key.endsWith('Date')) item[key] = new Date(Math.round(item[key] * 1000));
        }
        return body;
      },
      http: async ({ url, timeoutMs, ...rest }) => {
        const request = { ...rest, path: url.pathname };
        const { name, id } = routeOf(request);
        const input = { id, url: url.href, bearer: rest.headers.authorization.slice(7) };
        const call = { service: 'enkryptify', name, input, userAgent: rest.headers['user-agent'] };
        const reply = await send(call, timeoutMs, () => this.enkryptify.handle(request));
        if (!reply?.status) throw new NoReply(reply ?? 'other side closed', reply !== 'not-sent');
        return { status: reply.status, headers: reply.headers ?? {}, text: reply.body };
      },
    };
  }
}
