import { constants } from 'node:os';
import type { Trouble } from '../../lambda/for-command';
import type { Target } from './next-step';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** One Ctrl-C arrives twice under npx and npm run, which pass on a signal that the terminal has already sent. */
const SAME_SIGNAL_MS = 1000;

/** What an interruption leaves, and the secrets that its next step is for if those are not the command's own. */
export type State = Trouble & Pick<Target, 'secret'>;

interface Cleaning {
  readonly stop: AbortController;
  state(): Trouble;
  signalled?: { readonly at: number; exit(): void };
}

/** Knows, at each moment of a command, what state it would leave if it were stopped. */
export class Interruption {
  private readonly states: State[] = [];
  private mayHaveChanged = false;
  private cleaning?: Cleaning;
  private stateOfAll?: () => State;

  /**
   * Runs work that changes something. An interruption meanwhile reports `state`. When calls are nested, each one's
   * `problem` is reported, with the outermost one's `nextStep`.
   */
  async during<T>(state: State, work: () => Promise<T>): Promise<T> {
    this.mayHaveChanged = true;
    this.states.push(state);
    try {
      return await work();
    } finally {
      this.states.splice(this.states.lastIndexOf(state), 1);
    }
  }

  /** Runs work on many secrets at once. An interruption meanwhile reports `state`, in place of each secret's own. */
  async duringAll<T>(state: () => State, work: () => Promise<T>): Promise<T> {
    this.stateOfAll = state;
    try {
      return await work();
    } finally {
      this.stateOfAll = undefined;
    }
  }

  /**
   * Runs work that cleans up after itself. A signal aborts `stop`, and the command exits once the work has ended, or at
   * a second signal. Either way it reports what `state` says at that moment.
   */
  async withCleanUp<T>(state: () => Trouble, work: (stop: AbortSignal) => Promise<T>): Promise<T> {
    const cleaning: Cleaning = { stop: new AbortController(), state };
    this.cleaning = cleaning;
    try {
      return await work(cleaning.stop.signal);
    } finally {
      cleaning.signalled?.exit();
      this.cleaning = undefined;
    }
  }

  /** Runs a whole command. On a signal it calls `report`, and exits with the code that shells use for that signal. */
  async watch<T>(command: () => Promise<T>, report: (state: State) => void): Promise<T> {
    const exit = (signal: (typeof SIGNALS)[number]): void => {
      const { problem, nextStep, secret } = this.state();
      report({ problem: `Interrupted. ${problem}`, nextStep, secret });
      process.exit(128 + constants.signals[signal]);
    };
    const stop = (signal: (typeof SIGNALS)[number]): void => {
      const { cleaning } = this;
      if (!cleaning || Date.now() - (cleaning.signalled?.at ?? Infinity) > SAME_SIGNAL_MS) exit(signal);
      else cleaning.signalled ??= { at: Date.now(), exit: () => exit(signal) };
      cleaning?.stop.abort();
    };
    for (const signal of SIGNALS) process.on(signal, stop);
    try {
      return await command();
    } finally {
      for (const signal of SIGNALS) process.off(signal, stop);
    }
  }

  private state(): State {
    if (this.stateOfAll) return this.stateOfAll();
    if (this.cleaning) return this.cleaning.state();
    const [outermost] = this.states;
    if (outermost) return { ...outermost, problem: this.states.map(({ problem }) => problem).join(' ') };
    return this.mayHaveChanged
      ? { problem: 'What it had changed by then stays changed.', nextStep: 'Run `enkryptify-rotator status`.' }
      : { problem: 'Nothing was changed.', nextStep: '' };
  }
}
