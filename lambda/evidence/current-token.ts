import { type Advice, advise, IMPORT_A_TOKEN, RESTORE_A_TOKEN } from '../advice';
import type { Token } from '../enkryptify/replies';
import { showValue } from '../enkryptify/tokens';
import { hasCode, RotationError } from '../errors';
import type { View } from '../run';
import type { StoredToken } from '../secret-value';
import { inUseByJournal } from '../state/rotation';
import { earlierVersions } from '../store/history';
import type { State } from '../store/journal-state';
import { type FilledVersion, filled, type Snapshot } from '../store/secret';
import type { Verdict } from './ownership';
/** The current version with its token. A secret that has ever held a token is broken without one, not `unfilled`. */
export async function requireToken(
  { secret, journal }: Pick<View, 'secret' | 'journal'>,
  snapshot: Snapshot,
): Promise<FilledVersion> {
  try {
    return filled(snapshot.current);
  } catch (error) {
    if (!hasCode(error, 'unfilled', 'bad-value')) throw error;
    const { active, rotation } = journal.state;
    const neverHeldOne = !active && rotation.phase === 'idle' && (await earlierVersions(secret, snapshot).next()).done;
    if (neverHeldOne && secret.unreadable.size === 0) throw error;
    throw new RotationError('bad-value', `${error.problem} It held a token before.`, RESTORE_A_TOKEN);
  }
}

/** A stored token, with what the journal knows of it. */
export function withJournalDetails(state: State, stored: StoredToken): Token {
  const known = inUseByJournal(state, stored.token);
  return { ...known, token: stored.token, id: known?.id ?? stored.id };
}

/** How a secret with no live token of its own gets one. */
export function getNewToken(_view: Pick<View, 'config' | 'journal'>): Advice {
  return IMPORT_A_TOKEN;
}

/** Why the token in AWSCURRENT is not rotated. */
export function notOwnToken(
  { config }: Pick<View, 'config' | 'journal'>,
  token: Token,
  verdict: Verdict,
): RotationError {
  const setting = config.declared ? 'the declaration' : 'tokenName (ENKRYPTIFY_TOKEN_NAME)';
  const nextStep = verdict.againstSettings
    ? `Store the right token, or correct ${setting}.`
    : "Create an API token in Enkryptify's dashboard, and store that with `enkryptify-rotator import`.";
  const problem = `Token ${showValue(token)} is not this secret's to rotate, because ${verdict.why}.`;
  return new RotationError(
    'token-unverified',
    problem,
    advise(verdict.againstSettings ? 'repair' : 'import', nextStep),
  );
}
