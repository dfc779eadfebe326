import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';
import { isatty } from 'node:tty';
import { type Environment, messageOf, quote } from '../../lambda/for-command';
import type { Terminal } from '../terminal/terminal';

const SIGNALS: readonly NodeJS.Signals[] = ['SIGINT', 'SIGQUIT', 'SIGTERM', 'SIGHUP', 'SIGUSR1', 'SIGUSR2'];

/** Runs a program as a child, passes signals on to it, and gives the exit code to end with. */
export async function runAsChild(
  terminal: Terminal,
  [program = '', ...args]: readonly string[],
  env: Environment,
): Promise<number> {
  // A terminal sends Ctrl-C and Ctrl-\ to the command too, and many programs take a second one as "skip the clean-up".
  const sentByTerminal = [0, 1, 2].some(isatty) ? ['SIGINT', 'SIGQUIT'] : [];
  let child: ReturnType<typeof spawn> | undefined;
  const forward = (signal: NodeJS.Signals): void => {
    if (!sentByTerminal.includes(signal)) child?.kill(signal);
  };
  for (const signal of SIGNALS) process.on(signal, forward);
  let code: number | null;
  let signal: NodeJS.Signals;
  try {
    child = spawn(program, args, { env, stdio: 'inherit' });
    [code, signal] = await once(child, 'exit');
  } catch (error) {
    const missing = (error as NodeJS.ErrnoException).code === 'ENOENT';
    const why = missing
      ? 'there is no such program. No shell is used, so give the program and each argument as separate words.'
      : `the system refused to start it (${messageOf(error)}). Check that it is an executable file.`;
    terminal.progress(`error: ${quote(program)} was not run: ${why}`);
    return missing ? 127 : 126; // as a shell does
  } finally {
    for (const name of SIGNALS) process.off(name, forward);
  }
  // A shell script stops at Ctrl-C only if the program that it was waiting for died of that signal.
  if (signal === 'SIGINT') process.kill(process.pid, signal);
  return code ?? 128 + constants.signals[signal];
}
