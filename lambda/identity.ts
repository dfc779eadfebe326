/** A token's identity is its name, permission and scope. This file checks, compares and shows identities. */

import { quote } from './errors';
import { UUID } from './uuid';

export const PERMISSIONS = ['read', 'read-write'] as const;
export const SCOPE_LISTS = ['teams', 'projects', 'environments'] as const;

export type Scope = { readonly all: boolean } & Readonly<Record<(typeof SCOPE_LISTS)[number], readonly string[]>>;

/** What rotation keeps, and what a copy of a token must share with it. The scope is as Enkryptify gave it. */
export interface Identity {
  readonly name: string;
  readonly permission: string;
  readonly scope: unknown;
}

export function identityOf({ name, permission, scope }: Identity): Identity {
  return { name, permission, scope };
}

/** What a scope in Enkryptify's JSON must be, if this one is not. */
export function scopeRule(json: string): string | undefined {
  let scope: unknown;
  try {
    scope = JSON.parse(json);
  } catch {
    // Reported below.
  }
  if (!isScope(scope) || Object.keys(scope).length !== 4) {
    return 'JSON with exactly the fields all (true or false), teams, projects and environments (lists)';
  }
  const ids = SCOPE_LISTS.flatMap((list) => scope[list]);
  if (!ids.every((id) => UUID.test(id))) return 'made of ids (UUIDs), not names';
  return scope.all === ids.length > 0 ? 'either all, or at least one id' : undefined;
}

export function sameIdentity(a: Identity, b: Identity): boolean {
  return a.name === b.name && a.permission === b.permission && sameScope(a.scope, b.scope);
}

/** How a token differs, such as `its permission is read-write, not read`. Undefined if it does not. */
export function differenceOf(token: Identity, wanted: Identity): string | undefined {
  const differences = [
    token.name !== wanted.name && `its name is ${quote(token.name)}, not ${quote(wanted.name)}`,
    token.permission !== wanted.permission && `its permission is ${token.permission}, not ${wanted.permission}`,
    !sameScope(token.scope, wanted.scope) && `its scope is ${showScope(token.scope)}, not ${showScope(wanted.scope)}`,
  ];
  return differences.filter(Boolean).join('; ') || undefined;
}

/** Such as `all`, or `projects [<id>] and environments [<id>, <id>]`. */
export function showScope(scope: unknown): string {
  if (!isScope(scope)) return quote(scope);
  if (scope.all) return 'all';
  const lists = SCOPE_LISTS.filter((list) => scope[list].length > 0);
  return lists.map((list) => `${list} [${scope[list].join(', ')}]`).join(' and ') || 'empty';
}

export function isScope(value: unknown): value is Scope {
  const scope = value as Partial<Scope> | null | undefined;
  const isList = (ids: unknown): boolean => Array.isArray(ids) && ids.every((id) => typeof id === 'string');
  return typeof scope?.all === 'boolean' && SCOPE_LISTS.every((list) => isList(scope[list]));
}

function sameScope(a: unknown, b: unknown): boolean {
  return canonical(a) === canonical(b);
}

/** A scope is made of sets of UUIDs, so neither order, repetition nor case counts. */
function canonical(value: unknown): string {
  if (typeof value !== 'object' || value === null) return String(JSON.stringify(value)).toLowerCase();
  const parts = Array.isArray(value)
    ? value.map(canonical)
    : Object.entries(value).map(([key, item]) => `${JSON.stringify(key)}:${canonical(item)}`);
  return `(${[...new Set(parts)].sort().join()})`;
}
