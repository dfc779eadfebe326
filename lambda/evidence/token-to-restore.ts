/** The searches for a live token to put back. Each gives only a token that `ownership.ts` says is the secret's own. */

import { type Advice, advise, followedBy, SECTIONS, WAIT_FOR_RETRY } from '../advice';
import type { Token } from '../enkryptify/replies';
import { findByValueOrId, showValue, withListing } from '../enkryptify/tokens';
import { isRefused, type Liveness } from '../enkryptify/workspace';
import { RotationError, TransientError } from '../errors';
import { type Identity, identityOf } from '../identity';
import type { View } from '../run';
import { tokenIn } from '../secret-value';
import { mayHaveBeenKilled, wasKilledLately } from '../state/killed-values';
import { earlierVersions, onlyTokenEver } from '../store/history';
import type { Snapshot } from '../store/secret';
import { withJournalDetails } from './current-token';
import { getNewToken } from './from-scratch';
import { mayClearUp, type Verdict, verdictOnEarlier } from './ownership';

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
  const { config, journal, secret, workspace } = view;
  const isKnown = journal.state.identity ?? config.declared;
  const facts = isKnown ? {} : { onlyTokenEver: await onlyTokenEver(secret, snapshot) };
  const tried = new Set([tokenIn(snapshot.current?.text)?.token]);
  const leftAlone: Refused[] = [];
  for await (const { token, place } of everyToken(view, snapshot)) {
    if (tried.has(token.token) || wasKilledLately(journal.state, token.token)) continue;
    tried.add(token.token);
    const seen = await workspace.tryAndList(token);
    if (isRefused(seen)) continue;
    const verdict = verdictOnEarlier(view, token, seen, facts);
    if (seen.state === 'unreachable' || mayClearUp(seen, verdict))
      throw new TransientError('enkryptify', seen.problem ?? '');
    if (verdict.whose === 'own') return foundAt(place, token, seen);
    leftAlone.push({ ...foundAt(place, token, seen), verdict });
  }
  throw await nothingFound(view, leftAlone);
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
  const refused: Token[] = [];
  for await (const { token } of onceInUse(view, snapshot)) {
    const mayBeLive = token.token === state.active?.token || !mayHaveBeenKilled(state, token.token);
    if (token.token === stale.token || !mayBeLive) continue;
    const seen = await view.workspace.tryAndList(token, { tries: 3 });
    if (seen.state === 'unreachable') return undefined;
    const { whose } = verdictOnEarlier(view, token, seen);
    if (isRefused(seen)) {
      if (whose === 'own') return undefined;
      refused.push(token);
    } else if (whose !== "another's") {
      // A dead token cannot read the list, so the live token's list is used to judge the dead ones that came after it.
      const isAnothers = (dead: Token): boolean => {
        const listed = findByValueOrId(seen.list ?? [], dead, view.clock.now());
        return verdictOnEarlier(view, dead, { listed }).whose === "another's";
      };
      return whose === 'own' && refused.every(isAnothers) ? foundAt(BEFORE_STALE_SAVE, token, seen) : undefined;
    }
  }
  return undefined;
}

async function* everyToken(view: View, snapshot: Snapshot): AsyncGenerator<Found> {
  const { rotation, twin } = view.journal.state;
  if (rotation.phase === 'issued') yield { token: rotation.newToken, place: JOURNAL };
  yield* onceInUse(view, snapshot);
  if (twin) yield { token: twin, place: JOURNAL };
  const pending = tokenIn((await view.secret.labelled('AWSPENDING'))?.text);
  if (pending) yield { token: pending, place: 'AWSPENDING' };
}

/**
 * The tokens that the secret has held, newest first. The versions come before the journal, since a token may have been
 * imported after the journal last saw the secret. After a change of KMS key, the journal may have the only readable copy.
 */
async function* onceInUse({ secret, journal: { state } }: View, snapshot: Snapshot): AsyncGenerator<Found> {
  for await (const { id, value } of earlierVersions(secret, snapshot)) {
    const place = value.token === state.active?.token ? JOURNAL : `version ${id}`;
    yield { token: withJournalDetails(state, value), place };
  }
  if (state.active) yield { token: state.active, place: JOURNAL };
  for (const { token, id, oursToRevoke } of state.strays.toReversed()) {
    if (token && !oursToRevoke) yield { token: { token, id }, place: JOURNAL };
  }
}

function foundAt(place: string, token: Token, { listed }: Liveness): Found {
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
