import { styleText } from 'node:util';
import { Redactor, SECOND, type Trouble } from '../../lambda/for-command';
import { inOneLine } from '../errors';
import { besideLabel, table, WIDTH, wrap } from './layout';
import { ownCommandsIn, splitNextStep, type Target } from './next-step';
import { clearProgress, showProgress } from './progress-line';

export { table } from './layout';

const COLOURS = { good: 'green', warning: 'yellow', bad: 'red', command: 'cyan' } as const;
export type Tone = keyof typeof COLOURS;

export type Line =
  | string
  /** Text beside a label. The labels of one report form a column. */
  | { readonly label: string; readonly text: string; readonly tone?: Tone }
  /** Rows of cells. They stay whole in a log, and in a terminal that is wide enough. */
  | { readonly table: readonly (readonly string[])[] }
  /** The outcome, in one sentence. */
  | { readonly verdict: string; readonly tone: Tone }
  /**
   * What to do now. Each command that it names in backticks gets a line of its own, ready to paste. One of several steps
   * has a `number`.
   */
  | {
      readonly nextStep: string;
      readonly secret?: Target['secret'];
      readonly underRow?: boolean;
      readonly number?: number;
    };

/** What a command has to say, for programs and for people. */
export interface Report {
  readonly ok: boolean;
  readonly data: object;
  readonly lines: readonly Line[];
}

export interface Output {
  readonly isTTY?: boolean;
  readonly columns?: number;
  hasColors?(): boolean;
  write(text: string): unknown;
}

export interface Outputs {
  readonly stdout: Output;
  readonly stderr: Output;
}

/** The only way out to the terminal. It drops credentials, and makes control characters in others' text visible. */
export class Terminal {
  readonly redactor = new Redactor();
  /** What the commands that it suggests are filled in with. */
  target: Target = {};
  private lastProgress?: { step: string; at: number };
  private isQuiet = false;

  constructor(
    readonly json: boolean,
    private readonly outputs: Outputs = process,
  ) {}

  /**
   * Says what is going on, on standard error, which leaves standard output to the result. A line that ends in "…" is
   * work under way: on a terminal, whatever comes next takes its place. Any other line stays.
   */
  progress(line: string): void {
    if (!this.isQuiet || !line.endsWith('…')) this.showProgress(line);
  }

  /** Runs work on many secrets at once. It alone says what is under way, since the steps of each would be a jumble. */
  async withOwnProgress<T>(work: (progress: (line: string) => void) => Promise<T>): Promise<T> {
    this.isQuiet = true;
    try {
      return await work((line) => this.showProgress(line));
    } finally {
      this.isQuiet = false;
    }
  }

  /** Lines that are no part of the result, such as a plan to agree to. They go to standard error. */
  notice(lines: readonly Line[]): void {
    this.writeLines(this.outputs.stderr, lines);
  }

  /** A line of the result, never broken. */
  print(line: string): void {
    this.write(this.outputs.stdout, [this.clean(line)]);
  }

  report({ ok, data, lines }: Report): void {
    const { stdout } = this.outputs;
    if (this.json) {
      for (const line of JSON.stringify(this.redactor.data({ ok, ...data }), null, 2).split('\n')) this.print(line);
      return;
    }
    this.writeLines(stdout, lines);
  }

  /** Reports what ended a command early. Its next step is for `secret`, if that is given. */
  error(trouble: Trouble & Pick<Target, 'secret'>): void {
    const { stderr } = this.outputs;
    const { sentence, commands } = trouble.nextStep
      ? splitNextStep(trouble.nextStep, { ...this.target, secret: trouble.secret ?? this.target.secret })
      : { sentence: '', commands: ownCommandsIn(trouble.problem, this.target) };
    const problem = this.prose(`error: ${trouble.problem}`, stderr).join('\n');
    const next = sentence || commands.length > 0 ? this.prose(`Next: ${sentence}`.trim(), stderr) : [];
    this.write(stderr, [
      problem.replace('error:', paint('error:', 'bad', stderr)),
      ...next,
      ...this.commandLines(commands, stderr),
    ]);
    this.report({ ok: false, data: { error: inOneLine(trouble) }, lines: [] });
  }

