import { accessSync, constants, statSync } from 'node:fs';
import { resolve } from 'node:path';
import type { Environment } from '../../lambda/for-command';

/**
 * Node's `execve` searches no PATH, cannot run a script that lacks a #! line, and aborts the process if it fails. So the
 * process becomes `env`, which becomes the program or exits with 126 or 127. A shell would change the environment.
 */
const ENV = '/usr/bin/env';

type Execve = (file: string, args: readonly string[], env: Environment) => never;

/**
 * Turns this process into the program, as a shell's `exec` does. It returns only if it cannot: before Node 22.15, on
 * Windows, in an image with no `env`, or when there is no such program.
 */
export function replaceProcess(command: readonly string[], env: Environment): void {
  const { execve } = process as { execve?: Execve };
  const [program = ''] = command;
  const misreadByEnv = /^-|=/.test(program); // as an option or a variable
  if (!execve || process.platform === 'win32' || misreadByEnv) return;
  if (!isExecutable(ENV) || !placesOf(program, env).some(isExecutable)) return;

  // Node ignores these two, and the program would inherit that. A signal that has a handler goes back to its default.
  for (const signal of ['SIGPIPE', 'SIGXFSZ'] as const) process.on(signal, () => {});
  // Node makes a pipe non-blocking, and most programs then fail with EAGAIN when it is full or empty.
  for (const stream of [process.stdin, process.stdout, process.stderr]) {
    (stream as { _handle?: { setBlocking?(blocking: boolean): void } })._handle?.setBlocking?.(true);
  }
  execve(ENV, ['env', ...command], env);
}

function placesOf(program: string, { PATH = '/usr/bin:/bin' }: Environment): string[] {
  return program.includes('/') ? [program] : PATH.split(':').map((folder) => resolve(folder, program));
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
