import { existsSync } from 'node:fs';
import { basename, delimiter, dirname, join } from 'node:path';

export const NAME = 'enkryptify-rotator';

/**
 * What the user must type to run this program again. A project's copy is in node_modules/.bin, which is on the PATH
 * only while a package manager runs something. Plain npx will not do: where the package is missing, it would install
 * whatever the registry has under this name.
 */
export function commandName(): string {
  const { PATH = '', npm_config_user_agent: packageManager = '' } = process.env;
  const folders = [dirname(process.argv[1] ?? ''), ...PATH.split(delimiter)];
  const folder = folders.find((candidate) => existsSync(join(candidate, NAME)));
  if (folder === undefined || basename(folder) !== '.bin') return NAME;
  return `${packageManager.startsWith('pnpm/') ? 'pnpm exec' : 'npx --no-install'} ${NAME}`;
}
