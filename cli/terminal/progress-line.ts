import { clearLine, cursorTo, moveCursor } from 'node:readline';

/** How many rows of the terminal the line takes up now. A process has one standard error, so it has one such line. */
let rows = 0;

/** Shows `text` on standard error, which must be a terminal, in place of the text shown before. */
export function showProgress(text: string): void {
  clearProgress();
  process.stderr.write(text);
  rows = Math.max(1, Math.ceil(text.length / (process.stderr.columns || 80)));
  process.once('exit', endLine);
}

/** Call this before anything else is written to the terminal. */
export function clearProgress(): void {
  if (rows === 0) return;
  cursorTo(process.stderr, 0);
  for (; rows > 0; rows--) {
    clearLine(process.stderr, 0);
    if (rows > 1) moveCursor(process.stderr, 0, -1);
  }
  process.off('exit', endLine);
}

/** Otherwise the shell's prompt would follow on the same line. */
function endLine(): void {
  process.stderr.write('\n');
}
