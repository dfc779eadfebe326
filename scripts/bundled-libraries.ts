import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Metafile } from 'esbuild';
import { ROOT } from './write-output';

export interface Library {
  readonly name: string;
  readonly version?: string;
  /** The package URL by which vulnerability scanners know it. */
  readonly purl: string;
  readonly license: string;
  readonly licenseText: string;
}

const read = (...path: string[]): string => readFileSync(join(ROOT, ...path), 'utf8').trim();

/** undici's HTTP parser. undici's package has it as WebAssembly, and gives neither its version nor its licence. */
const LLHTTP: Library = {
  name: 'llhttp',
  purl: 'pkg:github/nodejs/llhttp',
  license: 'MIT',
  licenseText: read('scripts/llhttp-licence.txt'),
};

/** The libraries whose code is in a bundle. */
export function bundledLibraries({ outputs }: Metafile): Library[] {
  const files = Object.values(outputs)
    .flatMap(({ inputs }) => Object.entries(inputs))
    .flatMap(([path, { bytesInOutput }]) => (bytesInOutput > 0 ? path : []));
  const folders = files.flatMap((path) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []);
  const libraries = [...new Set(folders)].sort().map(libraryIn);
  return files.some((path) => path.includes('/llhttp/')) ? [...libraries, LLHTTP] : libraries;
}

function libraryIn(folder: string): Library {
  const { name, version, license } = JSON.parse(read(folder, 'package.json'));
  const files = readdirSync(join(ROOT, folder)).filter((file) => /^(licen[cs]e|notice)/i.test(file));
  const text = files.map((file) => read(folder, file)).join('\n\n');
  const licenseText = text || `Published under ${license}, with no licence file in the package.`;
  return { name, version, purl: npmPurl(name, version), license, licenseText };
}

export function npmPurl(name: string, version: string): string {
  return `pkg:npm/${name.replace('@', '%40')}@${version}`;
}
