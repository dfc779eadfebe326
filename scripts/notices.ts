import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Metafile } from 'esbuild';
import { ROOT } from './write-output';

/** The licences of the libraries whose code is in a bundle. Libraries with the same text are listed together. */
export function noticesFor({ outputs }: Metafile): string {
  const files = Object.values(outputs).flatMap(({ inputs }) => Object.entries(inputs));
  const folders = files.flatMap(([path, { bytesInOutput }]) =>
    bytesInOutput > 0 ? (/^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []) : [],
  );
  const librariesByText = new Map<string, string[]>();
  for (const folder of [...new Set(folders)].sort()) {
    const read = (file: string): string => readFileSync(join(ROOT, folder, file), 'utf8').trim();
    const { name, version, license } = JSON.parse(read('package.json'));
    const texts = readdirSync(join(ROOT, folder)).filter((file) => /^(licen[cs]e|notice)/i.test(file));
    const text = texts.map(read).join('\n\n') || `Published under ${license}, with no licence file in the package.`;
    librariesByText.set(text, [...(librariesByText.get(text) ?? []), `${name} ${version} (${license})`]);
  }
  const sections = [...librariesByText].map(([text, libraries]) => `${libraries.join('\n')}\n\n${text}`);
  const heading = 'The rotation function, dist/lambda/index.mjs, contains code from these libraries.';
  return `${[heading, ...sections].join(`\n\n${'='.repeat(80)}\n\n`)}\n`;
}
