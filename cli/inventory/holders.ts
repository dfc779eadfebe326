/** The one secret that `tokens` names for each of the workspace's tokens. */
import { isStandbyName, type ListedToken, standbyName } from '../../lambda/for-command';
import type { Deployment } from '../aws/deployment';
import type { Holder, Holders } from '../fleet/holders';

/** It has no `secret` for a standby token whose secret is not in this region. */
export type ListedHolder = Pick<Holder, 'role'> & Partial<Holder>;

/** By the token's id. A standby token that no rotation is using is known by its name. */
export function holdersById(
  tokens: readonly ListedToken[],
  holders: Holders,
  deployments: readonly Deployment[],
): Map<string, ListedHolder> {
  const byId = new Map<string, ListedHolder>();
  for (const token of tokens) {
    const [holder] = holders.of(token, tokens);
    if (isStandbyName(token.name) && (!holder || holder.role === 'stray')) {
      const owner = deployments.find(({ arn }) => standbyName({ secretArn: arn }, {}) === token.name);
      byId.set(token.id, { secret: owner?.name, role: 'standby' });
    } else if (holder) {
      byId.set(token.id, holder);
    }
  }
  return byId;
}
