import { messageOf } from '../errors';
import { stillLive } from '../evidence/find-strays';
import type { Run } from '../run';
import { type Ending, keptAfter } from '../state/ending';
import { credentialsOf, isOwnVersion } from '../state/rotation';
import { applyFates, mergeStrays, STRAY_ADVICE, straysAfter, withoutValue } from '../state/strays';
import { endRotation, type Reviewed, replaceStrays } from '../state/transitions';
import { isStoreError } from '../store/errors';
import type { Rotation } from '../store/journal-state';
import { logAuditRecord } from './audit-record';
import { revokeOurs } from './revoke';

/** Ends a rotation, however it went: revokes what it leaves behind, journals the end, and logs the audit record. */
export async function end(run: Run, rotation: Rotation, ending: Ending): Promise<void> {
  const { state } = run.journal;
  const { active, twin } = keptAfter(state, rotation, ending);
  const inUse = ending.outcome === 'superseded' ? ending.by : (active ?? rotation.oldToken);
  const fresh = straysAfter(state, rotation, ending);
  const ours = fresh.filter(({ oursToRevoke }) => oursToRevoke);
  const others = fresh.filter(({ oursToRevoke }) => !oursToRevoke);
  const live = await stillLive(run, others, {}, [inUse?.token, ...credentialsOf(rotation)]);
  const all = applyFates(mergeStrays(state.strays, live, ours), {
    now: run.clock.now(),
    current: inUse,
    alsoInUse: [twin],
  });

  const promoted = ending.outcome === 'rotated' || ending.outcome === 'promoted';
  let strays: Reviewed;
  if (promoted || run.journal.holdsLease) {
    strays = await revokeOurs(run, all, [inUse?.token]);
    // The audit record is logged before the end is journalled. No invocation resumes an ended rotation, so in the
    // other order, a crash between the two would lose the record. In this order it is at worst logged twice.
    if (promoted) logAuditRecord(run.log, rotation, ending, inUse, strays);
    await endRotation(run, rotation, ending, strays);
  } else {
    // The decision is journalled first. That fails if it was made on a stale read, and then nothing has been revoked.
    await endRotation(run, rotation, ending, { left: all, revoked: [] });
    strays = await revokeOurs(run, all, [inUse?.token]);
    if (strays.left.length < all.length) await replaceStrays(run, strays.left);
  }
  run.memory.unsaved = undefined;
  if (run.journal.state.finished.includes(rotation.id)) {
    // Secrets Manager takes the label off a version that its own rotation has promoted.
    const unused = [rotation.id, rotation.versionId].filter(
      (id) => !promoted || id !== rotation.versionId || isOwnVersion(id),
    );
    for (const id of new Set(unused)) {
      await clearPending(run, id).catch((error: unknown) =>
        run.log('warn', 'AWSPENDING is left for the check to clear.', { cause: messageOf(error) }),
      );
    }
  }
  if (strays.left.length > 0) run.log('warn', STRAY_ADVICE, { strays: strays.left.map(withoutValue) });
  if (!promoted) logAuditRecord(run.log, rotation, ending, inUse, strays);
}

/** AWSPENDING on a version that will never be current would block every later rotation, and deploys too. */
export async function clearPending({ secret }: Pick<Run, 'secret'>, versionId: string): Promise<void> {
  await secret.move('AWSPENDING', versionId).catch((error: unknown) => {
    if (!isStoreError(error, 'conflict', 'not-found', 'refused')) throw error; // these mean that it is not there
  });
}
