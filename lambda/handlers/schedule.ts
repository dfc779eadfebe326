import { DAY, HOUR, MINUTE } from '../clock';
import { longestWaitMs } from '../lifetime';
import type { View } from '../run';
import { firstSavedAt } from '../store/history';
import { blockingVersion, type Description, type FilledVersion, type Snapshot } from '../store/secret';

/** How long a pending version may wait for its first step before the rotation counts as stuck. */
export const START_GRACE_MS = 3 * MINUTE;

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

/** When the secret's token last changed. The secret's own dates cannot say, since any save moves them. */
export async function tokenChangedAt(
  { journal, secret }: View,
  snapshot: Snapshot,
  current: FilledVersion,
): Promise<number | undefined> {
  const { active, activeSavedByHand, rotatedAt } = journal.state;
  if (rotatedAt && !activeSavedByHand && active?.token === current.value.token) return rotatedAt;
  const savedAt = await firstSavedAt(secret, snapshot, current);
  return savedAt === undefined ? rotatedAt : Math.max(savedAt, rotatedAt ?? 0);
}

export function rotationStatus(
  view: View,
  { labels, current }: Snapshot,
  changedAt: number | undefined,
): RotationStatus {
  const { rotation, backOff, rotatedAt } = view.journal.state;
  const now = view.clock.now();
  const lastChange = labels.changedAt ?? 0;
  if (view.journal.leasedForMs > 0) return 'running';
  if (!labels.rotationEnabled) return 'off';
  if (rotation.phase !== 'idle') return 'stuck';
  const pending = blockingVersion(labels);
  if (pending) {
    const failed = view.memory.failure?.rotationId === pending || (backOff !== undefined && backOff.at >= lastChange);
    return now - lastChange < START_GRACE_MS && !failed ? 'running' : 'stuck';
  }
  // An old secret that has just been put on a schedule, and has not been saved since, gets its first interval.
  const scheduledAt = !rotatedAt && lastChange > (current?.createdAt ?? 0) + MINUTE ? lastChange : 0;
  const dueBy = Math.max(changedAt ?? now, scheduledAt) + longestWaitMs(view.config.intervalHours);
  return now > dueBy + HOUR ? 'overdue' : 'ok';
}
