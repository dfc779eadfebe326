import { functionNameOf, logGroupOf } from '../../../sandbox/logs';
import { AwsError, randomUuid } from '../../../sandbox/wire';
import { DECLARED, variablesFor } from '../../support/declared';
import { tokenOf, valueFor } from '../../support/scene';
import { HOUR, MINUTE, SECOND } from '../../support/virtual-time';
import { Checks } from './checks';

/** A step that stops with one of these had nothing to do, or left the work to another invocation. */
const NOTHING_TO_DO = ['busy', 'unfilled', 'rotation-over'];

/** A secret in Secrets Manager, and what it really held. With no more than this, it is a manager that nothing rotates. */
export class Secret {
  /** For each value that has been the current one, when it first was. */
  storedAt = new Map();

  constructor(run, name, rights) {
    Object.assign(this, { run, name, rights: { name, ...rights } });
  }

  get current() {
    return tokenOf(this.stored.text());
  }

  get isDead() {
    return this.current !== undefined && !this.run.tokens.byValue(this.current);
  }

  /** The tokens in all of its versions. */
  get values() {
    return [...this.stored.versions.values()].flatMap(({ SecretString }) => tokenOf(SecretString) ?? []);
  }

  /** The values that consumers or a rotation need. */
  get needed() {
    return [this.current];
  }

  noteChange() {
    if (this.current && !this.storedAt.has(this.current)) this.storedAt.set(this.current, this.run.time.now);
  }

  /** Creates a token in the dashboard, and stores it as `import` does. */
  importNew(changes) {
    const { world, tokens } = this.run;
    const token = tokens.create({ ...this.rights, ...changes });
    token.firstUsedAt = token.lastUsedAt = world.time.now;
    const input = { SecretId: this.name, SecretString: valueFor(token), ClientRequestToken: `${token.id}-import` };
    world.secrets.call('PutSecretValue', input);
    this.noteChange();
  }
}

/** A secret with its function, its schedule and its checks. */
export class RotatedSecret extends Secret {
  lines = [];
  /** Each has `startedAt`, `byOperator`, the times of the attempts that failed, and `endedAt` once it is over. */
  rotations = [];
  attemptsUnderWay = 0;

  constructor(run, name, { kind, strategy, intervalHours, owner, expiresIn, checkAfterSeconds }, manager) {
    const isDeclared = manager && kind === 'declared';
    super(run, name, isDeclared ? { ...DECLARED, name } : { owner, expiresIn });
    const deployment = run.world.deploy(name, undefined, {
      ROTATION_STRATEGY: strategy,
      ROTATION_INTERVAL_HOURS: String(intervalHours),
      ...(manager && { MANAGER_SECRET_ARN: manager.stored.arn, ENKRYPTIFY_TOKEN_NAME: name }),
      ...(isDeclared && variablesFor(this.rights)),
    });
    this.deployment = { ...deployment, fn: { invoke: (event) => this.invoke(event) } };
    Object.assign(this, { manager, strategy, stored: deployment.secret, intervalMs: intervalHours * HOUR });
    this.functionName = functionNameOf(deployment.functionArn);
    this.logGroup = logGroupOf(deployment.functionArn);
    this.checks = new Checks(run, this, checkAfterSeconds * SECOND);
    if (!isDeclared) this.importNew();
    this.followSchedule();
  }

  get isPending() {
    const { AWSPENDING, AWSCURRENT } = this.stored.labels;
    return AWSPENDING !== undefined && AWSPENDING !== AWSCURRENT;
  }

  /** Whether a rotation is under way, or was so lately that an invocation which died may still hold the journal. */
  get isRotating() {
    return this.attemptsUnderWay > 0 || this.run.time.now < (this.lastAttemptAt ?? 0) + 3 * MINUTE;
  }

  get needed() {
    const { twin, rotation } = JSON.parse(this.deployment.journal.text() ?? '{}').state ?? {};
    const spares = [twin, rotation?.standby, rotation?.newToken, rotation?.nextTwin].map((it) => it?.token);
    return [this.current, ...(this.isPending ? [tokenOf(this.stored.text('AWSPENDING'))] : []), ...spares];
  }

  noteChange() {
    super.noteChange();
    const last = this.rotations.at(-1);
    if (last && !(this.isPending && this.stored.rotation.enabled)) last.endedAt ??= this.run.time.now;
    this.checks.noteChange();
  }

  /** Gives the outcome, and the `lines` that the invocation logged. */
  async invoke(event) {
    const { world, time } = this.run;
    const request = { ...event };
    const invocation = { secret: this, lines: [], requestId: randomUuid({ random: world.random }) };
    this.run.invocations.set(request, invocation);
    const outcome = await world.start(this.deployment, request);
    // Only an invocation that was killed has an error and no stack.
    if (outcome.error && !('stack' in outcome)) {
      this.lines.push({ at: time.now, text: `REPORT RequestId: ${invocation.requestId}\tStatus: timeout` });
      this.hasTimedOut = true;
    }
    return { ...outcome, lines: invocation.lines };
  }

  /** RotateSecret, up to its reply. */
  startRotation(id, byOperator = false) {
    const { run } = this;
    if (byOperator && run.hasOutage(this, { of: 'invocations by Secrets Manager' })) {
      throw new AwsError('AccessDeniedException', 'Secrets Manager cannot invoke the specified Lambda function.');
    }
    const events = run.world.rotations.start(this.stored, id);
    const rotation = { id: events[0].ClientRequestToken, events, byOperator, startedAt: run.time.now, failedAt: [] };
    this.rotations.push(rotation);
    this.noteChange();
    run.tally.count('rotations');
    run.time.after(2 * SECOND, () => run.inBackground(this.attempt(rotation, run.history.retries)));
    return rotation.id;
  }

  async attempt(rotation, retries) {
    const { run } = this;
    if (this.stored.rotation.running?.versionId !== rotation.id) return;
    const invoke = async (event) => {
      if (run.hasOutage(this, { of: 'invocations by Secrets Manager' })) return { error: 'It cannot be invoked.' };
      this.lastAttemptAt = run.time.now;
      const outcome = await this.invoke(event);
      const code = outcome.lines.at(-1)?.fields.code;
      if (outcome.error && !NOTHING_TO_DO.includes(code)) rotation.failedAt.push(run.time.now);
      return outcome;
    };
    this.attemptsUnderWay++;
    const { error } = await run.world.rotations.attempt(this.stored, rotation.events, invoke);
    this.attemptsUnderWay--;
    this.noteChange();
    run.tell(`${this.name}: ${error ? `rotation ${rotation.id} failed: ${error}` : 'rotated'}`);
    if (error && retries > 0) run.time.after(10 * MINUTE, () => run.inBackground(this.attempt(rotation, retries - 1)));
  }

  /** At each due date, Secrets Manager starts a rotation, or tries again one that has failed. */
  followSchedule() {
    const { rotation } = this.stored;
    const { time } = this.run;
    if (time.now >= rotation.nextAt) {
      rotation.nextAt = time.now + this.intervalMs;
      if (rotation.enabled && !this.isPending) this.startRotation();
      else if (rotation.enabled && this.attemptsUnderWay === 0) {
        this.run.inBackground(this.attempt(this.rotations.at(-1), 0));
      }
    }
    time.after(rotation.nextAt - time.now, () => this.followSchedule());
  }
}
