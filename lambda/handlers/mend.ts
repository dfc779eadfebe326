import { showValue } from '../enkryptify/tokens';
import { isRefused } from '../enkryptify/workspace';
import { hasCode, isTransient, troubleOf } from '../errors';
import { withJournalDetails } from '../evidence/current-token';
import { awaitedBy, FIRST_TOKEN } from '../evidence/from-scratch';
import { mustLastUntil } from '../evidence/rotation-status';
import { judgeStaged } from '../evidence/staged-token';
import { START_GRACE_MS, startedAt } from '../evidence/started-at';
import { findTokenBeforeStaleSave } from '../evidence/token-to-restore';
import { clearPending } from '../rotation/end';
import { restore } from '../rotation/restore';
import { resume, testAndPromote } from '../rotation/resume';
import { start } from '../rotation/start';
import { type Run, rememberFailure } from '../run';
import { tokenIn } from '../secret-value';
import { mayHaveBeenKilled, wasKilledLately } from '../state/killed-values';
import { isOwnVersion, withNote } from '../state/rotation';
import { recordWaiting } from '../state/transitions';
import { wasStale, withJournal } from '../state/with-journal';
import { Overtaken } from '../store/journal';
import type { Issued } from '../store/journal-state';
import { blockingVersion, type FilledVersion, filled, isOlder, type Snapshot } from '../store/secret';

/** Mends what can be mended with no person's decision, and says what it did. A healthy secret gets no write. */
export function mend(run: Run, firstSnapshot?: Snapshot): Promise<string | undefined> {
  return withJournal(run, async (attempt) => {
    if (run.journal.leasedForMs > 0) return undefined;
    const snapshot = (attempt === 1 && firstSnapshot) || (await run.secret.snapshot());
    const { labels, current } = snapshot;
    const { rotation } = run.journal.state;
    if (rotation.phase === 'idle') {
      if (!tokenIn(current?.text)) return createFirstToken(run, snapshot);
      if (!run.byOperator) await noteUndatedRotation(run, snapshot);
      return (await undoStaleSave(run, snapshot, filled(current))) ?? resolvePending(run, snapshot, filled(current));
    }

    run.trace.rotationId = rotation.id;
    const isAwaited = labels.pending === rotation.id || rotation.id === FIRST_TOKEN;
    const wantedAs = isAwaited && labels.rotationEnabled !== false ? rotation.id : undefined;
    const resumed = await resume(run, snapshot, wantedAs);
    if (resumed.phase === 'idle') return 'Closed a rotation that had been left open.';
    return finish(run, withNote(run, resumed, 'the check finished the rotation'), snapshot);
  });
}

async function finish(run: Run, rotation: Issued, snapshot: Snapshot): Promise<string> {
  await testAndPromote(run, rotation, snapshot);
  const done = rotation.id === FIRST_TOKEN ? 'Created the declared token.' : 'Finished the rotation.';
  return `${done} The secret now holds token ${showValue(run.journal.state.active ?? rotation.newToken)}.`;
}

async function createFirstToken(run: Run, snapshot: Snapshot): Promise<string | undefined> {
  if (!snapshot.labels.rotationEnabled || (await awaitedBy(run, snapshot)) !== 'creation') return undefined;
  run.trace.rotationId = FIRST_TOKEN;
  try {
    return await finish(run, await start(run, FIRST_TOKEN, snapshot), snapshot);
  } catch (error) {
    // Secrets Manager knows nothing of this attempt, so only these records let the health show that it is stuck.
    if (error instanceof Overtaken) throw error;
    rememberFailure(run, FIRST_TOKEN, troubleOf(error));
    if (run.journal.state.rotation.phase === 'idle') await recordWaiting(run, FIRST_TOKEN);
    throw error;
  }
}

