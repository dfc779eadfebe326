import { openSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';
import { ReadStream } from 'node:tty';
import { CommandError } from '../errors';
import { clearProgress } from './progress-line';

/** Reads a line from the terminal. With `hidden`, nothing typed is echoed, and a paste of several lines is one answer. */
export function ask(question: string, hidden = false, input: ReadStream = process.stdin): Promise<string> {
  clearProgress();
  const silent = new Writable({ write: (_chunk, _encoding, done) => done() });
  const output = hidden ? silent : process.stderr;
  const reader = createInterface({ input, output, terminal: true, historySize: 0, prompt: question });
  // Only now is the terminal's own echo off.
  if (hidden) process.stderr.write(question);
  else reader.prompt();

  return new Promise((resolve, reject) => {
    const lines: string[] = [];
    let timer: NodeJS.Timeout | undefined;
    reader.on('line', (line) => {
      lines.push(line);
      // The rest of a paste would otherwise go to the shell, and into its history.
      clearTimeout(timer);
      timer = setTimeout(() => reader.close(), hidden ? 100 : 0);
    });
    reader.on('SIGINT', () => {
      lines.length = 0;
      reader.close();
    });
    reader.on('close', () => {
      if (hidden || lines.length === 0) process.stderr.write('\n');
      if (lines.length === 0) reject(new Error('Cancelled. Nothing was changed.'));
      else resolve([...lines, reader.line].join('\n').trim());
    });
  });
}

/** Asks for a hidden answer even when standard input is a pipe. Undefined if the process has no terminal at all. */
export async function askAtTerminal(question: string): Promise<string | undefined> {
  if (process.stdin.isTTY) return ask(question, true);
  let keyboard: ReadStream;
  try {
    keyboard = new ReadStream(openSync(process.platform === 'win32' ? '\\\\.\\CONIN$' : '/dev/tty', 'r+'));
  } catch {
    return undefined;
  }
  return ask(question, true, keyboard).finally(() => keyboard.destroy());
}

/** Asks a question whose default is no. Without a terminal to ask at, the answer is no. */
export async function confirm(question: string): Promise<boolean> {
  return Boolean(process.stdin.isTTY) && /^y(es)?$/i.test(await ask(`${question} [y/N] `));
}

/** Throws unless the operator answers yes. With no terminal to ask at, the error gives `command`, which has --yes. */
export async function requireConsent(facts: string, question: string, command: string): Promise<void> {
  if (!process.stdin.isTTY) throw new CommandError(`Nothing was changed. ${facts}`, `To go on, run ${command}.`);
  if (!(await confirm(`${facts} ${question}`))) throw new Error('Cancelled. Nothing was changed.');
}