  clean(line: string): string {
    const escaped = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
    return this.redactor.text(line).replace(/[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu, escaped);
  }

  private showProgress(line: string): void {
    const { stderr } = this.outputs;
    if (!line.endsWith('…')) this.write(stderr, this.prose(line, stderr));
    else if (stderr.isTTY && process.env.TERM !== 'dumb') showProgress(this.clean(line));
    else if (this.isNews(line)) this.write(stderr, [this.clean(line)]);
  }

  /** A log keeps every line, so one that only counts on is repeated at most twice a minute. */
  private isNews(line: string): boolean {
    const step = line.replace(/\d+/g, '');
    if (step === this.lastProgress?.step && Date.now() < this.lastProgress.at + 30 * SECOND) return false;
    this.lastProgress = { step, at: Date.now() };
    // Left standing in a log, a count of none would read as a failure.
    return !line.includes(' 0 of ');
  }

  private writeLines(output: Output, lines: readonly Line[]): void {
    const labels = lines.map((line) => (typeof line === 'object' && 'label' in line ? line.label.length : 0));
    const indent = labels.reduce((a, b) => Math.max(a, b), 0) + 2;
    for (const line of lines) this.write(output, this.render(line, output, indent));
  }

  private render(line: Line, output: Output, indent: number): string[] {
    if (typeof line === 'string') return this.prose(line, output);
    if ('table' in line) {
      const rows = line.table.map((row) => row.map((cell) => this.clean(cell)));
      return table(rows, output.isTTY ? Math.max(WIDTH, output.columns ?? 0) : Infinity);
    }
    if ('verdict' in line) return wrap(this.clean(line.verdict)).map((part) => paint(part, line.tone, output));
    if ('label' in line) {
      const [first, ...rest] = besideLabel(this.clean(line.text), indent);
      const gap = ' '.repeat(indent - line.label.length);
      return [`${paint(line.label, line.tone, output)}${gap}${first}`.trimEnd(), ...rest];
    }
    const secret = line.secret ?? this.target.secret;
    const { sentence, commands } = splitNextStep(line.nextStep, { ...this.target, secret });
    const margin = ' '.repeat(line.underRow ? indent : 0);
    const lead = line.number ? `${line.number}.` : 'Next:';
    const words = wrap(this.clean(`${lead} ${sentence}`.trim()), WIDTH - margin.length);
    // A command cannot be broken, so it gives up the margin if that would push it off the screen.
    const fits = commands.every((command) => margin.length + 2 + command.length <= WIDTH);
    const pasted = this.commandLines(commands, output).map((part) => (fits ? margin + part : part));
    return [...words.map((part) => margin + part), ...pasted];
  }

  /** A terminal would break a long line in the middle of a word. In a log it stays whole, for grep. */
  private prose(text: string, output: Output): string[] {
    return output.isTTY ? wrap(this.clean(text)) : [this.clean(text)];
  }

  private commandLines(commands: readonly string[], output: Output): string[] {
    return commands.map((command) => `  ${paint(this.clean(command), 'command', output)}`);
  }

  private write(output: Output, lines: readonly string[]): void {
    clearProgress();
    output.write(`${lines.join('\n')}\n`);
  }
}

/** Only a terminal has `hasColors`, which honours NO_COLOR and TERM. */
function paint(text: string, tone: Tone | undefined, output: Output): string {
  return tone && output.hasColors?.() ? styleText(COLOURS[tone], text, { validateStream: false }) : text;
}

export function shortTime(iso: string | undefined): string {
  return iso ? `${iso.slice(0, 16).replace('T', ' ')}Z` : '-';
}
