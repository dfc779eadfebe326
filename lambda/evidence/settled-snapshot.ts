import { lookUntil } from '../retry';
import type { View } from '../run';
import { tokenIn } from '../secret-value';
import { SECRETS_MANAGER_STALE_MS } from '../stale-reads';
import type { Snapshot } from '../store/secret';

/** A mistake here could make `retire` revoke the token in use, so it waits longer than a read should ever be stale. */
const PATIENCE_MS = 3 * SECRETS_MANAGER_STALE_MS;

/**
 * The secret, once it has caught up with the journal. Just after a promotion, a stale read shows the token before, which
 * looks like a rollback, a dead token or an empty secret. So an older version is believed only when it has lasted.
 */
export function settledSnapshot({ secret, journal, clock }: View, first?: Snapshot): Promise<Snapshot> {
  let looks = 0;
  const look = async (): Promise<Snapshot> => (looks++ === 0 && first) || secret.snapshot();
  const mayBeStale = ({ current }: Snapshot): boolean => {
    const { active, rotation } = journal.state;
    const { writtenAt = 0 } = journal;
    if (rotation.phase !== 'idle' || !active || clock.now() - writtenAt > PATIENCE_MS) return false;
    return tokenIn(current?.text)?.token !== active.token && (current?.createdAt ?? 0) < writtenAt;
  };
  return lookUntil(clock, look, (seen) => (mayBeStale(seen) ? PATIENCE_MS : 0));
}
