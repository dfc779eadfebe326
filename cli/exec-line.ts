/** The options of `exec` that take a value, including the global ones. */
const TAKES_VALUE = ['--profile', '--region', '--endpoint-url', '--timeout'];

/**
 * Splits a command line into our part, and the program that `exec` is to run. The program starts after `--` or, since
 * PowerShell drops that, at the first word after the secret that is not an option. All that follows is the program's.
 */
export function splitAtProgram(commandLine: readonly string[]): { args: string[]; command: string[] } {
  const words: string[] = [];
  for (let i = 0; i < commandLine.length; i++) {
    const arg = commandLine[i] ?? '';
    const isOption = arg.startsWith('-');
    if (words[0] === 'exec' && (arg === '--' || (words.length === 2 && !isOption))) {
      return { args: commandLine.slice(0, i), command: commandLine.slice(arg === '--' ? i + 1 : i) };
    }
    if (TAKES_VALUE.includes(arg)) i++;
    else if (!isOption) words.push(arg);
  }
  return { args: [...commandLine], command: [] };
}
