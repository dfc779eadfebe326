import { OUTAGES } from '../../../sandbox/enkryptify';
import { AwsError } from '../../../sandbox/wire';
import { awsError, FAULTS, isChange, isWrite } from '../../support/faults';
import { HOUR } from '../../support/virtual-time';
import { World } from '../../support/world';
import { Log } from './log';
import { RotatedSecret, Secret } from './secret';
import { Thief } from './thief';

/** The outages of Enkryptify are everyone's. The others are one secret's. */
export const OF_ENKRYPTIFY = ['503', 'firewall 403', '401 for everyone', 'no connection'];
export const OF_ONE_SECRET = ['invocations by Secrets Manager', 'the checks', "the function's calls to AWS"];

/** One history as it is played: a workspace, its secrets, a thief, and whatever is broken just now. */
export class Run {
  /** What happened, for the message of a failure. */
  story = [];
  /** By each invocation's event. */
  invocations = new WeakMap();
  outages = new Set();
  /** Every outage of Enkryptify that has begun, as `{ of, since, until }`. */
  downtimes = [];
  /** The faults that wait for a call to hit. */
  faults = [];
  /** Called after each call that the command or a function makes. */
  onCall = () => {};

  constructor(history, tally, release) {
    const world = new World(history.switches, history.seed);
    Object.assign(this, { history, tally, release, world, time: world.time, tokens: world.enkryptify.tokens });
    this.startedAt = this.time.now;
    this.failed = new Promise((_resolve, reject) => Object.assign(this, { fail: reject }));
    let reads = 0;
    world.secrets.lagMs = () => (++reads % 3 === 0 ? history.staleMs : 0);
    world.latencyMs = ({ service }) => (service === 'aws' ? 20 : history.enkryptifyLatencyMs);
    world.intercept = (call, effect) => this.answer(call, effect);
    world.handler = (event, outside) => release.invoke(event, { ...outside, log: this.loggerFor(event) });
    this.deploy(history);
    this.thief = new Thief(this);
  }

  deploy({ manager: kindOfManager, secrets }) {
    const [first] = secrets;
    const isManaged = ({ kind }) => kind !== 'self-rotating' && kindOfManager !== 'none';
    let manager = null;
    if (secrets.some(isManaged) && kindOfManager === 'rotated') {
      manager = new RotatedSecret(this, 'manager', { ...first, owner: undefined, expiresIn: '6m' });
    } else if (secrets.some(isManaged)) {
      manager = Object.assign(new Secret(this, 'manager'), { stored: this.world.secrets.create('manager') });
      manager.importNew();
    }
    const others = secrets.map((it) => new RotatedSecret(this, it.name, it, isManaged(it) ? manager : undefined));
    this.all = manager ? [manager, ...others] : others;
    /** Those that have a function. */
    this.secrets = this.all.filter(({ deployment }) => deployment);
    for (const name of this.history.otherTokens) this.tokens.create({ name });
  }

  /** The secret that a step names, or else the first. */
  secretNamed(name, among = this.all) {
    return among.find((secret) => secret.name === name) ?? among[0];
  }

  tell(what) {
    this.story.push(`${((this.time.now - this.startedAt) / HOUR).toFixed(4)} h: ${what}`);
  }

  broken(promise, detail) {
    throw new Error(`${promise}\n${detail}\n\n${this.story.join('\n')}`);
  }

  inBackground(promise) {
    promise.catch(this.fail);
  }

  noteChange() {
    for (const secret of this.all) secret.noteChange();
  }

  loggerFor(event) {
    const { secret, lines, requestId } = this.invocations.get(event);
    return (level, message, fields) => {
      const line = { at: this.time.now, level, message, fields: { requestId, ...fields } };
      lines.push(line);
      secret.lines.push(line);
    };
  }

