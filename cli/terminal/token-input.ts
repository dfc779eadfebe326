import { isToken, jsonExcess, type StoredToken, sizeExcess, UUID } from '../../lambda/for-command';
import { CommandError } from '../errors';
import { ask } from './prompt';

/** Up to the first character that quotes, separates or comments in a shell, a header or a config file. */
const CANDIDATE = /ek_live_[^\s\p{Cc}\P{ASCII}"'`,;&|#\\()[\]{}<>]*/gu;
const INVISIBLE = /[\u00ad\u200b-\u200f\u2060\ufeff]/g;

const MAX_INPUT_BYTES = 1 << 20;

/** A token from a hidden prompt or, when that is no terminal, from standard input. */
export async function readToken(question: string): Promise<StoredToken> {
  if (process.stdin.isTTY) return findToken(await ask(question, true));
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of process.stdin) {
    bytes += chunk.length;
    if (bytes > MAX_INPUT_BYTES) throw refused('is larger than 1 MB', 'only the token');
    chunks.push(chunk);
  }
  return findToken(decode(Buffer.concat(chunks)));
}

/** Text from bytes as editors and shells write them. PowerShell's `>` writes UTF-16. */
export function decode(bytes: Buffer): string {
  if (!bytes.includes(0)) return bytes.toString();
  // Most characters are ASCII, so the side that their zero bytes are on gives the byte order, with or without a mark.
  const zerosAt = (parity: number): number => bytes.filter((byte, index) => byte === 0 && index % 2 === parity).length;
  const units = Buffer.from(bytes.subarray(0, bytes.length & ~1));
  // UTF-32 reads as UTF-16 with a zero between its characters.
  return (zerosAt(0) > zerosAt(1) ? units.swap16() : units).toString('utf16le').replaceAll('\0', '');
}

/** Finds the one token in what a person pasted or piped. No error quotes the input. */
export function findToken(input: string): StoredToken {
  const text = input.replace(INVISIBLE, '').trim();
  if (text === '') throw refused('is empty', 'the token, at its prompt or through a pipe');
  const excess = (/^[[{]/.test(text) ? jsonExcess : sizeExcess)(text, MAX_INPUT_BYTES);
  if (excess) throw refused(excess, 'only the token');
  const fields = jsonFields(text) ?? lineFields(text);

  // Enkryptify's own reply also holds `prefix`, which is the start of the token.
  const whole = withoutPrefixes(fields.filter(([key]) => !/^prefix$/i.test(key)).flatMap(tokensIn));
  const named = fields
    .filter(([key]) => /^(enkryptify_)?token$/i.test(key))
    .flatMap(tokensIn)
    .filter((token) => whole.has(token));
  const tokens = named.length > 0 ? new Set(named) : whole;
  const [token] = tokens;

  if (tokens.size > 1) throw refused(`holds ${tokens.size} different tokens`, 'only the one to store');
  if (!token) {
    const found = fields.some(([, value]) => value.includes('ek_live_'))
      ? "only a placeholder or a token's prefix"
      : 'no ek_live_ token';
    throw refused(`holds ${found}`, 'the whole value that Enkryptify showed once');
  }
  const id = fields.find(([key, value]) => /^(token)?id$/i.test(key) && UUID.test(value.trim()))?.[1];
  return { token, id: id?.trim().toLowerCase() };
}

function refused(problem: string, wanted: string): CommandError {
  return new CommandError(`Nothing was stored. The input ${problem}.`, `Give \`enkryptify-rotator import\` ${wanted}.`);
}

type Field = readonly [key: string, value: string];

/** The tokens in a field, but for those that are shown cut short. A full stop after one ends a sentence. */
function tokensIn([, value]: Field): string[] {
  return (value.match(CANDIDATE) ?? [])
    .filter((word) => !word.endsWith('...') && !word.endsWith('*'))
    .map((word) => word.replace(/\.$/, ''))
    .filter(isToken);
}

/** Leaves out each token that is the start of another. In sorted order, that other comes right after it. */
function withoutPrefixes(tokens: string[]): Set<string> {
  const sorted = [...new Set(tokens)].sort();
  return new Set(sorted.filter((token, index) => !sorted[index + 1]?.startsWith(token)));
}

function jsonFields(text: string): Field[] | undefined {
  const fields: Field[] = [];
  try {
    JSON.parse(text, (key, value) => typeof value === 'string' && fields.push([key, value]));
    return fields;
  } catch {
    return undefined;
  }
}

/** Lines such as `export NAME="value"`, `name: value` or a bare value. Those commented out do not count. */
function lineFields(text: string): Field[] {
  return text
    .split(/\r\n|\r|\n/)
    .filter((line) => !/^\s*(#|\/\/)/.test(line))
    .map((line) => [/\b(\w+)["']?\s*[=:]/.exec(line)?.[1] ?? '', line.replace(/\s#.*/, '')]);
}
