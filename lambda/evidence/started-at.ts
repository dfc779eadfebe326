import { HOUR, MINUTE } from '../clock';
import type { View } from '../run';
import { isOwnVersion } from '../state/rotation';
import type { Snapshot } from '../store/secret';
/** How long a pending version may wait for its first step before the rotation counts as stuck. */
export const START_GRACE_MS = 3 * MINUTE;

/**
 * When a rotation was first known to be under way, if anything says. It is not documented whether Secrets Manager's
 * LastChangedDate moves when a rotation starts, so that date counts only if no write that is known explains it.
 */
export function startedAt({ journal, memory }: View, { labels, current }: Snapshot, id: string): number | undefined {
  const { waiting, rotatedAt = 0 } = journal.state;
  const { changedAt = 0 } = labels;
  const seenAt = Math.min(
    waiting?.rotationId === id ? waiting.since : Infinity,
    memory.failure?.rotationId === id ? memory.failure.since : Infinity,
  );
  const isUnexplained = !isOwnVersion(id) && changedAt > Math.max(current?.createdAt ?? 0, rotatedAt) + MINUTE;
  if (seenAt === Infinity) return isUnexplained ? changedAt : undefined;
  // A LastChangedDate over an hour before the function first saw this rotation comes from something else, such as a
  // deploy. Taking it for the rotation's start would raise the alarm for a stuck rotation too soon.
  return isUnexplained && changedAt > seenAt - HOUR ? Math.min(changedAt, seenAt) : seenAt;
}
