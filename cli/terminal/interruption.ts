import { constants } from 'node:os';
import type { Trouble } from '../../lambda/for-command';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** Knows, at each moment of a command, what state it would leave if it were stopped. */
export class Interruption {
  private readonly states: Trouble[] = [];
  private mayHaveChanged = false;

  /**
   * Runs work that changes something. An interruption meanwhile reports `state`. When calls are nested, each one's
   * `problem` is reported, with the outermost one's `nextStep`.
   */
  async during<T>(state: Trouble, work: () => Promise<T>): Promise<T> {
    this.mayHaveChanged = true;
    this.states.push(state);
    try {
      return await work();
    } finally {
      this.states.splice(this.states.lastIndexOf(state), 1);
    }
  }

  /** Runs a whole command. On a signal it calls `report`, and exits with the code that shells use for that signal. */
  async watch<T>(command: () => Promise<T>, report: (state: Trouble) => void): Promise<T> {
    const stop = (signal: (typeof SIGNALS)[number]): void => {
      const { problem, nextStep } = this.state();
      report({ problem: `Interrupted. ${problem}`, nextStep });
      process.exit(128 + constants.signals[signal]);
    };
    for (const signal of SIGNALS) process.on(signal, stop);
    try {
      return await command();
    } finally {
      for (const signal of SIGNALS) process.off(signal, stop);
    }
  }

  private state(): Trouble {
    const [outermost] = this.states;
    if (outermost) return { ...outermost, problem: this.states.map(({ problem }) => problem).join(' ') };
    return this.mayHaveChanged
      ? { problem: 'What it had changed by then stays changed.', nextStep: 'Run `enkryptify-rotator status`.' }
      : { problem: 'Nothing was changed.', nextStep: '' };
  }
}
