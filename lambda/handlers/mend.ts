import { advise } from '../advice';
import type { Token } from '../enkryptify/replies';
import { showValue } from '../enkryptify/tokens';
import type { Liveness } from '../enkryptify/workspace';
import { withJournalDetails } from '../evidence/current-token';
import { isOwnToken } from '../evidence/find-live-token';
import { clearPending } from '../rotation/end';
import { promote, promotionOf } from '../rotation/promote';
import { resume } from '../rotation/resume';
import { saveAnywhere } from '../rotation/save';
import { start } from '../rotation/start';
import type { Run, View } from '../run';
import { tokenIn } from '../secret-value';
import { respectBackOff } from '../state/back-off';
import { mayHaveBeenKilled, wasKilledLately } from '../state/killed-values';
import { isOwnVersion, withNote } from '../state/rotation';
import { beginRestore } from '../state/transitions';
import { withJournal } from '../state/with-journal';
import { earlierVersions } from '../store/history';
import type { Issued } from '../store/journal-state';
import { currentByLabels } from '../store/labels';
import { blockingVersion, type FilledVersion, filled, isOlder, type Snapshot } from '../store/secret';
import { mustLastUntil, START_GRACE_MS } from './schedule';

/** Mends what can be mended with no person's decision, and says what it did. A healthy secret gets no write. */
export function mend(run: Run, firstSnapshot?: Snapshot, byOperator = false): Promise<string | undefined> {
  return withJournal(run, async (attempt) => {
    if (run.journal.leasedForMs > 0) return undefined;
    const snapshot = (attempt === 1 && firstSnapshot) || (await run.secret.snapshot());
    const { labels, current } = snapshot;
    const { rotation } = run.journal.state;
    if (rotation.phase === 'idle') {
      if (!tokenIn(current?.text) || current?.id !== labels.current) return undefined;
      return (
        (await undoStaleSave(run, snapshot, filled(current), byOperator)) ??
        resolvePending(run, snapshot, filled(current), byOperator)
      );
    }

    run.trace.rotationId = rotation.id;
    const wantedAs = labels.pending === rotation.id && labels.rotationEnabled !== false ? rotation.id : undefined;
    const trusted = wantedAs ? { labels, current: await currentByLabels(run, labels, current) } : snapshot;
    const resumed = await resume(run, trusted, { wantedAs, byOperator });
    if (resumed.phase === 'idle') return 'Closed a rotation that had been left open.';
    return finish(run, withNote(run, resumed, 'the check finished the rotation'), trusted, byOperator);
  });
}

async function finish(run: Run, rotation: Issued, { current }: Snapshot, byOperator: boolean): Promise<string> {
  await saveAnywhere(run, rotation, current);
  await promote(run, rotation, byOperator);
  return `Finished the rotation. The secret now holds token ${showValue(run.journal.state.active ?? rotation.newToken)}.`;
}

/** A form that was opened before a rotation, or a tool that keeps its own copy, saves a value that the rotator killed. */
async function undoStaleSave(
  run: Run,
  snapshot: Snapshot,
  current: FilledVersion,
  byOperator: boolean,
): Promise<string | undefined> {
  const { state } = run.journal;
  const { token } = current.value;
  const certain = wasKilledLately(state, token);
  // A token that someone else revoked is not among the killed, and nothing takes its place unasked.
  if (!certain && (state.active?.token === token || !mayHaveBeenKilled(state, token))) return undefined;
  const before = await tokenBefore(run, snapshot, token);
  if (!before) return undefined;
  if (!certain && (await run.workspace.tryToken(token, { comparedWith: [before.token] })).state !== 'dead')
    return undefined;

  const attempt = { id: 'restore', oldToken: current.value };
  respectBackOff(run, attempt, byOperator);
  const problem = 'A token that rotation had replaced was saved over its successor.';
  const rotation = withNote(run, promotionOf(run, before, current), 'a replaced token was saved over its successor');
  await beginRestore(run, rotation, attempt, {
    problem,
    ...advise('repair', 'Stop whatever keeps saving the old value.'),
  });
  await promote(run, rotation);
  return `${problem} Put the live token ${showValue(before)} back.`;
}

