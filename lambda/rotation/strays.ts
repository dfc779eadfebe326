import { MINUTE } from '../clock';
import type { ListedToken, Token } from '../enkryptify/replies';
import { findListed, hasPrefix, isLive, prefixOf, withListing } from '../enkryptify/tokens';
import type { Credentials } from '../enkryptify/workspace';
import type { View } from '../run';
import type { State, Stray } from '../store/journal-state';
import type { Snapshot } from '../store/secret';
import { candidates, findEffect, isSettled, standbyName } from './evidence';
import { earlierVersions } from './history';
import { wasKilledLately } from './killed-values';
import { inUseByJournal, isOwnVersion } from './rotation';

export const STRAY_ADVICE = 'Stray live tokens were left alone. Revoke them in Enkryptify unless something uses them.';

/** Keeps a journal entry well inside a secret's 64 KB. */
const MAX_STRAYS = 80;
/** How many other tokens of earlier versions are asked about, when someone has saved the secret by hand. */
const MAX_EARLIER_TOKENS = 3;

type List = readonly ListedToken[];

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

/** The journal's unanswered calls that may still show an effect. The others have been looked into for good. */
export function stillUnsettled({ unansweredCalls }: State, now: number): State['unansweredCalls'] {
  return unansweredCalls.filter((record) => !isSettled(record, now));
}

/** Every live token that the rotator made, replaced or once held, and that the secret no longer uses. */
export async function findStrays(view: View, snapshot: Snapshot, current: Token, list?: List): Promise<Stray[]> {
  const { state } = view.journal;
  const { active, twin, rotation } = state;
  const known = inUseByJournal(state, current.token);
  const open =
    rotation.phase === 'idle' ? [] : [rotation.standby, rotation.phase === 'issued' ? rotation.newToken : undefined];
  const displaced =
    open.length > 0 ? [] : [...(known ? [] : [active, twin]), ...(await savedByHand(view, snapshot, current))];
  const suspects = mergeStrays(
    // The oldest entries do not name a stray's owner. After a change of token, its absence from the list proves nothing.
    state.strays.map((stray) => (known || stray.owner || open.length > 0 ? stray : { ...stray, listed: false })),
    displaced.flatMap((token) => (token ? [strayFromValue(token)] : [])),
    list ? leftInList(view, snapshot, list) : [],
  );
  const inUse = [...(known ? [active, twin] : []), ...open];
  return stillLive(view, notAmong(suspects, current, inUse), [current.token], list);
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

/** The strays that nothing proves dead. One that the list does not show is asked about with its own value. */
export async function stillLive(
  { workspace, clock }: Pick<View, 'workspace' | 'clock'>,
  strays: readonly Stray[],
  comparedWith: Credentials,
  list: List = [],
): Promise<Stray[]> {
  const now = clock.now();
  const live: Stray[] = [];
  for (const stray of strays) {
    const { token, id, owner } = stray;
    const listed = token
      ? findListed(list, { token, id }, now)
      : list.find((other) => (id ? other.id === id : hasPrefix(stray.prefix, other)));
    if (listed) {
      if (isLive(listed, now)) live.push(token ? { ...stray, ...withListing({ token }, listed) } : stray);
    } else if ((stray.expiresAt ?? Infinity) > now) {
      const ownerIsShown = list.some(({ createdById }) => createdById === (owner ?? createdById));
      const gone = token
        ? (await workspace.probe(token, { comparedWith })).state === 'dead'
        : stray.listed && ownerIsShown;
      if (!gone) live.push(stray);
    }
  }
  return live;
}

/** Tokens whose value never arrived: those of unanswered calls, and standby tokens that no invocation can still claim. */
function leftInList(view: View, snapshot: Snapshot, list: List): Stray[] {
  const { journal, clock } = view;
  const now = clock.now();
  const mayBeOurs = journal.state.unansweredCalls.flatMap((record) => {
    const finding = findEffect(record, list, now);
    return [...candidates(record, list, now), ...(finding.is === 'made' ? finding.tokens : [])];
  });
  const bornBefore = now - clock.remainingMs() - 2 * MINUTE;
  const abandoned = standbysIn(view, snapshot, list).filter(({ createdAt }) => createdAt < bornBefore);
  return [...mayBeOurs.map(strayFromList), ...abandoned.map(strayFromList).map(markedToRevoke)];
}

export function standbysIn({ config, clock }: View, { labels }: Snapshot, list: List): ListedToken[] {
  const name = standbyName(config, labels);
  return list.filter((listed) => listed.name === name && isLive(listed, clock.now()));
}

/** The other tokens that the secret has held since the last rotation. With a new journal, that includes any twin. */
async function savedByHand({ secret, workspace, journal }: View, snapshot: Snapshot, current: Token): Promise<Token[]> {
  // A rotation journals what it finds before it starts. A version of the rotator's own may cover saves that none has seen.
  const isRotation = (id = ''): boolean => journal.state.finished.includes(id) && !isOwnVersion(id);
  const tokens = new Set<string>();
  if (isRotation(snapshot.current?.id)) return [];
  for await (const { id, value } of earlierVersions(secret, snapshot)) {
    if (isRotation(id) || tokens.size === MAX_EARLIER_TOKENS) break;
    if (wasKilledLately(journal.state, value.token)) continue;
    if (value.token !== current.token && value.token !== workspace.manager?.token) tokens.add(value.token);
  }
  return [...tokens].map((token) => ({ token }));
}