/** A form that was opened before a rotation, or a tool that keeps its own copy, saves a value that the rotator killed. */
async function undoStaleSave(run: Run, snapshot: Snapshot, current: FilledVersion): Promise<string | undefined> {
  const { state } = run.journal;
  const { token } = current.value;
  const certain = wasKilledLately(state, token);
  // A token that someone else revoked is not among the killed, and nothing takes its place unasked.
  if (!certain && (state.active?.token === token || !mayHaveBeenKilled(state, token))) return undefined;
  const before = await findTokenBeforeStaleSave(run, snapshot, current.value);
  if (!before) return undefined;
  if (!certain && (await run.workspace.tryToken(token, { comparedWith: [before.token.token] })).state !== 'dead')
    return undefined;

  await restore(run, before, current);
  return `A token that rotation had replaced was saved over its successor. Put the live token ${showValue(before.token)} back.`;
}

/** Deals with an AWSPENDING that blocks rotation, while the journal has no rotation open. */
async function resolvePending(run: Run, snapshot: Snapshot, current: FilledVersion): Promise<string | undefined> {
  const id = blockingVersion(snapshot.labels);
  if (!id) return undefined;
  const version = await run.secret.version(id);
  const pending = tokenIn(version?.text);
  const ended = run.journal.state.finished.includes(id) || (isOwnVersion(id) && version && isOlder(version, current));
  if (ended && (!version || isOlder(version, current) || pending?.token !== run.journal.state.active?.token)) {
    await clearPending(run, id);
    return 'Took AWSPENDING off a rotation that had ended, so that rotations can start again. The token was not changed.';
  }
  if (!version) return completeBeforeExpiry(run, id, snapshot, current);
  if (!pending || isOlder(version, current)) return undefined;
  if ((await run.workspace.tryToken(current.value.token, { tries: 3, comparedWith: [pending.token] })).state !== 'dead')
    return undefined;
  const { state, verdict } = await judgeStaged(run, pending, current.value);
  if (state !== 'live' || verdict.whose !== 'own') return undefined;
  await restore(run, { token: pending, place: 'AWSPENDING', versionId: id }, current);
  return `AWSPENDING held the only live token. The secret now holds it: ${showValue(pending)}.`;
}

/** A rotation that failed at its start is Secrets Manager's to retry, within its window, unless the token cannot wait. */
async function completeBeforeExpiry(
  run: Run,
  id: string,
  snapshot: Snapshot,
  current: FilledVersion,
): Promise<string | undefined> {
  const now = run.clock.now();
  const since = startedAt(run, snapshot, id) ?? now;
  if (!snapshot.labels.rotationEnabled || now - since < START_GRACE_MS) return undefined; // cancelled, or only just begun
  const token = withJournalDetails(run.journal.state, current.value);
  const seen = await run.workspace.tryAndList(token);
  const expiresAt = seen.listed?.expiresAt ?? token.expiresAt ?? Infinity;
  if (isRefused(seen) || expiresAt >= mustLastUntil(run, {}, now)) return undefined;
  run.trace.rotationId = id;
  const why = 'the check completed the rotation, as the token would not last until the next window';
  return finish(run, withNote(run, await start(run, id, snapshot), why), snapshot);
}

/**
 * Journals when the check first saw an AWSPENDING that the journal has no date for, so that later checks can tell how long
 * it has blocked rotation. The secret's LastChangedDate will not do, since it may be that of a deploy days before.
 */
async function noteUndatedRotation(run: Run, snapshot: Snapshot): Promise<void> {
  const id = snapshot.labels.rotationEnabled && blockingVersion(snapshot.labels);
  if (!id || run.journal.state.waiting?.rotationId === id) return;
  // A healthy rotation has begun or ended by then, and gets no write.
  if (await wasStale(run)) throw new Overtaken();
  await recordWaiting(run, id).catch((error: unknown) => {
    // While Secrets Manager is failing, this function's memory keeps the date.
    if (isTransient(error) && !hasCode(error, 'busy') && run.memory.failure?.rotationId !== id)
      rememberFailure(run, id, troubleOf(error));
    throw error;
  });
}