  /** What may happen while a command runs: a move of the thief's, an outage, or a rotation on schedule. */
  happen(event, exposed) {
    // The thief can copy only what was `exposed` already. If they could still read the secret, no rotation would help.
    if (event.move) return this.thief.act(event, (value) => exposed?.has(value));
    if (event.of) return this.beginOutage(event);
    const secret = this.secretNamed(event.rotationOf, this.secrets);
    if (secret.stored.rotation.enabled && !secret.isPending) secret.startRotation();
  }

  beginOutage({ of, secret, hours }) {
    const outage = { of, secret: OF_ENKRYPTIFY.includes(of) ? undefined : this.secretNamed(secret, this.secrets) };
    const note = (what) => {
      this.tell(`an outage ${what}: ${of}${outage.secret ? `, for ${outage.secret.name}` : ''}`);
      this.noteChange();
    };
    this.outages.add(outage);
    if (!outage.secret) this.downtimes.push({ of, since: this.time.now, until: this.time.now + hours * HOUR });
    this.tally.count('outages');
    note('begins');
    this.time.after(hours * HOUR, () => this.outages.delete(outage) && note('ends'));
  }

  /** Whether an outage of one kind hits `secret` now, or with `ofChecks`, any that keeps its check from seeing. */
  hasOutage(secret, { of, ofChecks }) {
    return [...this.outages].some(
      (outage) =>
        (outage.secret ?? secret) === secret && (ofChecks ? outage.of !== OF_ONE_SECRET[0] : outage.of === of),
    );
  }

  answer(call, effect) {
    const secret = call.life && this.invocations.get(call.life.event).secret;
    const refusal = this.outages.size > 0 && this.refusalOf(call, secret);
    if (refusal) return refusal;
    const watched = () => this.carryOut(call, effect, secret);
    const fault = call.life?.event.Step && this.faults.find((it) => it.secret === secret && it.hits(call));
    if (!fault) return watched();
    this.faults.splice(this.faults.indexOf(fault), 1);
    this.tell(`${secret.name}: at ${call.name}, ${fault.kind}`);
    return FAULTS[fault.kind](call, watched, call.life.kill);
  }

  refusalOf({ service }, secret) {
    if (service === 'aws') {
      return secret && this.hasOutage(secret, { of: OF_ONE_SECRET[2] }) && awsError('InternalServiceError')();
    }
    const outage = [...this.outages].find(({ of }) => OF_ENKRYPTIFY.includes(of));
    return outage && (OUTAGES[outage.of]?.() ?? 'not-sent');
  }

  carryOut(call, effect, caller) {
    const working = isChange(call) ? this.all.filter(({ isDead }) => !isDead) : [];
    const reply = effect();
    this.onCall(call, reply);
    // A check that only notes in its journal that something is still wrong has changed nothing.
    const isNote = call.life?.event.action === 'check' && call.input.SecretId?.includes('/journal');
    if (!isWrite(call) || isNote || reply.status >= 400) return reply;
    const changed = !caller || working.some((secret) => secret !== caller && secret.isDead) ? this.all : [caller];
    for (const secret of changed) secret.noteChange();
    return reply;
  }

  /** The operator's calls. */
  callSecretsManager(name, input) {
    if (name !== 'RotateSecret' && name !== 'CancelRotateSecret') return this.world.secrets.call(name, input);
    const stored = this.world.secrets.find(input.SecretId);
    const secret = this.secrets.find((it) => it.stored === stored);
    if (!secret) throw new AwsError('InvalidRequestException', 'The secret has no rotation function.');
    if (name === 'RotateSecret') return { VersionId: secret.startRotation(input.ClientRequestToken, true) };
    this.world.rotations.cancel(stored);
    secret.noteChange();
    return {};
  }

  filterLogEvents(input) {
    const secret = this.secrets.find(({ logGroup }) => logGroup === input.logGroupName);
    const version = `${secret.lines.length} ${Math.floor(this.time.now / 60_000)}`;
    // The pages of one search must come from one log.
    if (!input.nextToken && secret.log?.version !== version) secret.log = Object.assign(new Log(secret), { version });
    return secret.log.filter(input);
  }
}
