// Makes the tarball, its SBOM and their checksums in release/.
import { execSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { chmodSync, cpSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import manifest from '../package.json';
import { ROOT } from './write-output';

const OUT = join(ROOT, 'release');
const TARBALL = `${manifest.name}-${manifest.version}.tgz`;
const SBOM = `${manifest.name}-${manifest.version}.cdx.json`;

/** npm packs each file's mode, which depends on the umask. So this packs a copy whose modes are fixed. */
function pack(copy: string): void {
  for (const path of [...manifest.files, 'README.md', 'LICENSE']) {
    cpSync(join(ROOT, path), join(copy, path), { recursive: true });
  }
  // The scripts need the sources, which are not in the package.
  const { scripts: _scripts, devDependencies: _devDependencies, ...published } = manifest;
  writeFileSync(join(copy, 'package.json'), `${JSON.stringify(published, null, 2)}\n`);
  for (const path of readdirSync(copy, { recursive: true, encoding: 'utf8' })) {
    const isExecutable = statSync(join(copy, path)).mode & 0o100;
    chmodSync(join(copy, path), isExecutable ? 0o755 : 0o644);
  }
  execSync('npm pack --loglevel error', { cwd: copy });
  cpSync(join(copy, TARBALL), join(OUT, TARBALL));
}

function checksumLine(file: string): string {
  const bytes = readFileSync(join(OUT, file));
  return `${createHash('sha256').update(bytes).digest('hex')}  ${file}\n`;
}

// An earlier build may have left files whose sources are gone.
for (const folder of [join(ROOT, 'dist'), OUT]) rmSync(folder, { recursive: true, force: true });
execSync('npm run -s build', { cwd: ROOT, stdio: 'inherit' });

const copy = mkdtempSync(join(tmpdir(), 'enkryptify-rotator-'));
try {
  pack(copy);
} finally {
  rmSync(copy, { recursive: true });
}
cpSync(join(ROOT, 'dist/sbom.cdx.json'), join(OUT, SBOM));
const checksums = [TARBALL, SBOM].map(checksumLine).join('');
writeFileSync(join(OUT, 'SHA256SUMS'), checksums);
process.stdout.write(`In release/:\n${checksums}`);
