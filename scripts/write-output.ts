import { chmodSync, mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';

export const ROOT = join(__dirname, '..');

/** Writes a file of the build in one step, because a synthesis or a test may be reading the previous build. */
export function writeOutput(path: string, content: string | Uint8Array): void {
  const target = resolve(ROOT, path);
  const temporary = join(ROOT, 'dist', `.${process.pid}`);
  mkdirSync(dirname(target), { recursive: true });
  writeFileSync(temporary, content);
  // Whatever the umask, since Lambda runs the function's code as another user.
  chmodSync(temporary, typeof content === 'string' && content.startsWith('#!') ? 0o755 : 0o644);
  renameSync(temporary, target);
}
