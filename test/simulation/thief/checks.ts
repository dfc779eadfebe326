import { DAY, HOUR, MINUTE } from '../../support/virtual-time';

export const CHECK_EVERY_MS = 5 * MINUTE;

/** How many checks apart the real ones are, counted from the last change, while something is wrong. */
const SPACING = [1, 3, 72, 576];

/**
 * One secret's check, every five minutes. Weeks of those would take too long to run, so the function really runs after
 * each change, and ever more rarely while nothing changes. Each check between them repeats the last real one's line.
 */
export class Checks {
  /** The real ones. Each stands for those up to the next, and has `at`, its `lines`, and `couldSeeDeadToken`. */
  real = [];
  sinceChange = 0;
  isRunning = false;

  constructor(run, secret, firstAfterMs) {
    Object.assign(this, { run, secret, time: run.time, firstAt: run.time.now + firstAfterMs });
    this.schedule(this.firstAt);
  }

  /** Call it when anything has changed that a check might see. */
  noteChange() {
    this.sinceChange = 0;
    if (!this.isRunning) this.schedule(this.time.now);
  }

  /** Makes the first check from `earliest` on a real one. */
  schedule(earliest) {
    const turn = Math.max(0, Math.ceil((earliest - this.firstAt) / CHECK_EVERY_MS));
    const at = Math.max(this.firstAt + turn * CHECK_EVERY_MS, (this.real.at(-1)?.at ?? 0) + CHECK_EVERY_MS);
    this.cancel?.();
    this.cancel = this.time.after(at - this.time.now, () => this.run.inBackground(this.check()));
  }

  async check() {
    const { run, secret, time } = this;
    const check = { at: time.now, lines: [], couldSeeDeadToken: false };
    const spacing = SPACING[Math.min(this.sinceChange++, SPACING.length - 1)];
    const showsDeadToken = () => secret.isDead && !secret.isRotating && !run.hasOutage(secret, { ofChecks: true });
    this.real.push(check);
    this.isRunning = true;
    if (!run.hasOutage(secret, { of: 'the checks' })) {
      const wasDead = showsDeadToken();
      const { lines } = await secret.invoke({ action: 'check' });
      check.lines = lines.filter(({ level, fields }) => fields.health || level === 'error');
      check.couldSeeDeadToken = wasDead && showsDeadToken();
    }
    this.isRunning = false;

    const willChange = check.lines.some(({ fields }) => fields.health?.rotation === 'running');
    if (this.sinceChange === 0 || willChange || run.history.runsEveryCheck) return this.schedule(time.now);
    const isFine = check.lines[0]?.level === 'info' && !secret.isPending && !secret.isDead;
    const expiries = run.tokens.live().map(({ expiresAt }) => expiresAt);
    const waitMs = isFine ? Math.max(secret.intervalMs, DAY) + HOUR : spacing * CHECK_EVERY_MS;
    this.schedule(Math.min(check.at + waitMs, ...expiries));
  }

  /** Each real check, with how many checks it stands for so far, itself included. */
  stretches() {
    return this.real.map((check, index) => {
      const end = this.real[index + 1]?.at ?? this.time.now;
      return { ...check, count: Math.max(1, Math.ceil((end - check.at) / CHECK_EVERY_MS)) };
    });
  }
}
