import { CommanderError } from 'commander';
import type { Clock, Trouble } from '../lambda/for-command';
import { program, type Result } from './command-line';
import { explain } from './errors';
import { splitAtProgram } from './exec-line';
import { type Outputs, Terminal } from './terminal/terminal';

/**
 * Gives the exit code: 0 for success, 1 for trouble, 2 for a mistake in the command line. `exec` gives its program's.
 * A command that is stopped by a signal exits by itself, with 128 and the signal's number.
 */
export async function main(commandLine: readonly string[], outputs: Outputs = process, clock?: Clock): Promise<number> {
  // The program that `exec` runs has its own arguments, which are neither parsed nor checked here.
  const { args, command } = splitAtProgram(commandLine);
  const child = { command, env: { ...process.env }, ownsProcess: outputs === process };
  const terminal = new Terminal(args.includes('--json'), outputs);
  const fail = (trouble: Trouble, exitCode: number): number => {
    terminal.error(trouble);
    return exitCode;
  };
  // A prefix may start with `ek_live_` too. What is too long for us to print is taken for a token.
  if (args.some((arg) => terminal.redactor.text(arg) !== arg)) {
    const problem = "A token is never taken as an argument. This one may now be in the shell's history, so revoke it.";
    const nextStep = '`revoke` takes the prefix that `tokens` shows. `import` prompts for a token, or reads a pipe.';
    return fail({ problem, nextStep }, 2);
  }
  // The SDK's notice about future Node versions is meant for those who build with it.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';

  let exitCode = 0;
  const show = (result: Result): void => {
    if (typeof result !== 'number') terminal.report(result);
    exitCode = typeof result === 'number' ? result : result.ok ? 0 : 1;
  };
  try {
    await program(terminal, outputs, clock, show, child).parseAsync(args, { from: 'user' });
    return exitCode;
  } catch (error) {
    if (!(error instanceof CommanderError)) return fail(explain(error), 1);
    if (error.exitCode === 0) return 0;
    if (error.code === 'commander.help') return 2;
    const problem = error.message
      .replace(/^error: /, '')
      .replace('\n', ' ')
      // A token without its `ek_live_` may start with a hyphen.
      .replace(/^(unknown option '.{4})\S{20,}'/, "$1…'");
    return fail({ problem, nextStep: 'Add --help to see the usage and an example.' }, 2);
  }
}
