import { RESTORE_A_TOKEN } from '../advice';
import { findListed, isLive, showValue } from '../enkryptify/tokens';
import { isInDoubt } from '../enkryptify/workspace';
import { isTransient, RotationError, TransientError } from '../errors';
import { neededLifeMs, pickLifetime } from '../lifetime';
import { lookUntil } from '../retry';
import type { View } from '../run';
import { ENKRYPTIFY_STALE_MS } from '../stale-reads';
import { credentialsOf, currentSurvivesCall } from '../state/rotation';
import { replacedLostToken, strayFromList } from '../state/strays';
import type { Call, Calling, Stray } from '../store/journal-state';
import { type CallEffect, findEffect, findEffectOnLostToken, isSettled } from './lost-token';

/** What to do about a call that got no answer. */
export type Decision =
  /** It is proven that the call had no effect. */
  | { readonly to: 'start-over' }
  /** It has had no effect so far. The same call is safe to make again, but nothing may be discarded. */
  | { readonly to: 'repeat' }
  /** It made a token whose value is lost. `call` gets a value in its place. */
  | ({ readonly to: 'recover'; readonly call: Call; readonly strays: readonly Stray[] } & Pick<
      Calling,
      'lostToken' | 'possiblyLost'
    >)
  /** Someone revoked a token on purpose, so the rotation ends. */
  | { readonly to: 'stop'; readonly currentIsDead: boolean; readonly strays: readonly Stray[] }
  /** The evidence does not say. Everything is kept for a later look. */
  | { readonly to: 'cannot-tell'; readonly why: string };

interface Evidence {
  readonly effect: CallEffect;
  readonly settled: boolean;
  /** Whether the token in AWSCURRENT, which this call does not touch, was revoked meanwhile. */
  readonly currentRevoked: boolean;
  /** Whether Enkryptify has just said that the target is dead, whatever a lagging list shows. */
  readonly targetRefused: boolean;
}

/** Finds out what became of a call, and what follows from it. It looks again for some seconds before it gives up. */
export async function decideAfterCall(view: View, rotation: Calling, targetRefused = false): Promise<Decision> {
  if (rotation.callsInDoubt === 0) return { to: 'start-over' };
  if (!rotation.identity) return decideWithoutList(view, rotation);
  const expiresIn = pickLifetime(view.journal.state.lifetimeMs ?? 0, neededLifeMs(view.config));
  const look = (): Promise<Evidence> => gather(view, rotation, targetRefused);
  const patienceMs = ({ effect, settled }: Evidence): number => {
    if (settled || effect.is === 'made' || effect.is === 'ambiguous') return 0;
    // Repeating a call is safe, so that needs less patience. A rotate call's two changes may show one after the other.
    return (effect.is === 'unchanged' && !targetRefused ? 0.5 : 2) * ENKRYPTIFY_STALE_MS;
  };
  try {
    return decide(rotation, await lookUntil(view.clock, look, patienceMs), { route: 'create', expiresIn });
  } catch (error) {
    if (isTransient(error)) return { to: 'cannot-tell', why: error.problem };
    throw error;
  }
}

function decide(rotation: Calling, evidence: Evidence, create: Call): Decision {
  const { effect, settled, currentRevoked, targetRefused } = evidence;
  const { call, lostToken, recoveringLostToken } = rotation;
  const found = effect.is === 'unchanged' ? [] : effect.tokens.map(strayFromList);
  const stillLost = lostToken && (call.route === 'create' || effect.is === 'unchanged') ? [lostToken] : [];
  if (currentRevoked) return { to: 'stop', currentIsDead: true, strays: [...found, ...stillLost] };
  // Restoring service must not depend on the route that has just failed, so the two routes take turns.
  const recover = (lost: Stray | undefined, strays: readonly Stray[]): Decision => {
    const mayRotate = lost?.id && !(recoveringLostToken && call.route === 'rotate');
    const next: Call = mayRotate ? { route: 'rotate', id: lost.id, prefix: lost.prefix } : create;
    return {
      to: 'recover',
      call: next,
      lostToken: lost,
      possiblyLost: lost ? undefined : rotation.possiblyLost,
      strays,
    };
  };

  switch (effect.is) {
    case 'made':
      return recover(found[0], stillLost.map(replacedLostToken));
    case 'ambiguous':
      return {
        to: 'recover',
        call: create,
        lostToken: stillLost[0],
        possiblyLost: effect.tokens.map(({ id }) => id),
        strays: found,
      };
    case 'target-gone':
      if (settled) return { to: 'stop', currentIsDead: !currentSurvivesCall(rotation), strays: found };
      return { to: 'cannot-tell', why: 'The list shows the token as revoked, and no successor so far.' };
    case 'unchanged':
      if (targetRefused && !settled)
        return {
          to: 'cannot-tell',
          why: 'Enkryptify refused the call, but its list does not show the token as revoked yet.',
        };
      if (recoveringLostToken) return recover(lostToken, []);
      return { to: settled ? 'start-over' : 'repeat' };
  }
}

