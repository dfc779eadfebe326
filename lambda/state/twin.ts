import type { Token } from '../enkryptify/replies';
import type { State } from '../store/journal-state';

/**
 * The twin of the token in AWSCURRENT. A twin is `paired` only with the token that it was made beside. The next rotation
 * rotates a paired twin, and revokes one that is not.
 */
export function twinOf(state: State, current: string | undefined): { token: Token; paired: boolean } | undefined {
  const { active, twin, activeSavedByHand } = state;
  if (!twin) return undefined;
  // After a rollback to the twin, the two swap roles, unless the other one is a token that a person stored.
  if (twin.token === current) return active && !activeSavedByHand ? { token: active, paired: true } : undefined;
  return { token: twin, paired: active?.token === current && !activeSavedByHand };
}
