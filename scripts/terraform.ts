// Builds dist/terraform: the module in terraform/, and the function's bundle as a zip.

import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { zipSync } from 'fflate';
import { ROOT, writeOutput } from './write-output';

/** The module's own files, without what `tofu init` or an apply leaves beside them. */
function moduleFiles(folder: string): string[] {
  const paths = readdirSync(join(ROOT, folder), { recursive: true, encoding: 'utf8' });
  return paths.filter((path) => /\.(tf|md)$/.test(path) && !path.includes('.terraform'));
}

const UNIX = 3;
const FILE_THAT_ALL_MAY_READ = 0o100644;
// Any change in these bytes has Terraform deploy the function again, so they depend on the bundle alone. A zip holds
// local time, so a local date is the same in every time zone.
const zip = zipSync(
  { 'index.mjs': readFileSync(join(ROOT, 'dist/lambda/index.mjs')) },
  { mtime: new Date(2000, 0, 1, 12), os: UNIX, attrs: FILE_THAT_ALL_MAY_READ * 2 ** 16 },
);
writeOutput('dist/terraform/function.zip', zip);

const files = moduleFiles('terraform');
for (const path of files) writeOutput(join('dist/terraform', path), readFileSync(join(ROOT, 'terraform', path)));
// Terraform reads every file in a folder, so one that an earlier build left would still count.
for (const path of moduleFiles('dist/terraform')) {
  if (!files.includes(path)) rmSync(join(ROOT, 'dist/terraform', path));
}
