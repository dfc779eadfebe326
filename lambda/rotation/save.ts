import { SECOND } from '../clock';
import { messageOf } from '../errors';
import type { RetryPolicy } from '../retry';
import type { Run } from '../run';
import { recordIssued } from '../state/transitions';
import { isStoreError } from '../store/errors';
import type { Issued } from '../store/journal-state';
import type { Version } from '../store/secret';
import { nextValue } from './next-value';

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
  if (mustTestFirst(rotation, current)) return recordIssued(run, rotation, untilStored(3));
  const toPending = async (): Promise<void> => {
    const text = await nextValue(run, rotation, current);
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

/** A secret's first version becomes AWSCURRENT at once, so until its test the token goes to the journal alone. */
export function mustTestFirst({ fromScratch }: Issued, current: Version | undefined): boolean {
  return fromScratch === true && current === undefined;
}

/** For a caller that promotes the token itself, and so needs only one of the two writes. */
export async function saveAnywhere(run: Run, rotation: Issued, current: Version | undefined): Promise<void> {
  if (!run.memory.unsaved) return;
  await save(run, rotation, current).catch((error: unknown) => {
    if (run.memory.unsaved) throw error;
  });
}
