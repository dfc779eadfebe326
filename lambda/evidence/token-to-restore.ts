/** The searches for a live token to put back. Each gives only one that `verdictOn` allows. */

import { type Advice, advise, followedBy, SECTIONS, WAIT_FOR_RETRY } from '../advice';
import type { Token } from '../enkryptify/replies';
import { findByValueOrId, showValue, withListing } from '../enkryptify/tokens';
import { isRefused, joinLists, type Liveness } from '../enkryptify/workspace';
import { RotationError, TransientError } from '../errors';
import { type Identity, identityOf } from '../identity';
import type { View } from '../run';
import { tokenIn } from '../secret-value';
import { mayHaveBeenKilled, wasKilledLately } from '../state/killed-values';
import { isImportVersion } from '../state/rotation';
import { earlierVersions } from '../store/history';
import type { Snapshot } from '../store/secret';
import { withJournalDetails } from './current-token';
import { getNewToken } from './from-scratch';
import { goesByHistory, type HeldToken, mayClearUp, type Verdict, verdictOn } from './ownership';

export interface Found {
  readonly token: Token;
  /** Where it was, in words. */
  readonly place: string;
  /** Its name and rights, if the list shows them. */
  readonly identity?: Identity;
}

const JOURNAL = 'the journal';
const BEFORE_STALE_SAVE = 'before a replaced token was saved over it';
const IMPORT_FROM_VERSION = advise(
  'import',
  'Store the right one with `enkryptify-rotator import --yes`. The runbook shows how to take it from its version, ' +
    `under "${SECTIONS.overwritten}".`,
  SECTIONS.overwritten,
);

/** For `recover`: the newest own live token, wherever it is. If there is none, the error says what to do. */
export async function findLiveToken(view: View, snapshot: Snapshot): Promise<Found> {
  const { state } = view.journal;
  const value = tokenIn(snapshot.current?.text);
  const current = value && { ...value, imported: isImportVersion(snapshot.current?.id) };
  const history: Found[] = [];
  for await (const { id, value } of earlierVersions(view.secret, snapshot)) {
    const token: HeldToken = { ...value, imported: isImportVersion(id) };
    history.push({ token, place: value.token === state.active?.token ? JOURNAL : `version ${id}` });
  }
  const pending = tokenIn((await view.secret.labelled('AWSPENDING'))?.text);
  const all = [...(current ? [current] : []), ...history.map(({ token }) => token)];
  const held = all.filter(({ token }) => !wasKilledLately(state, token));
  // The history comes before the journal, since a token may have been imported after the journal last saw the secret.
  const everyToken = [
    { token: state.rotation.phase === 'issued' ? state.rotation.newToken : undefined, place: JOURNAL },
    ...history,
    ...[state.active, state.twin].map((token) => ({ token, place: JOURNAL })),
    { token: pending, place: 'AWSPENDING' },
    ...state.strays.map(({ token, id, oursToRevoke }) => ({
      token: token && !oursToRevoke ? { token, id } : undefined,
      place: JOURNAL,
    })),
  ];

  const tried = new Set([current?.token]);
  const live: (Found & { readonly seen: Liveness })[] = [];
  for (const { token, place } of everyToken) {
    if (!token || tried.has(token.token) || wasKilledLately(state, token.token)) continue;
    tried.add(token.token);
    const seen = await view.workspace.tryAndList(token);
    if (isRefused(seen)) continue;
    const verdict = verdictOn(view, token, seen, held);
    if (seen.state === 'unreachable' || mayClearUp(seen, verdict))
      throw new TransientError('enkryptify', seen.problem ?? '');
    const found = foundAt(place, token, seen);
    if (verdict.whose === 'own' && !goesByHistory(view)) return found;
    live.push({ ...found, seen });
  }

  const list = joinLists(live.map(({ seen }) => seen));
  const judged = live.map(({ seen, ...found }) => ({
    ...found,
    verdict: verdictOn(view, found.token, { ...seen, list }, held),
  }));
  const own = judged.find(({ verdict }) => verdict.whose === 'own');
  if (own) return own;
  throw await nothingFound(view, judged);
}

/**
 * For the check, after a value that the rotator killed was saved again: the own token from before that save, which may
 * have been imported since the last rotation. If that one is dead, someone revoked it, and no older one takes its place.
 */
