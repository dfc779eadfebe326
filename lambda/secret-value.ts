import { advise, IMPORT_A_TOKEN } from './advice';
import { quote, RotationError } from './errors';
import { KB, sizeExcess } from './limits';
import { UUID } from './uuid';

/** The token's alphabet is not documented, so this takes whatever is safe in a header and in JSON. */
const TOKEN = /^ek_live_(?!.*ek_live_)[!#-&(-+\--[\]-~]{1,512}$/;
const PLACEHOLDER = /^ek_live_(x{0,8}|\.+|\u2026|\*+|<.*>|(replace|change)[_-]?me|placeholder|your[_-].*)$/i;
const JSON_PIECE = /"(?:[^"\\]|\\.)*"|[{}[\]:,]/g;

/**
 * Twice what Secrets Manager stores, so that a full value is still read after a token has been added to it. Depth needs
 * no limit of its own, since nothing here descends into a nested field.
 */
const MAX_VALUE_BYTES = 128 * KB;

export interface StoredToken {
  readonly token: string;
  readonly id?: string;
}

/** A top-level member of a JSON object, with the place of its value in the text. */
export interface Member {
  readonly key: string;
  readonly value: unknown;
  readonly start: number;
  readonly end: number;
}

export function isToken(text: unknown): boolean {
  return typeof text === 'string' && TOKEN.test(text) && !PLACEHOLDER.test(text);
}

/** Whether a secret's value is meant as a JSON object, valid or not. */
export function isObject(secretString: string | undefined): boolean {
  return secretString?.trimStart().startsWith('{') ?? false;
}

/** Finds the token in a secret's value. No error quotes the value. */
export function parseSecretValue(secretString: string | undefined): StoredToken {
  if (secretString === undefined) throw invalid('holds a binary value, not text');
  const excess = sizeExcess(secretString, MAX_VALUE_BYTES);
  if (excess) throw invalid(excess);
  const text = secretString.trim(); // a byte-order mark counts as white space
  if (isObject(text)) return parseObject(text);
  const bare = text.replace(/^(["'])(.*)\1$/s, '$2').trim();
  if (isToken(bare)) return { token: bare };
  if (bare === '') throw unfilled('is empty');
  const count = bare.split('ek_live_').length - 1;
  if (count === 0 || PLACEHOLDER.test(bare)) {
    throw unfilled('holds a placeholder or other text, and no ek_live_ token');
  }
  throw invalid(
    count > 1 ? 'holds more than one token' : 'holds other text beside the token, and is not a JSON object',
  );
}

/** The token in a secret's value, or undefined when it has none that can be read. */
export function tokenIn(secretString: string | undefined): StoredToken | undefined {
  try {
    return parseSecretValue(secretString);
  } catch {
    return undefined;
  }
}

/**
 * `secretString` with its token replaced. JSON is edited in place, because parsing and printing it would
 * round large numbers and reorder keys.
 */
export function withToken(secretString: string, next: StoredToken): string {
  const old = parseSecretValue(secretString);
  const text = secretString.trim();
  if (!isObject(text)) return next.token;
  let edited = '';
  let done = 0;
  for (const member of membersOf(text)) {
    const value = isId(member) ? next.id : stringOf(member) === old.token ? next.token : undefined;
    if (!value) continue;
    edited += text.slice(done, member.start) + JSON.stringify(value);
    done = member.end;
  }
  return edited + text.slice(done);
}

function parseObject(text: string): StoredToken {
  const members = membersOf(text);
  const holders = members.filter((member) => isToken(stringOf(member)));
  const named = holders.filter((member) => member.key.toLowerCase() === 'token');
  const candidates = named.length > 0 ? named : holders;
  const [token, other] = new Set(candidates.map(stringOf));
  if (other) throw invalid(`holds more than one token, under ${quote(candidates.map((member) => member.key))}`);
  if (token)
    return {
      token,
      id: members
        .filter(isId)
        .map(stringOf)
        .find((id) => UUID.test(id)),
    };
  const mangled = members.find(
    (member) => text.slice(member.start, member.end).includes('ek_live_') && !PLACEHOLDER.test(stringOf(member)),
  );
  if (mangled) throw invalid(`has a token that is nested or mixed with other text, under ${quote(mangled.key)}`);
  throw unfilled('holds a placeholder: a JSON object with no ek_live_ token');
}

export function membersOf(text: string): Member[] {
  try {
    JSON.parse(text);
  } catch {
    throw invalid('starts like a JSON object but is not valid JSON'); // the parser's own message quotes the text
  }
  const members: Member[] = [];
  let depth = 0;
  let previous = '';
  let open: { key: string; from: number } | undefined;
  for (const { 0: piece, index } of text.matchAll(JSON_PIECE)) {
    if (depth === 1 && piece === ':') open = { key: JSON.parse(previous), from: index + 1 };
    if (depth === 1 && open && (piece === ',' || piece === '}')) {
      const source = text.slice(open.from, index).trim();
      const start = text.indexOf(source, open.from);
      members.push({ key: open.key, value: JSON.parse(source), start, end: start + source.length });
    }
    if (piece === '{' || piece === '[') depth++;
    if (piece === '}' || piece === ']') depth--;
    previous = piece;
  }
  return members;
}

function stringOf(member: Member): string {
  return typeof member.value === 'string' ? member.value.trim() : '';
}

export function isId(member: Member): boolean {
  return member.key.toLowerCase() === 'tokenid';
}

export function unfilled(problem: string): RotationError {
  return new RotationError('unfilled', `The secret ${problem}.`, IMPORT_A_TOKEN);
}

export function invalid(problem: string): RotationError {
  const nextStep = 'Store a bare token or {"token": "…"}; `enkryptify-rotator import` does that.';
  return new RotationError('bad-value', `The secret ${problem}.`, advise('import', nextStep));
}
