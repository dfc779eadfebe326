import { isoTime } from '../clock';
import type { Token } from '../enkryptify/replies';
import { prefixOf } from '../enkryptify/tokens';
import type { Log } from '../run';
import type { Ending } from '../state/ending';
import { isReissue, killedByCall } from '../state/rotation';
import { withoutValue } from '../state/strays';
import type { Reviewed } from '../state/transitions';
import type { Rotation, Stray } from '../store/journal-state';

/** The log line that `report` reads, and `docs/internals/log.md` describes. `inUse` is the token that the secret holds now. */
export function logAuditRecord(
  log: Log,
  rotation: Rotation,
  { outcome }: Ending,
  inUse: Token | undefined,
  strays: Reviewed,
): void {
  if (outcome === 'refused' || outcome === 'dropped') return; // nothing was changed, and the rotation may be tried again
  const killed = killedByCall(rotation);
  log('info', 'Rotation ended.', {
    rotationId: rotation.id,
    tokenId: inUse?.id,
    prefix: inUse && prefixOf(inUse),
    audit: {
      outcome,
      route: rotation.call?.route,
      reason: rotation.fromScratch ? (isReissue(rotation.id) ? 'reissue' : 'first token') : undefined,
      rights: rotation.identity,
      old: rotation.oldToken && summary(rotation.oldToken),
      new: outcome === 'revoked' || !inUse ? undefined : summary(inUse),
      killed: killed && summary(killed),
      standby: rotation.standby && summary(rotation.standby),
      revoked: strays.revoked.map(summary),
      recovery: rotation.notes,
      strays: strays.left.map(withoutValue),
    },
  });
}

function summary(token: Token | Stray): object {
  return { tokenId: token.id, prefix: token.prefix ?? prefixOf(token as Token), expiresAt: isoTime(token.expiresAt) };
}
