export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/** A small seeded generator (a 32-bit counter through an integer hash). */
export function seeded(seed) {
  let counter = seed | 0;
  return () => {
    counter = (counter + 0x9e3779b9) | 0;
    let x = Math.imul(counter ^ (counter >>> 16), 0x21f0aaad);
    x = Math.imul(x ^ (x >>> 15), 0x735a2d97);
    return ((x ^ (x >>> 15)) >>> 0) / 2 ** 32;
  };
}

/** Time that passes only when everything is waiting, and then jumps to the next timer. */
export class VirtualTime {
  /** Calls back once everything that can run has run. */
  static whenIdle = setImmediate;

  now = Date.UTC(2030, 0, 1);
  timers = [];

  /** Gives a function that cancels the timer. */
  after(ms, action) {
    const timer = { at: this.now + Math.max(0, Math.round(ms)), action };
    const index = this.timers.findLastIndex((other) => other.at > timer.at);
    this.timers.splice(index + 1, 0, timer);
    return () => {
      const at = this.timers.indexOf(timer);
      if (at >= 0) this.timers.splice(at, 1);
    };
  }

  sleep(ms) {
    return new Promise((resolve) => this.after(ms, resolve));
  }

  async run(promise) {
    let settled = false;
    const settle = () => {
      settled = true;
    };
    promise.then(settle, settle);
    for (;;) {
      await new Promise(VirtualTime.whenIdle);
      if (settled) return promise;
      const timer = this.timers.pop();
      if (!timer) throw new Error('Nothing is left to wake the simulation.');
      this.now = timer.at;
      timer.action();
    }
  }
}
