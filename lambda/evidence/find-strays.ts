import { MINUTE } from '../clock';
import type { ListedToken, Token } from '../enkryptify/replies';
import { findListed, hasPrefix, isLive, withListing } from '../enkryptify/tokens';
import type { Credentials } from '../enkryptify/workspace';
import type { View } from '../run';
import { wasKilledLately } from '../state/killed-values';
import { inUseByJournal, isOwnVersion } from '../state/rotation';
import { markedToRevoke, mergeStrays, notAmong, strayFromList, strayFromValue } from '../state/strays';
import { earlierVersions } from '../store/history';
import type { State, Stray } from '../store/journal-state';
import type { Snapshot } from '../store/secret';
import { candidates, findEffect, isSettled, standbyName } from './lost-token';

/** How many other tokens of earlier versions are asked about, when someone has saved the secret by hand. */
const MAX_EARLIER_TOKENS = 3;

type List = readonly ListedToken[];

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
        ? (await workspace.tryToken(token, { comparedWith })).state === 'dead'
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
    const effect = findEffect(record, list, now);
    return [...candidates(record, list, now), ...(effect.is === 'made' ? effect.tokens : [])];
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
