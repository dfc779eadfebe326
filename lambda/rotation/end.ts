import { isoTime } from '../clock';
import type { Token } from '../enkryptify/replies';
import { prefixOf } from '../enkryptify/tokens';
import type { Run } from '../run';
import type { Rotation, Stray } from '../store/journal-state';
import { isStoreError } from '../store/secret';
import { revokeMarked } from './revoke';
import { credentialsOf } from './rotation';
import { mergeStrays, notAmong, STRAY_ADVICE, stillLive, withoutValue } from './strays';
import { type Ending, endRotation, keptAfter, type Reviewed, replaceStrays, straysAfter } from './transitions';

/** Ends a rotation, however it went: revokes what it leaves behind, journals the end, and logs the audit record. */
export async function end(run: Run, rotation: Rotation, ending: Ending): Promise<void> {
  const { state } = run.journal;
  const { active, twin } = keptAfter(state, rotation, ending);
  const stays = ending.outcome === 'superseded' ? ending.by : (active ?? rotation.oldToken);
  const credentials = [stays.token, ...credentialsOf(rotation)];
  const fresh = straysAfter(state, rotation, ending);
  const unmarked = await stillLive(
    run,
    fresh.filter(({ revoke }) => !revoke),
    credentials,
  );
  const all = notAmong(
    mergeStrays(
      state.strays,
      unmarked,
      fresh.filter(({ revoke }) => revoke),
    ),
    stays,
    [twin],
  );

  const promoted = ending.outcome === 'rotated' || ending.outcome === 'promoted';
  let strays: Reviewed;
  if (promoted || run.journal.holdsLease) {
    strays = await revokeMarked(run, all, [stays.token]);
    await endRotation(run, rotation, ending, strays);
  } else {
    // The decision is journalled first. That fails if it was made on a stale read, and then nothing has been revoked.
    await endRotation(run, rotation, ending, { left: all, revoked: [] });
    strays = await revokeMarked(run, all, [stays.token]);
    if (strays.left.length < all.length) await replaceStrays(run, strays.left);
  }
  run.memory.unsaved = undefined;
  if (run.journal.state.finished.includes(rotation.id)) {
    const unused = [rotation.id, rotation.versionId].filter((id) => !promoted || id !== rotation.versionId);
    for (const id of new Set(unused)) await clearPending(run, id);
  }
  logAudit(run, rotation, ending, stays, strays);
}

/** AWSPENDING on a version that will never be current would block every later rotation, and deploys too. */
export async function clearPending({ secret }: Pick<Run, 'secret'>, versionId: string): Promise<void> {
  await secret.move('AWSPENDING', versionId).catch((error: unknown) => {
    if (!isStoreError(error, 'conflict', 'not-found', 'refused')) throw error; // these mean that it is not there
  });
}

function logAudit(
  { log }: Pick<Run, 'log'>,
  rotation: Rotation,
  { outcome }: Ending,
  stays: Token,
  { left, revoked }: Reviewed,
): void {
  const summary = (token: Token | Stray): object => ({
    tokenId: token.id,
    prefix: token.prefix ?? prefixOf(token as Token),
    expiresAt: isoTime(token.expiresAt),
  });
  const strays = left.map(withoutValue);
  if (strays.length > 0) log('warn', STRAY_ADVICE, { strays });
  if (outcome === 'refused' || outcome === 'dropped') return; // nothing was changed, and the rotation may be tried again
  const killed = rotation.phase === 'issued' || rotation.recoveringLostToken ? rotation.invalidatedByCall : undefined;
  log('info', 'Rotation ended.', {
    rotationId: rotation.id,
    tokenId: stays.id,
    prefix: prefixOf(stays),
    audit: {
      outcome,
      route: rotation.call?.route,
      old: summary(rotation.oldToken),
      new: outcome === 'revoked' ? undefined : summary(stays),
      killed: killed && summary(killed),
      standby: rotation.standby && summary(rotation.standby),
      revoked: revoked.map(summary),
      recovery: rotation.notes,
      strays,
    },
  });
}
