import {
  differenceOf,
  earlierVersions,
  findListed,
  type ListedToken,
  type Run,
  type Snapshot,
  tokenIn,
} from '../../lambda/for-command';
import type { Held } from './displaced';
import type { Verified } from './verify-token';

/** How the token differs from the last one that the secret held. Undefined if it does not, or that is not known. */
export async function changeOfRights(
  run: Run,
  snapshot: Snapshot,
  replaced: readonly Held[],
  { listed, list = [] }: Verified,
): Promise<string | undefined> {
  if (!listed) return undefined;
  const last = tokenIn(snapshot.current?.text) ?? (await earlierVersions(run.secret, snapshot).next()).value?.value;
  // Prefer the entry that the old token listed itself: the new token's list may hide another member's tokens.
  const before: ListedToken | undefined =
    last && (replaced.find(({ token }) => token === last.token)?.listed ?? findListed(list, last, run.clock.now()));
  const difference = before && differenceOf(listed, before);
  return difference && `The new token differs from the one before: ${difference}.`;
}

/** `managed` are the secrets whose manager this one is. */
export function unfitAsManager({ listed }: Verified, managed: readonly string[]): string | undefined {
  if (managed.length === 0 || listed?.permission !== 'read') return undefined;
  return `This secret is the manager of ${managed.join(', ')}, and a read-only token probably cannot rotate theirs.`;
}
