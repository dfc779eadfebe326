/** Entries for the stack's setting `tokens`, each declaring a token like one that no secret rotates. */
import {
  isScope,
  type ListedToken,
  PERMISSIONS,
  RULES,
  SCOPE_LISTS,
  sameIdentity,
  scopeRule,
} from '../../lambda/for-command';

/** What all entries have in common. */
export interface CommonSettings {
  readonly workspace: string;
  readonly apiUrl?: string;
  readonly managerSecret?: string;
  readonly managerKmsKeyArn?: string;
}

export interface Entry extends CommonSettings {
  readonly id: string;
  readonly secretName: string;
  readonly tokenName: string;
  readonly tokenPermission: string;
  readonly tokenScope: 'all' | Readonly<Record<string, readonly string[]>>;
}

export interface Settings {
  readonly entries: readonly Entry[];
  readonly leftOut: readonly { readonly token: ListedToken; readonly reason: string }[];
}

/** Lambda gives a function 4 KB for all of its variables, and an id takes 39 bytes. */
const MOST_IDS = 60;

const NOT_DISTINCT =
  "Its name and rights are those of a secret's token or of an earlier entry, and two such secrets could take each " +
  "other's token. If it needs a secret of its own, declare it under another tokenName.";

/**
 * No entry takes one of `secretNames`, and no two share a secret's name or an id. None has the name and rights of
 * another, or of a token that is `inUse` in a secret.
 */
export function settingsFor(
  tokens: readonly ListedToken[],
  common: CommonSettings,
  secretNames: readonly string[],
  inUse: readonly ListedToken[],
): Settings {
  // Ids have no hyphens, so `web-2` and `web2` count as one name.
  const keyOf = (secretName: string): string => secretName.replaceAll('-', '').toLowerCase();
  const taken = new Set(secretNames.map(keyOf));
  const withSecret = [...inUse];
  const entries: Entry[] = [];
  const leftOut: Settings['leftOut'][number][] = [];
  for (const token of tokens) {
    const tokenScope = scopeSetting(token.scope);
    const reason = whyNotDeclarable(token);
    if (reason || !tokenScope) {
      leftOut.push({ token, reason: reason ?? `Its scope is neither all, nor 1 to ${MOST_IDS} ids.` });
      continue;
    }
    if (withSecret.some((other) => sameIdentity(token, other))) {
      leftOut.push({ token, reason: NOT_DISTINCT });
      continue;
    }
    withSecret.push(token);
    let words = wordsOf(token.name);
    for (let copy = 2; taken.has(keyOf(secretNameOf(words))); copy++) words = [...wordsOf(token.name), String(copy)];
    taken.add(keyOf(secretNameOf(words)));
    const declared = { tokenName: token.name, tokenPermission: token.permission, tokenScope };
    entries.push({ id: idOf(words), secretName: secretNameOf(words), ...declared, ...common });
  }
  return { entries, leftOut };
}

function whyNotDeclarable({ name, permission }: ListedToken): string | undefined {
  const expected = RULES.tokenName(name);
  if (expected) return `Its name must be ${expected}.`;
  // CDK and CloudFormation would put something else in its place, such as the value of a secret.
  if (/[$#]\{Token\[|\{\{resolve:|dummy-value-for-/i.test(name)) return 'A deploy would read its name as a reference.';
  if (/[\p{Cc}\uFFFD]/u.test(name)) return 'Its name has a control character, or one that cannot be read.';
  if (name.includes('ek_live_')) return 'Its name looks like a token.';
  return PERMISSIONS.some((known) => known === permission) ? undefined : 'Its permission is not one that is known.';
}

function scopeSetting(scope: unknown): Entry['tokenScope'] | undefined {
  if (!isScope(scope) || scopeRule(JSON.stringify(scope))) return undefined;
  if (scope.all) return 'all';
  const lists = SCOPE_LISTS.filter((list) => scope[list].length > 0);
  if (lists.flatMap((list) => scope[list]).length > MOST_IDS) return undefined;
  return Object.fromEntries(lists.map((list) => [list, scope[list]]));
}

/** The name's letters and digits, starting with a letter, and few enough for an id. */
function wordsOf(name: string): string[] {
  const plain = name.normalize('NFKD').replace(/\p{M}/gu, '').toLowerCase();
  const words = plain.match(/[a-z0-9]+/g)?.join(' ') ?? 'unnamed';
  return (/^\d/.test(words) ? `api ${words}` : words).slice(0, 28).trim().split(' ');
}

/** The ending keeps it apart from the ids that the stack uses itself, such as `Dashboard`. */
function idOf(words: readonly string[]): string {
  return `${words.map((word) => word.charAt(0).toUpperCase() + word.slice(1)).join('')}Token`;
}

/** The ending keeps Secrets Manager from taking a last word of six characters for the end of an ARN. */
function secretNameOf(words: readonly string[]): string {
  return `enkryptify/${words.join('-')}-token`;
}
