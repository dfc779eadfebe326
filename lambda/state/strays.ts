/**
 * What becomes of a stray: a live token that the rotator made, replaced or once held, and that the secret no longer uses.
 * `fateOf` decides, for the start of a rotation, its end, the check and `retire` alike. A stray is revoked only if it is
 * marked as the rotator's own, and the functions below say when one is.
 */
import type { ListedToken, Token } from '../enkryptify/replies';
import { findListed, hasPrefix, isLive, prefixOf, withListing } from '../enkryptify/tokens';
import type { Rotation, State, Stray } from '../store/journal-state';
import { type Ending, keptAfter } from './ending';

export const STRAY_ADVICE = 'Stray live tokens were left alone. Revoke them in Enkryptify unless something uses them.';

/** Keeps a journal entry well inside a secret's 64 KB. */
const MAX_STRAYS = 80;

type List = readonly ListedToken[];

export interface StrayFacts {
  readonly now: number;
  /** The token in AWSCURRENT, and the others in use: its twin, and an open rotation's standby token and new token. */
  readonly current?: Token;
  readonly alsoInUse?: readonly (Token | undefined)[];
  readonly list?: List;
  /** The values that Enkryptify rejected while it accepted another token. */
  readonly provenDead?: readonly string[];
}

export function fateOf(stray: Stray, facts: StrayFacts): 'in use' | 'dead' | 'revoke' | 'report' {
  if (isInUse(stray, facts)) return 'in use';
  if (isDead(stray, facts)) return 'dead';
  // Revoking is done by id, and where rotation keeps the id, an old value shares it with the token in use.
  // Either may be the old one, since a person can save an old value again. Only the list says which.
  if (stray.id !== undefined && stray.id === facts.current?.id) {
    const listed = listingOfStray(stray, facts);
    return !stray.token && listed && hasPrefix(facts.current.token, listed) ? 'dead' : 'report';
  }
  return stray.oursToRevoke ? 'revoke' : 'report';
}

function isInUse(stray: Stray, { current, alsoInUse = [] }: StrayFacts): boolean {
  const is = ({ token, id = stray.id }: Token): boolean =>
    stray.token ? stray.token === token : (stray.id ?? id) === id && hasPrefix(token, stray);
  return [current, ...alsoInUse].some((token) => token && is(token));
}

function isDead(stray: Stray, facts: StrayFacts): boolean {
  const { now, list = [], provenDead = [] } = facts;
  const listed = listingOfStray(stray, facts);
  if (listed) return !isLive(listed, now);
  if ((stray.expiresAt ?? Infinity) <= now) return true;
  if (stray.token) return provenDead.includes(stray.token);
  // With no value to ask with, it is gone only if the list once showed it, and still shows other tokens of its owner.
  return stray.listed === true && showsTokensOf(list, stray.owner);
}

/** Whether the list shows any token of this member's. If the member is not known, any token will do. */
export function showsTokensOf(list: List, member: string | undefined): boolean {
  return list.some(({ createdById }) => createdById === (member ?? createdById));
}

/** The strays that are reported. Those that are to be revoked have `oursToRevoke` set. */
export function applyFates(strays: readonly Stray[], facts: StrayFacts): Stray[] {
  return strays.flatMap((stray) => {
    const fate = fateOf(stray, facts);
    if (fate === 'in use' || fate === 'dead') return [];
    const details = stray.token ? withListing({ token: stray.token }, listingOfStray(stray, facts)) : {};
    return { ...stray, ...details, oursToRevoke: fate === 'revoke' || undefined };
  });
}

export function listingOfStray({ token, id, prefix }: Stray, { list = [], now }: StrayFacts): ListedToken | undefined {
  if (token) return findListed(list, { token, id }, now);
  return list.find((other) => (id ? other.id === id : hasPrefix(prefix, other)));
}

/** The strays that a rotation leaves. It marks its standby token, and the tokens that it made or set out to replace. */
export function straysAfter(state: State, rotation: Rotation, ending: Ending): Stray[] {
  const { standby, lostToken, oldToken, invalidatedByCall } = rotation;
  const standbys = standby ? [unneededOwnToken(standby)] : [];
  if (rotation.phase === 'calling') {
    return mergeStrays('strays' in ending ? (ending.strays ?? []) : [], lostToken ? [lostToken] : [], standbys);
  }
  const { newToken, call, revokeAfterPromotion } = rotation;
  // If the wrong token was saved midway, the new one is what the operator will want back.
  const isSpared = ending.outcome === 'superseded' && ending.mayBeMistake;
  const ours = [
    ...(ending.outcome === 'rejected' ? [] : revokeAfterPromotion),
    ...(call && !isSpared ? [newToken] : []),
  ];
  const others = [oldToken, newToken, state.active, state.twin].filter((token) => token !== undefined);
  const { active, twin } = keptAfter(state, rotation, ending);
  const withValues = [...ours.map(unneededOwnToken), ...others.map(strayFromValue)];
  return mergeStrays(
    lostToken ? [replacedLostToken(lostToken)] : [],
    withValues.filter(({ token }) => ![active, twin, invalidatedByCall].some((other) => other?.token === token)),
    standbys,
  );
}

/** Marks a token whose value the rotator has: one that it made, a twin, or one that `ownership.ts` let it replace. */
export function unneededOwnToken(token: Token): Stray {
  return { ...strayFromValue(token), oursToRevoke: true };
}

/** Marks a token that one of the rotator's calls is proven to have made, once a later call has made another. */
export function replacedLostToken(lost: Stray): Stray {
  return { ...lost, oursToRevoke: true };
}

/** Marks the live tokens that bear this secret's standby name, but for those so new that a rotation may yet claim them. */
export function leftoverStandbys(list: List, name: string, now: number, bornBefore = Infinity): Stray[] {
  return list
    .filter((listed) => listed.name === name && isLive(listed, now) && listed.createdAt < bornBefore)
    .map((listed) => ({ ...strayFromList(listed), oursToRevoke: true }));
}

export function strayFromList({ id, prefix, name, expiresAt, createdById }: ListedToken): Stray {
  return { id, prefix, name, expiresAt, listed: true, owner: createdById };
}

/** An id that a person typed beside the value is not kept, since it may be another token's. */
export function strayFromValue(token: Token): Stray {
  return { ...token, id: token.prefix ? token.id : undefined, prefix: prefixOf(token) };
}

/** What may be said of a stray outside the journal. */
export function withoutValue({ id, prefix, name, listed }: Stray): Stray {
  return { id, prefix, name, listed };
}

export function isSameStray(a: Stray, b: Stray): boolean {
  return a.token && b.token ? a.token === b.token : a.id === b.id && a.prefix === b.prefix;
}

/** One entry for each token. Only the newest 80 are kept. */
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