export async function findTokenBeforeStaleSave(
  view: View,
  snapshot: Snapshot,
  stale: Token,
): Promise<Found | undefined> {
  const { state } = view.journal;
  const { active } = state;
  async function* newestFirst(): AsyncGenerator<HeldToken> {
    for await (const { id, value } of earlierVersions(view.secret, snapshot)) {
      const mayBeLive = value.token === active?.token || !mayHaveBeenKilled(state, value.token);
      if (value.token !== stale.token && mayBeLive)
        yield { ...withJournalDetails(state, value), imported: isImportVersion(id) };
    }
    if (active) yield active;
  }
  const refused: Token[] = [];
  const held: HeldToken[] = [];
  for await (const token of newestFirst()) {
    held.push(token);
    const seen = await view.workspace.tryAndList(token, { tries: 3 });
    if (seen.state === 'unreachable') return undefined;
    if (isRefused(seen)) {
      if (verdictOn(view, token, seen, held).whose === 'own') return undefined;
      refused.push(token);
      continue;
    }
    const { whose } = verdictOn(view, token, seen, held);
    if (whose === "another's") continue;
    // A dead token cannot read the list, so it is judged by this one's.
    const isAnothers = (dead: Token): boolean => {
      const listed = findByValueOrId(seen.list ?? [], dead, view.clock.now());
      return verdictOn(view, dead, { ...seen, listed }, held).whose === "another's";
    };
    return whose === 'own' && refused.every(isAnothers) ? foundAt(BEFORE_STALE_SAVE, token, seen) : undefined;
  }
  return undefined;
}

function foundAt(place: string, { imported: _imported, ...token }: HeldToken, { listed }: Liveness): Found {
  return { token: withListing(token, listed), place, identity: listed && identityOf(listed) };
}

type Refused = Found & { readonly verdict: Verdict };

async function nothingFound(view: View, refused: readonly Refused[]): Promise<RotationError> {
  const { secret, journal } = view;
  const shown = refused.map(({ token, place, verdict }) => `${showValue(token)} in ${place}, because ${verdict.why}`);
  const versions = (await secret.versionIds())
    ? 'any earlier version of the secret'
    : 'AWSPREVIOUS. Older versions were not searched, because the function may not call ListSecretVersionIds';
  const searched = journal.loaded ? `the journal or in ${versions}` : `${versions}. The journal could not be searched`;
  const skipped =
    secret.unreadable.size > 0 ? ` These versions cannot be read: ${[...secret.unreadable].join(', ')}.` : '';
  const failed = (problem: string, advice: Advice): RotationError =>
    new RotationError('token-dead', problem + skipped, advice);

  if (refused.some(({ verdict }) => verdict.whose === 'cannot tell')) {
    return failed(
      `The secret has held live tokens, and nothing says which is its own. Left alone: ${shown.join('. ')}.`,
      IMPORT_FROM_VERSION,
    );
  }
  if (refused.length > 0) {
    const problem = `No live token of this secret's own is in ${searched}. These seem to be others': ${shown.join('. ')}.`;
    return failed(problem, followedBy(getNewToken(view), 'Or store one of those, if it is the right one.'));
  }
  if (journal.state.retired?.revoked) return failed(`No live token is in ${searched}.`, getNewToken(view));
  // No token was accepted, so the rejections may be an outage.
  const standby = await rejectedStandby(view);
  if (standby) {
    const problem =
      'Enkryptify rejects every token, the standby token too, so its API is probably down. Do not create a token, ' +
      `unless the dashboard shows ${showValue(standby)} as revoked: the check recovers it once the API is back.`;
    return failed(problem, WAIT_FOR_RETRY);
  }
  const unlessDown = "But if Enkryptify's dashboard shows the old token as live, its API may be down: wait.";
  return failed(`No live token is in ${searched}.`, followedBy(getNewToken(view), unlessDown));
}

/** The open rotation's standby token, if it has not expired and is not accepted. */
async function rejectedStandby({ journal, clock, workspace }: View): Promise<Token | undefined> {
  const { rotation } = journal.state;
  const standby = rotation.phase === 'calling' ? rotation.standby : undefined;
  if (!standby || (standby.expiresAt ?? Infinity) <= clock.now()) return undefined;
  return (await workspace.tryToken(standby.token)).state === 'live' ? undefined : standby;
}
