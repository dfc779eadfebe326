import { readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { paste } from './paste';

/** The blocks of code in one language, by the heading that they stand under. */
export function blocksBySection(language, page = 'docs/runbook.md') {
  const sections = readFileSync(page, 'utf8')
    .split(/^#{2,} /m)
    .map((section) => [
      section.split('\n', 1)[0],
      [...section.matchAll(new RegExp(`^ *\`\`\`${language}\n(.*?)^ *\`\`\``, 'gms'))].map((match) => match[1]),
    ]);
  return new Map(sections.filter(([, blocks]) => blocks.length > 0));
}

/**
 * Pastes the commands of one block of the runbook, and gives each one's result. `values` fill in its placeholders,
 * `input` is typed at a prompt, and `deploy` stands for the CDK commands, which the sandbox cannot run.
 */
export async function pasteBlock({ box }, block, { values = {}, input, deploy } = {}) {
  const results = [];
  for (const written of block
    .replace(/ \\\n +/g, ' ')
    .trim()
    .split(/\n */)) {
    const line = written
      .replaceAll('enkryptify/ci', 'ci')
      .replace(/\b[A-Z]+(?:_[A-Z]+)+\b/g, (name) => values[name] ?? expect.fail(`${name} has no value.`));
    if (/^(npm run deploy|npx (--no-install )?cdk) ?/.test(line)) deploy();
    else results.push(await paste(box, line, input));
  }
  return results;
}
