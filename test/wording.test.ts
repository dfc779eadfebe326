import { readdirSync, readFileSync } from 'node:fs';
import { transformSync } from 'esbuild';
import { expect, test } from 'vitest';
import { parseAst } from 'vitest/node';

/** `tokens --settings` prints CDK's settings, and only CloudFormation sends the event of `deploy.ts`. */
const FOR_CDK_ALONE = ['cli/inventory/settings.ts', 'cli/inventory/manager.ts', 'lambda/handlers/deploy.ts'];

const namesIn = (file, pattern) => [...readFileSync(file, 'utf8').matchAll(pattern)].map(([, name]) => name);
const CDK_NAMES = [
  ...['lib/props.ts', 'lib/monitoring/alarms.ts'].flatMap((file) => namesIn(file, /readonly ([a-z]+[A-Z]\w*)\??:/g)),
  ...namesIn('lib/token-rotation.ts', /^ {2}([a-z]+[A-Z]\w*)\(/gm),
];
const snakeCase = (name) => name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);

/** A message may speak of CDK if it speaks of Terraform too, and may name a prop if it gives both spellings. */
function isForCdkAlone(message) {
  if (/Terraform|--settings|entries for cdk\.json|"tokens" in cdk\.json|^One stack may not hold/.test(message))
    return false;
  const words = message.match(/\w+/g) ?? [];
  return (
    /\b(cdk|construct|stack|CloudFormation|EnkryptifyTokenRotation)\b/i.test(message) ||
    CDK_NAMES.some((name) => words.includes(name) && !words.includes(snakeCase(name)))
  );
}

/** Each text of several words. The minifier joins the pieces of one that is split over lines. */
function messagesIn(source) {
  const textsIn = (node) => {
    if (typeof node !== 'object' || !node) return [];
    if (node.type === 'Literal') return [String(node.value)];
    const own = node.type === 'TemplateLiteral' ? [node.quasis.map(({ value }) => value.cooked).join('…')] : [];
    return own.concat(Object.values(node).flatMap(textsIn));
  };
  const { code } = transformSync(source, { loader: 'ts', minifySyntax: true });
  return textsIn(parseAst(code)).filter((text) => text.includes(' '));
}

test.each([
  ["say('Remove the ' + 'construct.')", true],
  ["say('Set tokenName for ' + name)", true],
  ["say('Ask for grantAudit.')", true],
  ["say('Set tokenName or token_name.')", false],
  ["say('Destroy the stack. ' + 'In Terraform, remove the block.')", false],
  ["say('It is named ' + config.tokenName) // the construct sets it", false],
])('%s is for CDK alone: %s', (source, expected) => {
  expect(messagesIn(source).some(isForCdkAlone)).toBe(expected);
});

test('no message of the command or the function is for CDK alone', () => {
  const files = ['cli', 'lambda']
    .flatMap((folder) =>
      readdirSync(folder, { recursive: true }).map((name) => `${folder}/${name.replaceAll('\\', '/')}`),
    )
    .filter((file) => file.endsWith('.ts') && !FOR_CDK_ALONE.includes(file));
  const found = files.flatMap((file) =>
    messagesIn(readFileSync(file, 'utf8'))
      .filter(isForCdkAlone)
      .map((message) => `${file}: ${message}`),
  );
  expect(found).toEqual([]);
});
