/** The journal's rule: a token leaves it only when it is proven dead. Every entry is written through `keepingTokens`. */
import type { View } from '../run';
import type { State, Stray } from '../store/journal-state';
import { wasKilledLately } from './killed-values';
import { isSameStray, mergeStrays, strayFromValue } from './strays';

type Context = Pick<View, 'journal' | 'clock' | 'observed' | 'workspace'>;

/** The state after `changes`. A token for which they leave no place becomes a stray, unless it is proven dead. */
export function keepingTokens(view: Context, changes: Partial<State>): State {
  const next = { ...view.journal.state, ...changes };
  const keptOrDead = [...tokensIn(next), ...view.observed.dead];
  const mustStay = (stray: Stray): boolean =>
    !keptOrDead.some((other) => isSameStray(stray, other)) &&
    (stray.expiresAt ?? Infinity) > view.clock.now() &&
    !(stray.token && wasKilledLately(next, stray.token));
  const strays = mergeStrays(tokensIn(view.journal.state).filter(mustStay), next.strays);
  // Someone may have saved the manager's token in this secret. It must never reach this journal.
  return { ...next, strays: strays.filter(({ token }) => !token || token !== view.workspace.manager?.token) };
}

/** Every token that a state holds, in any role. */
export function tokensIn({ strays, active, twin, rotation }: State): Stray[] {
  const tokens = [active, twin];
  if (rotation.phase !== 'idle') {
    const { oldToken, invalidatedByCall, nextTwin, standby, revokeAfterPromotion } = rotation;
    tokens.push(oldToken, invalidatedByCall, nextTwin, standby, ...revokeAfterPromotion);
  }
  if (rotation.phase === 'issued') tokens.push(rotation.newToken);
  return [...strays, ...tokens.flatMap((token) => (token ? strayFromValue(token) : []))];
}
