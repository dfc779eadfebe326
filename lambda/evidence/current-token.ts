import { RESTORE_A_TOKEN } from '../advice';
import type { Token } from '../enkryptify/replies';
import { hasCode, RotationError } from '../errors';
import type { View } from '../run';
import { type StoredToken, tokenIn } from '../secret-value';
import { inUseByJournal } from '../state/rotation';
import { earlierVersions } from '../store/history';
import type { State } from '../store/journal-state';
import { type FilledVersion, filled, type Snapshot, type Version } from '../store/secret';
/** The current version with its token. A secret that has ever held a token is broken without one, not `unfilled`. */
export async function requireToken(
  { secret, journal }: Pick<View, 'secret' | 'journal'>,
  snapshot: Snapshot,
): Promise<FilledVersion> {
  try {
    return filled(snapshot.current);
  } catch (error) {
    if (!hasCode(error, 'unfilled', 'bad-value')) throw error;
    const { active, rotation, finished } = journal.state;
    const isFirstToken = rotation.phase === 'idle' || (rotation.fromScratch && !rotation.oldToken);
    const heldOne =
      active || !isFirstToken || !(await earlierVersions(secret, snapshot).next()).done || secret.unreadable.size > 0;
    if (!heldOne && finished.length === 0) throw error;
    const before = heldOne ? 'It held a token before.' : 'The token that was created for it failed its test.';
    throw new RotationError('bad-value', `${error.problem} ${before}`, RESTORE_A_TOKEN);
  }
}

/** A stored token, with what the journal knows of it. */
export function withJournalDetails(state: State, stored: StoredToken): Token {
  const known = inUseByJournal(state, stored.token);
  return { ...known, token: stored.token, id: known?.id ?? stored.id };
}

/** The token in a version, if it holds one, with what the journal knows of it. */
export function knownTokenIn(state: State, version: Version | undefined): Token | undefined {
  const stored = tokenIn(version?.text);
  return stored && withJournalDetails(state, stored);
}
