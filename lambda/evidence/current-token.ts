import { RESTORE_A_TOKEN } from '../advice';
import type { Token } from '../enkryptify/replies';
import { hasCode, RotationError } from '../errors';
import type { View } from '../run';
import type { StoredToken } from '../secret-value';
import { inUseByJournal } from '../state/rotation';
import { earlierVersions } from '../store/history';
import type { State } from '../store/journal-state';
import { type FilledVersion, filled, type Snapshot } from '../store/secret';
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
    if (!active && rotation.phase === 'idle' && (await earlierVersions(secret, snapshot).next()).done) throw error;
    throw new RotationError('bad-value', `${error.problem} It held a token before.`, RESTORE_A_TOKEN);
  }
}

/** A stored token, with what the journal knows of it. */
export function withJournalDetails(state: State, stored: StoredToken): Token {
  const known = inUseByJournal(state, stored.token);
  return { ...known, token: stored.token, id: known?.id ?? stored.id };
}
