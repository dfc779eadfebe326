import { importVersionId } from '../../../lambda/state/rotation';
import { ADMIN } from '../../../sandbox/token-registry';
import { tokenOf, valueFor } from '../../support/scene';
import { World } from '../../support/world';
import { Team } from './team';

/** One workspace with its teams, and the few things that people do with their own hands. */
export class Run {
  /** What happened, for the message of a failure. */
  story = [];
  /** The promises that were broken. */
  failures = [];
  /** The values that a function has stored anywhere. It never had the others that it made, or had them briefly. */
  written = new Set();
  imports = 0;
  members = [ADMIN, 'member 1', 'member 2'];

  constructor({ seed, switches, hasManager, teams }, tally) {
    // Without a manager, each token has to rotate itself.
    const rights = hasManager ? {} : { readTokenMay: 'manage', narrowTokenMay: 'manage' };
    const world = new World({ ...switches, ...rights }, seed);
    Object.assign(this, { world, tally, tokens: world.enkryptify.tokens, startedAt: world.time.now });
    const manager = hasManager ? new Team(world, 'manager', { strategy: 'single', renewal: true }) : undefined;
    this.pair = Object.entries(teams).map(([name, settings]) => new Team(world, name, { ...settings, manager }));
    this.teams = manager ? [manager, ...this.pair] : this.pair;
    if (manager) this.importNew(manager);
    for (const team of this.pair) {
      const { owner, expiresIn, startsEmpty } = teams[team.name];
      if (!(startsEmpty && team.canReissue)) this.importNew(team, { owner: this.members[owner], expiresIn });
    }
  }

  otherThan(team) {
    return this.pair.find((other) => other !== team);
  }

  tell(team, what) {
    this.story.push(`${((this.world.time.now - this.startedAt) / 1000).toFixed(1)} s, ${team.name}: ${what}`);
  }

  /** Judges a promise, unless one of the `excuses` applies. `isBroken` may be the detail to tell. */
  judge(promise, team, isBroken, excuses) {
    if (this.tally.judges(promise, excuses) && isBroken) this.broken(promise, team, isBroken === true ? '' : isBroken);
  }

  broken(promise, team, detail = '') {
    this.tell(team, `BROKEN: ${promise}: ${detail}`);
    this.failures.push(promise);
  }

  noteWritten(text) {
    for (const [value] of text.matchAll(/ek_live_[\w+/=-]+/g)) this.written.add(value);
  }

  /** `by` is the team whose function killed it, if one did. */
  noteDeath(value, by) {
    for (const team of this.teams) {
      if (team !== by && (team.owns(value) || team.current === value))
        team.harmed = 'someone else killed one of its tokens';
    }
  }

  revoke(token) {
    this.tokens.revoke(token);
    this.noteDeath(token.value);
  }

  /** Saves a value by hand. */
  store(team, SecretString, { label = 'AWSCURRENT', versionId } = {}) {
    const input = { SecretId: team.secret.arn, SecretString, VersionStages: [label], ClientRequestToken: versionId };
    this.world.secrets.call('PutSecretValue', input);
    this.noteStored(team, tokenOf(SecretString), label);
  }

  noteStored(team, value, label = 'AWSCURRENT') {
    if (value) team.offered.add(value);
    if (this.tokens.byValue(value) && team.owns(value)) team.revoked = false;
    team.noteHeld();
    if (label !== 'AWSCURRENT') return;
    team.storedByHand = value;
    if (team.token)
      for (const made of team.made) if (!this.written.has(made) && this.tokens.byValue(made)) team.overruled.add(made);
    if (team.token && !team.isAtRest) team.overruledAt = this.world.time.now;
    if (team.token) team.revoked = false;
    else if (!team.killed.has(value)) team.overwritten = true;
  }

  /** Creates a token in the dashboard, and stores it: half the time with `import`, and otherwise in the console. */
  importNew(team, spec) {
    const token = this.tokens.create({ ...team.rights, ...spec });
    token.lastUsedAt = token.firstUsedAt = this.world.time.now; // `import` tries it first
    team.own.add(token.value);
    this.store(team, valueFor(token), this.imports++ % 2 ? { versionId: importVersionId(token.id) } : {});
  }

  /** Starts an action of the function's. Time has to be run for it to get anywhere. */
  async ask(team, action, more) {
    if (action === 'recover') team.revoked = false;
    const outcome = await this.world.start(team.deployment, { action, ...more });
    const { token, rotation, problems, actions = [] } = outcome.result ?? {};
    this.tell(team, `${action} ended: ${outcome.error ?? [token, rotation, ...actions, ...problems].join(' ')}`);
    return outcome;
  }

  /** RotateSecret and one attempt, unless an earlier rotation is in the way. `meddle` comes between the two. */
  async rotate(team, { reissue, meddle } = {}) {
    if (team.isBlocked) return { error: 'An earlier rotation is not complete.' };
    const id = `${reissue ? 'reissue-' : ''}${String(this.tally.count('rotations')).padStart(32, '0')}`;
    if (reissue) {
      team.revoked = false;
      this.tally.count('reissues');
    }
    team.events = this.world.rotations.start(team.secret, id);
    team.isAtRest = false;
    team.startedAt = this.world.time.now;
    meddle?.(id);
    return this.attempt(team);
  }

  async attempt(team) {
    const { world } = this;
    const outcome = await world.rotations.attempt(team.secret, team.events, (event) =>
      world.start(team.deployment, event),
    );
    this.tell(team, `the attempt ended: ${outcome.error ?? 'rotated'}`);
    return outcome;
  }
}
