import type { Token } from '../enkryptify/replies';
import type { Trouble } from '../errors';
import type { Rotation, State, Stray } from '../store/journal-state';
/** The ways in which a rotation can end. "Cannot tell" is not among them. */
export type Ending =
  /** The new token is in AWSCURRENT. */
  | { readonly outcome: 'rotated' | 'promoted' }
  /** An operator stored this other token, and Enkryptify does not reject it. It `mayBeMistake` unless it is known to be own. */
  | {
      readonly outcome: 'superseded';
      readonly by: Token;
      readonly mayBeMistake?: boolean;
      readonly strays?: readonly Stray[];
    }
  /** The new token is proven dead, or has other rights than the old one. */
  | { readonly outcome: 'rejected' }
  /** Enkryptify refused the only call that was made. */
  | { readonly outcome: 'refused'; readonly trouble: Trouble }
  /** The calls are proven to have had no effect, and the rotation is no longer wanted or can no longer start. */
  | { readonly outcome: 'dropped' }
  /** Someone revoked the token on purpose. `strays` may be ours. */
  | { readonly outcome: 'revoked'; readonly strays: readonly Stray[] };

/** The tokens that are in use once the rotation has ended. */
export function keptAfter(state: State, rotation: Rotation, ending: Ending): Pick<State, 'active' | 'twin'> {
  const unlessSame = (active: Token, twin?: Token): Token | undefined =>
    twin?.token === active.token ? undefined : twin;
  const unchanged = { active: state.active, twin: state.twin };
  if (rotation.phase === 'calling') return unchanged;
  if (ending.outcome === 'rejected') {
    if (rotation.fromScratch || !rotation.oldToken) return unchanged;
    return {
      active: rotation.oldToken,
      twin: rotation.invalidatedByCall ? undefined : unlessSame(rotation.oldToken, state.twin),
    };
  }
  const active = ending.outcome === 'superseded' ? ending.by : rotation.newToken;
  return { active, twin: unlessSame(active, rotation.nextTwin) };
}
