import type { ListedToken, Token } from '../enkryptify/replies';
import { hasPrefix, prefixOf } from '../enkryptify/tokens';
import type { Stray } from '../store/journal-state';

export const STRAY_ADVICE = 'Stray live tokens were left alone. Revoke them in Enkryptify unless something uses them.';

/** Keeps a journal entry well inside a secret's 64 KB. */
const MAX_STRAYS = 80;
export function strayFromList({ id, prefix, name, expiresAt, createdById }: ListedToken): Stray {
  return { id, prefix, name, expiresAt, listed: true, owner: createdById };
}

/** An id that a person typed beside the value is not kept, since it may be another token's. */
export function strayFromValue(token: Token): Stray {
  return { ...token, id: token.prefix ? token.id : undefined, prefix: prefixOf(token) };
}

/** For a stray that is certainly the rotator's own. */
export function markedToRevoke(stray: Stray): Stray {
  return { ...stray, oursToRevoke: true };
}

/** What may be said of a stray outside the journal. */
export function withoutValue({ id, prefix, name, listed }: Stray): Stray {
  return { id, prefix, name, listed };
}

export function isSameStray(a: Stray, b: Stray): boolean {
  return a.token && b.token ? a.token === b.token : a.id === b.id && a.prefix === b.prefix;
}

export function mergeStrays(...lists: (readonly Stray[])[]): Stray[] {
  const merged: Stray[] = [];
  for (const stray of lists.flat()) {
    const index = merged.findIndex((other) => isSameStray(stray, other));
    const earlier = merged[index];
    if (earlier) merged[index] = { ...stray, ...earlier, oursToRevoke: stray.oursToRevoke || earlier.oursToRevoke };
    else merged.push(stray);
  }
  return merged.slice(-MAX_STRAYS);
}

/** Leaves out the tokens in use. A lagging list may still show the current token's id with its last prefix. */
export function notAmong(
  strays: readonly Stray[],
  current: Token,
  others: readonly (Token | undefined)[] = [],
): Stray[] {
  const is = (stray: Stray, { token, id = stray.id }: Token): boolean =>
    stray.token ? stray.token === token : (stray.id ?? id) === id && hasPrefix(token, stray);
  // Revoking is done by id, so an old value of the token in use must never be revoked.
  const spared = strays.map((stray) =>
    stray.id && stray.id === current.id ? { ...stray, oursToRevoke: undefined } : stray,
  );
  return spared.filter(
    (stray) =>
      (stray.token || !stray.id || stray.id !== current.id) &&
      ![current, ...others].some((token) => token && is(stray, token)),
  );
}
