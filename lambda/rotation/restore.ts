import { hasCode } from '../errors';
import type { Found } from '../evidence/token-to-restore';
import type { Run } from '../run';
import { tokenIn } from '../secret-value';
import { requireRoomToRestore } from '../state/back-off';
import { baseOf, ownVersionId, withNote } from '../state/rotation';
import type { Issued } from '../store/journal-state';
import type { Version } from '../store/secret';
import { end } from './end';
import { promote } from './promote';
import { endInFavourOf } from './resume';
export interface Restoring extends Found {
  /** The version that holds the token already, if it is to be promoted as it is. */
  readonly versionId?: string;
}

/**
 * The one way that a token which exists already is put back into AWSCURRENT. The token comes from
 * one of the searches in `evidence/`, so it is the secret's own. The caller has proven that `current` should give way.
 */
export async function restore(run: Run, restoring: Restoring, current: Version | undefined): Promise<void> {
  const { token, place, identity, versionId } = restoring;
  requireRoomToRestore(run);
  const open = run.journal.state.rotation;
  if (open.phase === 'calling') await endInFavourOf(run, open, token);
  if (open.phase === 'issued') await end(run, open, { outcome: 'superseded', by: token });

  const base = baseOf(current);
  const id = versionId ?? ownVersionId(token.token, base.id);
  const rotation: Issued = {
    phase: 'issued',
    id,
    versionId: id,
    base,
    newToken: token,
    identity,
    oldToken: tokenIn(current?.text) ?? token,
    nextTwin: run.journal.state.twin,
    revokeAfterPromotion: [],
    notes: [],
    leaseUntil: 0,
  };
  await promote(run, withNote(run, rotation, `a live token was put back from ${place}`)).catch((error: unknown) => {
    // Consumers are failing, and no token is at risk, so `recover` does not wait for a journal that needs mending.
    if (!run.byOperator || !hasCode(error, 'journal')) throw error;
  });
}
