import { type ChildProcess, spawn } from 'node:child_process';
import { pathToFileURL } from 'node:url';
import type { Outcome } from './rotation-service';

export const TIMEOUT_MS = 120_000;

/** A minimal Lambda runtime: it loads the bundle, shifts `Date` to the sandbox's time, and answers one event at a time. */
const RUNTIME = `
const RealDate = Date;
let offsetMs = 0;
globalThis.Date = class extends RealDate {
  constructor(...args) { super(...(args.length > 0 ? args : [RealDate.now() + offsetMs])); }
  static now() { return RealDate.now() + offsetMs; }
  static [Symbol.hasInstance](value) { return value instanceof RealDate; }
};
const loaded = import(process.argv[1]);
process.on('disconnect', () => process.exit());
process.on('message', async (message) => {
  const { handler } = await loaded;
  offsetMs = message.offsetMs;
  const end = Date.now() + message.timeoutMs;
  const context = { awsRequestId: message.requestId, getRemainingTimeInMillis: () => end - Date.now() };
  let outcome;
  try {
    outcome = { result: await handler(message.event, context) };
  } catch (error) {
    console.log(error);
    outcome = { error: String(error.message) };
  }
  process.stderr.write('', () => console.log('END ' + JSON.stringify(outcome)));
});`;

export interface FunctionOptions {
  readonly bundle: string;
  readonly env: Readonly<Record<string, string>>;
  readonly offsetMs: () => number;
  /** The Node binary to run the bundle with. */
  readonly node?: string;
  /** Takes each line that would go to the function's log. */
  readonly log?: (line: string) => void;
}

/** A bundle run as Lambda runs it: in processes of its own, kept warm, with one for each overlapping invocation. */
export class LocalFunction {
  /** Every line that the function has written. */
  readonly output: string[] = [];
  timeoutMs = TIMEOUT_MS;
  private readonly processes = new Set<ChildProcess>();
  private readonly waiting = new Map<ChildProcess, (outcome: Outcome) => void>();
  private requests = 0;

  constructor(private readonly options: FunctionOptions) {}

  readonly invoke = (event: object): Promise<Outcome> => {
    const child = [...this.processes].find((process) => !this.waiting.has(process)) ?? this.start();
    return new Promise((resolve) => {
      const timer = setTimeout(() => child.kill('SIGKILL'), this.timeoutMs);
      this.waiting.set(child, (outcome) => {
        clearTimeout(timer);
        this.waiting.delete(child);
        resolve(outcome);
      });
      const requestId = `request-${++this.requests}`;
      const message = { event, requestId, timeoutMs: this.timeoutMs, offsetMs: this.options.offsetMs() };
      child.send(message, () => {}); // a process that has died is reported when it closes
    });
  };

  /** Ends every process at once: no `catch` or `finally` runs. */
  kill(): void {
    for (const child of this.processes) child.kill('SIGKILL');
    this.processes.clear();
  }

  private start(): ChildProcess {
    const { bundle, env, node = process.execPath } = this.options;
    const child = spawn(node, ['-e', RUNTIME, pathToFileURL(bundle).href], {
      env: { SystemRoot: process.env.SystemRoot, ...env },
      stdio: ['ignore', 'pipe', 'pipe', 'ipc'],
    });
    for (const stream of [child.stdout, child.stderr]) {
      let rest = '';
      stream?.setEncoding('utf8').on('data', (chunk: string) => {
        const lines = (rest + chunk).split('\n');
        rest = lines.pop() ?? '';
        for (const line of lines) {
          this.output.push(line);
          // Deferred until the other stream has been read too, so that the caller sees all of the output.
          if (line.startsWith('END ')) setImmediate(() => this.waiting.get(child)?.(JSON.parse(line.slice(4))));
          else this.options.log?.(line);
        }
      });
    }
    child.on('close', () => {
      this.processes.delete(child);
      this.waiting.get(child)?.({ error: 'The process died.' });
    });
    this.processes.add(child);
    return child;
  }
}
