import { DAY, HOUR, MINUTE } from '../clock';
import type { ListedToken } from '../enkryptify/replies';
import { longestWaitMs } from '../lifetime';
import type { View } from '../run';
import { firstSavedAt } from '../store/history';
import { blockingVersion, type Description, type FilledVersion, type Snapshot } from '../store/secret';
import { FIRST_TOKEN } from './from-scratch';
import { START_GRACE_MS, startedAt } from './started-at';

export type RotationStatus = 'ok' | 'running' | 'stuck' | 'overdue' | 'off';

/** When a token that was stored at `since` will surely have been replaced, with 12 hours to spare. */
export function mustLastUntil(
  { config, clock }: Pick<View, 'config' | 'clock'>,
  { nextRotationAt }: Pick<Description, 'nextRotationAt'>,
  since: number,
): number {
  // The date that Secrets Manager gives is the end of the next window.
  return Math.max(clock.now(), nextRotationAt ?? since + longestWaitMs(config.intervalHours)) + DAY / 2;
}

/** When the secret's token was first stored. The secret's own dates cannot say, since any save moves them. */
export async function tokenChangedAt(
  { journal, secret }: View,
  snapshot: Snapshot,
  current: FilledVersion,
  listed?: ListedToken,
): Promise<number | undefined> {
  const { active, activeSavedByHand, rotatedAt } = journal.state;
  if (rotatedAt && !activeSavedByHand && active?.token === current.value.token) return rotatedAt;
  return (await firstSavedAt(secret, snapshot, current, listed?.createdAt)) ?? rotatedAt;
}

/** The id of the rotation that has begun and not ended, or of a first token that could not be created so far. */
export function unfinishedRotation(
  { journal }: View,
  { labels }: Snapshot,
  awaitsCreation: boolean,
): string | undefined {
  const { rotation, waiting } = journal.state;
  if (rotation.phase !== 'idle') return rotation.id;
  return awaitsCreation && waiting?.rotationId === FIRST_TOKEN ? FIRST_TOKEN : blockingVersion(labels);
}

/** `pending` is what `unfinishedRotation` gave. */
export function rotationStatus(
  view: View,
  snapshot: Snapshot,
  pending?: string,
  changedAt?: number,
  isInvalid = false,
): RotationStatus {
  const { labels, current } = snapshot;
  const { rotation, backOff, rotatedAt } = view.journal.state;
  const now = view.clock.now();
  const lastChange = labels.changedAt ?? 0;
  if (view.journal.leasedForMs > 0) return 'running';
  if (!labels.rotationEnabled) return 'off';
  if (rotation.phase !== 'idle' || pending === FIRST_TOKEN) return 'stuck';
  if (pending) {
    const failed = view.memory.failure?.rotationId === pending || (backOff !== undefined && backOff.at >= lastChange);
    // If nothing says when the rotation began, the check journals when it first saw it. It does not do so while the
    // secret's value is unusable, but then the rotation can only fail, so it counts as stuck at once.
    const since = startedAt(view, snapshot, pending) ?? (isInvalid ? 0 : now);
    return now - since < START_GRACE_MS && !failed ? 'running' : 'stuck';
  }
  // An old secret that has just been put on a schedule, and has not been saved since, gets its first interval.
  const scheduledAt = !rotatedAt && lastChange > (current?.createdAt ?? 0) + MINUTE ? lastChange : 0;
  const dueBy = Math.max(changedAt ?? now, scheduledAt) + longestWaitMs(view.config.intervalHours);
  return now > dueBy + HOUR ? 'overdue' : 'ok';
}
