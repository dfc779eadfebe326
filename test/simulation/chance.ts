/**
 * What chance decides while a history runs: which calls fail and how, how long each takes, and how stale each read is.
 * A generated history draws these from its seed. A stored one has them by name under each day's `drawn`, such as
 * "fault: production rotate #2", so it plays the same after a change to the generator or to the odds.
 */
export class Chance {
  /** With `record`, each day of a generated history gets a `drawn`. */
  constructor(world, { record = false } = {}) {
    this.record = record;
    world.latencyMs = (call) => {
      const mostMs = call.name === 'rotate' ? 600 : 30;
      return this.draw('delay', call, () => 2 + world.random() * mostMs, 16);
    };
    world.jitter = (deployment) => this.draw('jitter', { deployment, name: 'wait' }, world.random) ?? world.random();
  }

  beginDay(day) {
    this.stored = day.drawn;
    this.times = new Map();
    if (this.record) day.drawn ??= {};
    this.drawn = day.drawn;
  }

  /** Gives `make()`, or what is stored for this turn of `call`, or `usual` if a stored day has nothing for it. */
  draw(kind, call, make, usual) {
    if (!this.drawn) return make();
    const name = `${kind}: ${nameOf(call)}`;
    this.times.set(name, (this.times.get(name) ?? 0) + 1);
    const key = `${name} #${this.times.get(name)}`;
    if (this.stored) return this.stored[key] ?? usual;
    const value = make();
    if (value) this.drawn[key] = value;
    return value;
  }
}

function nameOf({ deployment, name, input }) {
  const { SECRET_ARN, JOURNAL_SECRET_ARN, MANAGER_SECRET_ARN } = deployment?.env ?? {};
  const places = { [SECRET_ARN]: 'secret', [JOURNAL_SECRET_ARN]: 'journal', [MANAGER_SECRET_ARN]: 'manager' };
  return [deployment?.secret?.name, name, input?.SecretId && places[input.SecretId]].filter(Boolean).join(' ');
}