/**
 * The secret's own token from before the stale save, which may have been imported since the last rotation. If that one is
 * dead, someone revoked it, and no older one takes its place unasked.
 */
async function tokenBefore(view: View, snapshot: Snapshot, stale: string): Promise<Token | undefined> {
  const { state } = view.journal;
  const { active } = state;
  const isLive = (seen: Liveness): boolean => seen.state !== 'dead' && seen.state !== 'unreachable';
  // An active token that our own call killed has given way to an operator's, whose name may differ.
  const lastKnown = active && !wasKilledLately(state, active.token) ? [active] : [];
  for await (const { value } of earlierVersions(view.secret, snapshot)) {
    if (value.token === active?.token) break;
    if (value.token === stale || mayHaveBeenKilled(state, value.token)) continue;
    const token = withJournalDetails(state, value);
    const seen = await view.workspace.tryAndList(token, { tries: 3 });
    const listFailed = seen.state === 'live' && seen.problem !== undefined; // so whose token it is cannot be told yet
    if (!isLive(seen) || listFailed) return undefined;
    if (isOwnToken(view, token, seen, lastKnown) !== false) return token;
  }
  return active && isLive(await view.workspace.tryAndList(active, { tries: 3 })) ? active : undefined;
}

/** Deals with an AWSPENDING that blocks rotation, while the journal has no rotation open. */
async function resolvePending(
  run: Run,
  snapshot: Snapshot,
  current: FilledVersion,
  byOperator: boolean,
): Promise<string | undefined> {
  const id = blockingVersion(snapshot.labels);
  if (!id) return undefined;
  const version = await run.secret.version(id);
  const pending = tokenIn(version?.text);
  const ended = run.journal.state.finished.includes(id) || (isOwnVersion(id) && version && isOlder(version, current));
  if (ended && (!version || isOlder(version, current) || pending?.token !== run.journal.state.active?.token)) {
    await clearPending(run, id);
    return 'Took AWSPENDING off a rotation that had ended, so that rotations can start again. The token was not changed.';
  }
  if (!version) return completeBeforeExpiry(run, id, snapshot, current, byOperator);
  if (!pending || isOlder(version, current)) return undefined;
  if ((await run.workspace.tryToken(current.value.token, { tries: 3, comparedWith: [pending.token] })).state !== 'dead')
    return undefined;
  if ((await run.workspace.tryAndList(pending, { tries: 3 })).state !== 'live') return undefined;
  await promote(run, withNote(run, promotionOf(run, pending, current, id), 'AWSPENDING held the only live token'));
  return `AWSPENDING held the only live token. The secret now holds it: ${showValue(pending)}.`;
}

/** A rotation that failed at its start is Secrets Manager's to retry, within its window, unless the token cannot wait. */
async function completeBeforeExpiry(
  run: Run,
  id: string,
  snapshot: Snapshot,
  current: FilledVersion,
  byOperator: boolean,
): Promise<string | undefined> {
  const { rotationEnabled, changedAt = 0 } = snapshot.labels;
  const now = run.clock.now();
  if (!rotationEnabled || now - changedAt < START_GRACE_MS) return undefined; // cancelled, or only just begun
  const token = withJournalDetails(run.journal.state, current.value);
  const { state, listed } = await run.workspace.tryAndList(token);
  const expiresAt = listed?.expiresAt ?? token.expiresAt ?? Infinity;
  if (state === 'dead' || expiresAt >= mustLastUntil(run, {}, now)) return undefined;
  run.trace.rotationId = id;
  const why = 'the check completed the rotation, as the token would not last until the next window';
  return finish(run, withNote(run, await start(run, id, snapshot, byOperator), why), snapshot, byOperator);
}
