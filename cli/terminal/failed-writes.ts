/** How each system says that the reader of a pipe has gone, as `head` does once it has its lines. */
const CLOSED_BY_READER = ['EPIPE', 'ECONNRESET', 'EOF'];

/**
 * Keeps a failed write from ending the process, which could leave a leaked token alive. A closed pipe was the reader's
 * choice. Any other failure, such as a full disk, loses output that someone wants, and so makes the command exit 1.
 */
export function outliveFailedWrites(): void {
  let hasFailed = false;
  for (const stream of [process.stdout, process.stderr]) {
    stream.on('error', ({ code = '', message }: NodeJS.ErrnoException) => {
      if (hasFailed || CLOSED_BY_READER.includes(code)) return;
      hasFailed = true;
      // If standard error is what failed, only the exit code can tell: standard output may hold JSON.
      process.stderr.write(`error: The output could not be written: ${message}. That did not stop the work.\n`);
    });
  }
  process.on('exit', (exitCode) => {
    if (hasFailed && exitCode === 0) process.exitCode = 1;
  });
}
