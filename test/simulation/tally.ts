/** Counts what happened in some histories, and how often each promise was judged or excused. */
export class Tally {
  counts = {};
  /** For each promise, `judged` and the count of each excuse. A promise is named by the words for its breach. */
  promises = {};

  count(what, times = 1) {
    this.counts[what] = (this.counts[what] ?? 0) + times;
    return this.counts[what];
  }

  /** Says whether to judge a promise now: only if no excuse applies. `excuses` maps each reason to whether it does. */
  judges(promise, excuses = {}) {
    const reason = Object.keys(excuses).find((it) => excuses[it]);
    this.note(promise, reason ?? 'judged', 1);
    return reason === undefined;
  }

  add({ counts, promises }) {
    for (const what in counts) this.count(what, counts[what]);
    for (const promise in promises)
      for (const how in promises[promise]) this.note(promise, how, promises[promise][how]);
  }

  note(promise, how, times) {
    this.promises[promise] ??= { judged: 0 };
    this.promises[promise][how] = (this.promises[promise][how] ?? 0) + times;
  }

  toString() {
    const row = (count, text) => `${count.toLocaleString('en').padStart(12)}  ${text}`;
    const promises = Object.entries(this.promises).flatMap(([promise, { judged, ...excused }]) => [
      row(judged, `judged: ${promise}`),
      ...Object.entries(excused).map(([reason, count]) => row(count, `    excused: ${reason}`)),
    ]);
    return [...Object.entries(this.counts).map(([what, count]) => row(count, what)), ...promises].join('\n');
  }
}
