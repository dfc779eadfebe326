import { SECOND } from '../clock';
import type { Token } from '../enkryptify/replies';
import { findListed, withListing } from '../enkryptify/tokens';
import { messageOf } from '../errors';
import type { RetryPolicy } from '../retry';
import type { Run, View } from '../run';
import { withToken } from '../secret-value';
import { recordIssued } from '../state/transitions';
import { isStoreError } from '../store/errors';
import type { Issued } from '../store/journal-state';
import { filled, type Version } from '../store/secret';

/** Enough to outlast any invocation. */
const UNTIL_TIME_RUNS_OUT = 100;

/**
 * Writes the new token to the journal and to its pending version at once. Until one has landed, the token exists
 * only here, so both keep trying whatever the error. It fails unless the pending version landed.
 */
export async function save(run: Run, rotation: Issued, current: Version | undefined): Promise<void> {
  const journalled = run.journal.state.rotation;
  let safe = journalled.phase === 'issued' && journalled.newToken.token === rotation.newToken.token;
  const untilStored = (triesOnceSafe: number): RetryPolicy => ({
    reserveMs: 4 * SECOND, // a time-out would wipe the memory that then holds the token
    tries: (error: unknown): number => {
      if (isStoreError(error, 'conflict')) return 1;
      return !safe ? UNTIL_TIME_RUNS_OUT : isStoreError(error, 'transient') ? triesOnceSafe : 5;
    },
  });
  const toPending = async (): Promise<void> => {
    const text = withToken(filled(current).text, await withId(run, rotation.newToken));
    // Consumers are waiting for this write, so it keeps trying for longer than the other.
    await run.secret.put(rotation.versionId, text, 'AWSPENDING', untilStored(20));
  };
  const landed = (): void => {
    safe = true;
    run.memory.unsaved = undefined;
  };

  const [pending, journal] = await Promise.allSettled([
    toPending().then(landed),
    recordIssued(run, rotation, untilStored(3)).then(landed),
  ]);
  if (pending.status === 'rejected') throw pending.reason;
  if (journal.status === 'rejected') {
    run.log('warn', 'The new token is in AWSPENDING, but not in the journal.', { cause: messageOf(journal.reason) });
  }
}

/** For a caller that promotes the token itself, and so needs only one of the two writes. */
export async function saveAnywhere(run: Run, rotation: Issued, current: Version | undefined): Promise<void> {
  if (!run.memory.unsaved) return;
  await save(run, rotation, current).catch((error: unknown) => {
    if (run.memory.unsaved) throw error;
  });
}

/** Looks up the id of a token that came without one. Doing without is better than delaying the token. */
export async function withId({ workspace, clock }: View, token: Token): Promise<Token> {
  if (token.id) return token;
  const list = await workspace
    .hurried()
    .list([token.token])
    .catch(() => undefined);
  return withListing(token, list && findListed(list, token, clock.now()));
}
