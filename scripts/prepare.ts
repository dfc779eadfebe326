import { execSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { bin } from '../package.json';
import { ROOT } from './write-output';

// npm runs this after `npm ci`, before packing and for an install from git, and all of those need a build. But it
// also runs it, with no output, when npx starts the command in a clone, where that would only be a wait.
const isBuilt = existsSync(join(ROOT, bin['enkryptify-rotator']));
if (process.env.npm_command !== 'exec' || !isBuilt) execSync('npm run -s build', { cwd: ROOT, stdio: 'inherit' });
