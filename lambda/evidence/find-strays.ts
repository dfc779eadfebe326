/** Finds the tokens that may be strays, and the facts on which `state/strays.ts` decides what becomes of each. */

import { MINUTE } from '../clock';
import type { ListedToken, Token } from '../enkryptify/replies';
import { standbyName, withListing } from '../enkryptify/tokens';
import type { Credentials } from '../enkryptify/workspace';
import type { View } from '../run';
import { wasKilledLately } from '../state/killed-values';
import { inUseByJournal, isOwnVersion } from '../state/rotation';
import {
  applyFates,
  fateOf,
  leftoverStandbys,
  listingOfStray,
  mergeStrays,
  type StrayFacts,
  showsTokensOf,
  strayFromList,
  strayFromValue,
} from '../state/strays';
import { twinOf } from '../state/twin';
import { earlierVersions } from '../store/history';
import type { State, Stray } from '../store/journal-state';
import type { Snapshot } from '../store/secret';
import { candidates, findEffect, isSettled } from './lost-token';

/** How many other tokens of earlier versions are asked about, when someone has saved the secret by hand. */
const MAX_EARLIER_TOKENS = 3;

type List = readonly ListedToken[];

/**
 * The journal's unanswered calls that may still show an effect: it is too soon to say, or this list does not show the
 * tokens of the member who made the call. The others have been looked into for good.
 */
export function stillUnsettled(
  { unansweredCalls }: State,
  list: List | undefined,
  now: number,
): State['unansweredCalls'] {
  return unansweredCalls.filter((record) => !isSettled(record, now) || !showsTokensOf(list ?? [], record.caller));
}

/** Every live token that the rotator made, replaced or once held, and that the secret no longer uses. */
export async function findStrays(view: View, snapshot: Snapshot, current?: Token, list?: List): Promise<Stray[]> {
  const { state } = view.journal;
  const { active, twin, rotation } = state;
  const isIdle = rotation.phase === 'idle';
  const isKnown = current && inUseByJournal(state, current.token);
  const displaced = isIdle ? [active, twin, ...(await savedByHand(view, snapshot, current))] : [];
  const suspects = mergeStrays(
    // Early releases did not journal a stray's owner. A token that a person has stored since may be another member's,
    // whose list would not show that stray. Clearing `listed` keeps the stray from being taken for dead.
    state.strays.map((stray) => (isKnown || stray.owner || !isIdle ? stray : { ...stray, listed: false })),
    displaced.flatMap((token) => (token ? [strayFromValue(token)] : [])),
    list ? leftInList(view, snapshot, list) : [],
  );
  const alsoInUse = [
    isKnown && twinOf(state, current.token)?.token,
    isIdle ? undefined : rotation.standby,
    rotation.phase === 'issued' ? rotation.newToken : undefined,
  ];
  return stillLive(view, suspects, { current, alsoInUse, list }, [current?.token]);
}

/**
 * Finds the strays while the secret holds no live token. With no working token to compare with, a rejection may be an
 * outage, so no stray in the journal is dropped for one. A token that the secret held earlier is added only if
 * Enkryptify accepts it.
 */
export async function findStraysWithNoLiveToken(view: View, snapshot: Snapshot, current?: Token): Promise<Stray[]> {
  const { state, loaded } = view.journal;
  const now = view.clock.now();
  const isIdle = loaded && state.rotation.phase === 'idle';
  const displaced = isIdle ? [state.active, ...(await savedByHand(view, snapshot, current))] : [];
  const tried = new Set([current?.token, twinOf(state, current?.token)?.token.token]);
  const live: Stray[] = [];
  for (const token of displaced) {
    if (!token || tried.has(token.token)) continue;
    tried.add(token.token);
    const seen = await view.workspace.tryAndList(token);
    // The manager's token must never reach this journal. Listing has read it, unless its secret cannot be read.
    const { manager } = view.workspace;
    const mayBeManagers = manager && (manager.token ?? token.token) === token.token;
    if (seen.state === 'live' && !mayBeManagers) live.push(strayFromValue(withListing(token, seen.listed)));
  }
  return mergeStrays(applyFates(state.strays, { now, current }), live);
}

/** The strays that nothing proves dead. One that the list does not show is asked about with its own value. */
export async function stillLive(
  { workspace, clock, observed }: Pick<View, 'workspace' | 'clock' | 'observed'>,
  strays: readonly Stray[],
  known: Omit<StrayFacts, 'now'>,
  comparedWith: Credentials,
): Promise<Stray[]> {
  const facts = { ...known, now: clock.now() };
  const provenDead: string[] = [];
  for (const stray of applyFates(strays, facts)) {
    if (!stray.token || listingOfStray(stray, facts)) continue;
    if ((await workspace.tryToken(stray.token, { comparedWith })).state === 'dead') provenDead.push(stray.token);
  }
  observed.dead.push(...strays.filter((stray) => fateOf(stray, { ...facts, provenDead }) === 'dead'));
  return applyFates(strays, { ...facts, provenDead });
}

/** Tokens whose value never arrived: those of unanswered calls, and standby tokens that no invocation can still claim. */
function leftInList({ config, journal, clock }: View, { labels }: Snapshot, list: List): Stray[] {
  const now = clock.now();
  const mayBeOurs = journal.state.unansweredCalls.flatMap((record) => {
    const effect = findEffect(record, list, now);
    return [...candidates(record, list, now), ...(effect.is === 'made' ? effect.tokens : [])];
  });
  const bornBefore = now - clock.remainingMs() - 2 * MINUTE;
  return [...mayBeOurs.map(strayFromList), ...leftoverStandbys(list, standbyName(config, labels), now, bornBefore)];
}

/** The other tokens that the secret has held since the last rotation. With a new journal, that includes any twin. */
async function savedByHand(
  { secret, workspace, journal }: View,
  snapshot: Snapshot,
  current?: Token,
): Promise<Token[]> {
  // Each rotation journals the tokens that were saved before it, so the search ends at the last rotation's version.
  // Putting a token back journals nothing of the kind, so the search goes on past the version that did that.
  const { finished, rotatedAt } = journal.state;
  const isRotation = (id = ''): boolean => rotatedAt !== undefined && finished.includes(id) && !isOwnVersion(id);
  const tokens = new Set<string>();
  if (isRotation(snapshot.current?.id)) return [];
  for await (const { value } of earlierVersions(secret, snapshot, { until: isRotation })) {
    if (wasKilledLately(journal.state, value.token)) continue;
    if (value.token !== current?.token && value.token !== workspace.manager?.token) tokens.add(value.token);
    if (tokens.size === MAX_EARLIER_TOKENS) break;
  }
  return [...tokens].map((token) => ({ token }));
}
