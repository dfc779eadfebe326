/** Signs that someone else has rotated or revoked a secret's token. Rotating one gives a thief a value that we never see. */
import { type ListedToken, readConfig, sameIdentity } from '../../lambda/for-command';
import type { Account, Accounts } from './account';

export interface Signs {
  /** Set if its token was dead, and not by this run's doing. */
  readonly wasDead: boolean;
  /** Live tokens that no secret holds, and that may have been made by rotating one of this secret's. */
  readonly suspects: readonly ListedToken[];
}

export function signsIn(account: Account, { table, unheld }: Accounts, now: number): Signs {
  const { deployment, kind, health, replacement, stored } = account;
  const isDead = health?.token === 'dead' && (!health.retired || health.diedAfterRetirement === true);
  const wasDead = Boolean(isDead || replacement?.foundDead || account.newTokenDied);
  if (unheld.length === 0) return { wasDead, suspects: [] };

  const values = stored?.values ?? [];
  const ids = [health?.tokenId, ...values.map(({ id }) => id?.toLowerCase())];
  const entries = values.flatMap((value) => table.entryOf(value, now) ?? table.withIdOf(value) ?? []);
  const declared = kind === 'plain manager' ? undefined : readConfig(deployment.fn.env).declared;
  const identities = declared ? [declared, ...entries] : entries;
  const isAlike = (token: ListedToken): boolean =>
    identities.length > 0 ? identities.some((own) => sameIdentity(own, token)) : token.name === health?.tokenName;

  // Rotation may keep a token's date of creation along with its id. So a token that is older than the secret's first
  // value is cleared only if that value can be traced to another: by its stored id, or to an entry that is as old.
  const first = values.at(-1);
  const isTraced = first && (first.id || entries.some(({ createdAt }) => createdAt <= first.storedAt));
  const isNew = ({ createdAt }: ListedToken): boolean => !isTraced || createdAt > first.storedAt;
  return { wasDead, suspects: unheld.filter((token) => ids.includes(token.id) || (isAlike(token) && isNew(token))) };
}
