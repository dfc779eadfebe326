import type { Library } from './bundled-libraries';

/** The licences of the bundled libraries. Libraries with the same text are listed together. */
export function noticesFor(libraries: readonly Library[]): string {
  const titlesByText = new Map<string, string[]>();
  for (const { name, version, license, licenseText } of libraries) {
    const title = [name, version, `(${license})`].filter(Boolean).join(' ');
    titlesByText.set(licenseText, [...(titlesByText.get(licenseText) ?? []), title]);
  }
  const sections = [...titlesByText].map(([text, titles]) => `${titles.join('\n')}\n\n${text}`);
  const heading = 'The rotation function, dist/lambda/index.mjs, contains code from these libraries.';
  return `${[heading, ...sections].join(`\n\n${'='.repeat(80)}\n\n`)}\n`;
}