async function gather(view: View, rotation: Calling, targetRefused: boolean): Promise<Evidence> {
  const { workspace, clock } = view;
  const { call, oldToken, invalidatedByCall, recoveringLostToken } = rotation;
  const credentials = credentialsOf(rotation);
  const settled = isSettled(rotation, clock.now()); // before the read, which must be the later of the two
  const list = await workspace.list(credentials);
  if (!list) {
    if (!oldToken || (await workspace.tryToken(oldToken.token)).state === 'rejected') throw noCredentialLeft(rotation);
    throw new TransientError('enkryptify', 'Enkryptify refuses to list the tokens.');
  }
  const now = clock.now();
  /** Asks with the value itself, where the list alone would make the rotator give something up. */
  const isDead = async (token: string): Promise<boolean> => {
    const seen = await workspace.tryToken(token, { comparedWith: credentials });
    if (isInDoubt(seen)) throw new TransientError('enkryptify', seen.problem ?? '');
    return seen.state === 'dead';
  };

  let effect = findEffectOnLostToken(rotation, list, now) ?? findEffect(rotation, list, now);
  const undecided = effect.is === 'unchanged' || effect.is === 'target-gone';
  if (settled && undecided && invalidatedByCall && !recoveringLostToken) {
    // A prefix may be too short to show that the value has changed, and a list may hide another owner's token.
    const target = list.find((listed) => call.route === 'rotate' && listed.id === call.id && isLive(listed, now));
    if (!(await isDead(invalidatedByCall.token))) effect = { is: 'unchanged' };
    else if (effect.is === 'unchanged' && target) effect = { is: 'made', tokens: [target] };
  }
  if (rotation.fromScratch || !oldToken) return { effect, settled, currentRevoked: false, targetRefused };
  const current = findListed(list, oldToken, now);
  const survives = currentSurvivesCall(rotation);
  const currentRevoked = survives && (current ? Boolean(current.revokedAt) : await isDead(oldToken.token));
  view.observed.currentWorks = survives
    ? !currentRevoked
    : !recoveringLostToken && effect.is === 'unchanged' && !targetRefused;
  return { effect, settled, currentRevoked, targetRefused };
}

/**
 * Decides about an unanswered call when the token list may not be read, so that the only evidence is whether the old
 * token still works. If it is rejected, the call took effect. Calling rotate again with the JWT then gets a new value,
 * provided that Enkryptify keeps a token's id when it rotates it.
 */
async function decideWithoutList({ workspace, clock }: View, rotation: Calling): Promise<Decision> {
  const { oldToken, jwt, call } = rotation;
  if (!oldToken) throw noCredentialLeft(rotation);
  const settled = isSettled(rotation, clock.now());
  const { state, problem = '' } = await workspace.tryToken(oldToken.token);
  if (state === 'unreachable') return { to: 'cannot-tell', why: problem };
  if (state !== 'rejected') return { to: settled && (state === 'live' || !jwt) ? 'start-over' : 'repeat' };
  if (jwt) return { to: 'recover', call, strays: [] };
  throw noCredentialLeft(rotation);
}

export function noCredentialLeft({ oldToken }: Calling): RotationError {
  return new RotationError(
    'token-lost',
    `The ${oldToken ? `token that was to replace ${showValue(oldToken)}` : 'new token'} never arrived, and Enkryptify accepts no credential that ` +
      'could recover it. If Enkryptify is refusing every token, the check recovers it once that ends. If not, look ' +
      'for an unused token of the same name in Enkryptify, and revoke it.',
    RESTORE_A_TOKEN,
  );
}
