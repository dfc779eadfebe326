import { Fn, Token } from 'aws-cdk-lib';
import type { Construct, IConstruct } from 'constructs';
import type { Environment } from '../../lambda/config';
import { SCOPE_LISTS } from '../../lambda/identity';
import { UUID } from '../../lambda/uuid';
import type { EnkryptifyTokenRotationProps, TokenScope } from '../props';
import { badProp, isDeployTimeValue, isKnown, isLookupPlaceholder, warn } from './bad-prop';

/** Whether the function makes the first token itself. */
export function createsToken({ tokenScope, managerSecret }: EnkryptifyTokenRotationProps): boolean {
  return tokenScope !== undefined && managerSecret !== undefined;
}

/** Checks the declared rights, and gives the scope in one form however it was written. */
export function declaredScope(
  scope: Construct,
  { tokenName, tokenPermission, tokenScope }: EnkryptifyTokenRotationProps,
): TokenScope | undefined {
  if (tokenPermission === undefined && tokenScope === undefined) return undefined;
  if (tokenScope === undefined) throw badProp(scope, 'tokenScope', tokenScope, 'is required with tokenPermission');
  if (tokenPermission === undefined) {
    throw badProp(scope, 'tokenPermission', tokenPermission, 'is required with tokenScope');
  }
  if (!tokenName) throw badProp(scope, 'tokenName', tokenName, 'is required with tokenPermission and tokenScope');
  if (/\p{Cc}/u.test(tokenName)) throw badProp(scope, 'tokenName', tokenName, 'must not hold a control character');
  return readScope(scope, tokenScope);
}

/** For each app, the construct that first made each declaration. */
const declaredIn = new WeakMap<IConstruct, Map<string, IConstruct>>();

/** A token whose reply was lost is recognised by its name and rights, so no two secrets should share those. */
export function warnOfSameDeclaration(rotation: Construct, variables: Environment): void {
  if (!variables.ENKRYPTIFY_TOKEN_SCOPE) return;
  const names = ['API_URL', 'WORKSPACE', 'TOKEN_NAME', 'TOKEN_PERMISSION', 'TOKEN_SCOPE'];
  const key = JSON.stringify(names.map((name) => variables[`ENKRYPTIFY_${name}`]));
  const declared = declaredIn.get(rotation.node.root) ?? new Map<string, IConstruct>();
  const first = declared.get(key) ?? rotation;
  declaredIn.set(rotation.node.root, declared.set(key, first));
  if (first === rotation) return;
  warn(
    rotation,
    'sameDeclaration',
    `${first.node.path} declares a token of the same name and rights. After a lost reply, either secret could take ` +
      "the other's token. Give each a tokenName of its own.",
  );
}

/** Enkryptify's JSON for a scope. `items` gives what stands between the brackets of each list. */
export function scopeJson(all: boolean, items: (list: (typeof SCOPE_LISTS)[number]) => string = () => ''): string {
  return `{"all":${all},${SCOPE_LISTS.map((list) => `"${list}":[${items(list)}]`).join(',')}}`;
}

/** The value of the function's variable for a scope. */
export function scopeVariable(tokenScope: TokenScope): string {
  if (typeof tokenScope === 'string') return tokenScope === 'all' ? scopeJson(true) : tokenScope;
  return scopeJson(false, (list) => {
    const ids = [...(tokenScope[list] ?? [])];
    return ids.length > 0 ? `"${Token.isUnresolved(ids) ? Fn.join('","', ids) : ids.join('","')}"` : '';
  });
}

function readScope(scope: Construct, given: unknown): TokenScope {
  const refuse = (problem: string): Error => badProp(scope, 'tokenScope', given, problem);
  if (given === 'all' || isLookupPlaceholder(given)) return given as TokenScope;
  if (isDeployTimeValue(given)) throw refuse('must be known at synthesis, though its ids and its lists need not be');
  if (typeof given !== 'object' || given === null || Array.isArray(given)) {
    throw refuse('must be "all", or lists of ids such as {"environments": ["<uuid>"]}');
  }

  // Enkryptify's own form has `all` beside the lists, and may be pasted as it is.
  const { all = false, ...lists } = given as Record<string, unknown>;
  if (typeof all !== 'boolean') throw badProp(scope, 'tokenScope.all', all, 'must be true or false');
  const misspelt = Object.keys(lists).find((key) => !SCOPE_LISTS.some((list) => list === key));
  if (misspelt !== undefined) {
    throw badProp(scope, 'tokenScope', misspelt, `may have only the keys ${SCOPE_LISTS.join(', ')}`);
  }
  const filled = SCOPE_LISTS.flatMap((list) => {
    const ids = readIds(scope, `tokenScope.${list}`, lists[list]);
    return ids.length > 0 ? [[list, ids]] : [];
  });
  if (!all && filled.length === 0) throw refuse('must have at least one id, or be "all"');
  if (all && filled.length > 0) throw refuse('cannot have both all and ids');
  return all ? 'all' : Object.fromEntries(filled);
}

function readIds(scope: Construct, prop: string, ids: unknown = []): string[] {
  if (!Array.isArray(ids)) throw badProp(scope, prop, ids, 'must be a list of ids');
  if (Token.isUnresolved(ids)) return ids;
  for (const id of ids) {
    // An id that is not known yet is checked by the function, which does nothing while it is wrong.
    if (typeof id === 'string' && (!isKnown(id) || UUID.test(id))) continue;
    throw badProp(scope, prop, id, 'must hold ids (UUIDs), not names');
  }
  // In one spelling and order, so that the same rights always give the same template.
  const known = ids.filter(isKnown).map((id) => id.toLowerCase());
  return [...new Set([...known.sort(), ...ids.filter((id) => !isKnown(id))])];
}
