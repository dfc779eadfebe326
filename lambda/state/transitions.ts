/**
 * Every change of the journal's state is in this file.
 *
 *     idle → calling → issued → idle        (calling may repeat, and either phase may end early)
 *
 * When is a credential discarded from the journal? That is, left out of the newest entry:
 *
 * - The JWT: when the new token is in hand (`issuedBy`), when a fresher one takes its place (`declareCall`), or when the
 *   rotation ends.
 * - The token that our own call is known to have killed: when the rotation ends (`endRotation`).
 * - Any other token: never directly. Once it is not needed it becomes a stray, and keeps its value. At the end of a
 *   rotation, that is the standby token and every token but the active one and its twin (`straysAfter`). At the start
 *   (`declareCall`), it is an active token that someone replaced by hand, or a standby token too old to use again.
 * - A stray, at any of those points or in `replaceStrays`: when Enkryptify has confirmed its revocation, lists it as dead,
 *   or rejects it while accepting another token. Also when it has expired, is in use again, or is not among the newest
 *   80. One with no value also goes when the list shows other tokens of its owner, and no longer this one.
 *
 * A rotation ends only in one of the ways that `Ending` lists. "Cannot tell" is not among them (`recordFailure`).
 */

import { RUN_RECOVER } from '../advice';
import type { Token } from '../enkryptify/replies';
import { type Trouble, troubleOf } from '../errors';
import type { RetryPolicy } from '../retry';
import type { Run } from '../run';
import { Overtaken } from '../store/journal';
import type { Calling, CallRecord, Issued, Rotation, State, Stray } from '../store/journal-state';
import { type Attempt, backOffOf, failuresOf, requireRoom } from './back-off';
import { withKilled } from './killed-values';
import { killedByCall } from './rotation';
import { markedToRevoke, mergeStrays, strayFromValue } from './strays';

type Writer = Pick<Run, 'config' | 'clock' | 'journal' | 'log' | 'memory'>;

export type Ending =
  /** The new token is in AWSCURRENT. */
  | { readonly outcome: 'rotated' | 'promoted' }
  /** An operator stored this other token, and Enkryptify does not reject it. */
  | { readonly outcome: 'superseded'; readonly by: Token; readonly strays?: readonly Stray[] }
  /** The new token is proven dead, or has other rights than the old one. */
  | { readonly outcome: 'rejected' }
  /** Enkryptify refused the only call that was made. */
  | { readonly outcome: 'refused'; readonly trouble: Trouble }
  /** The calls are proven to have had no effect, and the rotation is no longer wanted or can no longer start. */
  | { readonly outcome: 'dropped' }
  /** Someone revoked the token on purpose. `strays` may be ours. */
  | { readonly outcome: 'revoked'; readonly strays: readonly Stray[] };

/** Strays after Enkryptify was asked about them: those not known to be dead, and those that we revoked. */
export interface Reviewed {
  readonly left: readonly Stray[];
  readonly revoked: readonly Stray[];
}

const NO_RESULT: Trouble = {
  problem: 'The last attempt recorded no result. The function may have died or timed out.',
  ...RUN_RECOVER,
};

/**
 * → calling. It comes before every irreversible call, takes the lease, and fails if the journal has changed since it
 * was read. The attempt is counted as failed in advance, since an invocation that dies cannot count it afterwards.
 */
export async function declareCall(run: Writer, next: Calling, updates: Partial<State> = {}): Promise<Calling> {
  const now = run.clock.now();
  requireRoom(run);
  const leaseUntil = leaseEnd(run);
  const times = { firstCalledAt: next.firstCalledAt || now, lastCalledAt: now, callDeadline: leaseUntil };
  const rotation = { ...next, ...times, leaseUntil, callsInDoubt: next.callsInDoubt + 1 };
  const failures = Math.max(1, failuresOf(run, next) + Number(!run.journal.holdsLease));
  await run.journal.append('intent', { ...updates, rotation, backOff: backOffOf(run, next, failures, NO_RESULT) });
  return rotation;
}

/** calling → calling. It gives up the lease and keeps everything else, for a later attempt. */
export async function recordFailure(run: Writer, rotation: Calling, error: unknown): Promise<void> {
  const backOff = backOffOf(run, rotation, failuresOf(run, rotation), troubleOf(error));
  await run.journal.append('failed', { rotation: { ...rotation, leaseUntil: 0 }, backOff });
}

/** calling → issued, in memory. `recordIssued` stores it. */
export function issuedBy(calling: Calling, newToken: Token): Issued {
  const { jwt: _discarded, ...kept } = calling;
  const lostToken = calling.call.route === 'create' ? calling.lostToken : undefined; // a rotate call has killed it
  const unansweredCall = calling.callsInDoubt > 1 ? recordOf(calling) : undefined;
  return { ...kept, phase: 'issued', newToken, lostToken, unansweredCall };
}

/** → issued, unless the journal says the same already. */
export async function recordIssued(run: Writer, rotation: Issued, policy?: RetryPolicy): Promise<void> {
  const stored = run.journal.state.rotation;
  const identity = ({ newToken, versionId, base }: Issued): string => [newToken.token, versionId, base.id].join();
  if (stored.phase === 'issued' && identity(stored) === identity(rotation)) return;
  await run.journal.append('issued', { rotation: { ...rotation, leaseUntil: leaseEnd(run) } }, policy);
  run.memory.unsaved = undefined;
}

/** The same, but only a lost race stops it: consumers must not wait on a journal that is down. */
export async function recordIssuedIfPossible(run: Writer, rotation: Issued): Promise<void> {
  await recordIssued(run, rotation).catch((error: unknown) => {
    if (error instanceof Overtaken) throw error;
    run.log('warn', 'Going on without a journal entry.', { cause: troubleOf(error).problem });
  });
}

/** idle → issued, for a token that exists already. It counts as a failure, to slow a tool that keeps undoing it. */
export async function beginRestore(run: Writer, rotation: Issued, attempt: Attempt, why: Trouble): Promise<void> {
  const backOff = backOffOf(run, attempt, failuresOf(run, attempt) + 1, why);
  await run.journal.append('issued', { rotation, backOff });
}

/** The tokens that are in use once the rotation has ended. */
export function keptAfter(state: State, rotation: Rotation, ending: Ending): Pick<State, 'active' | 'twin'> {
  const twinOf = (active: Token, twin?: Token): Token | undefined => (twin?.token === active.token ? undefined : twin);
  if (rotation.phase === 'calling') return { active: state.active, twin: state.twin };
  if (ending.outcome === 'rejected') {
    return {
      active: rotation.oldToken,
      twin: rotation.invalidatedByCall ? undefined : twinOf(rotation.oldToken, state.twin),
    };
  }
  const active = ending.outcome === 'superseded' ? ending.by : rotation.newToken;
  return { active, twin: twinOf(active, rotation.nextTwin) };
}

/** Every other token that the rotation or the journal knows of. Those that are certainly ours to revoke are marked. */
export function straysAfter(state: State, rotation: Rotation, ending: Ending): Stray[] {
  const { standby, lostToken, oldToken, invalidatedByCall } = rotation;
  const standbys = standby ? [markedToRevoke(strayFromValue(standby))] : [];
  if (rotation.phase === 'calling') {
    return mergeStrays('strays' in ending ? (ending.strays ?? []) : [], lostToken ? [lostToken] : [], standbys);
  }
  const { newToken, call, revokeAfterPromotion } = rotation;
  const ours = [...(ending.outcome === 'rejected' ? [] : revokeAfterPromotion), ...(call ? [newToken] : [])];
  const others = [oldToken, newToken, state.active, state.twin].filter((token) => token !== undefined);
  const { active, twin } = keptAfter(state, rotation, ending);
  const withValues = [...ours.map(strayFromValue).map(markedToRevoke), ...others.map(strayFromValue)];
  return mergeStrays(
    lostToken ? [markedToRevoke(lostToken)] : [],
    withValues.filter(({ token }) => ![active, twin, invalidatedByCall].some((other) => other?.token === token)),
    standbys,
  );
}

/** → idle. `strays` are all that the journal is to keep, the earlier ones included. */
export async function endRotation(run: Writer, rotation: Rotation, ending: Ending, strays: Reviewed): Promise<void> {
  const { state } = run.journal;
  const { outcome } = ending;
  const kept = keptAfter(state, rotation, ending);
  const issued = rotation.phase === 'issued';
  const unanswered = issued
    ? rotation.unansweredCall
    : outcome === 'superseded' || outcome === 'revoked'
      ? recordOf(rotation)
      : undefined;
  const replaced = issued ? rotation.revokeAfterPromotion.map(({ token }) => token) : [];
  const revoked = replaced.filter((token) => strays.revoked.some((stray) => stray.token === token));
  const killed = killedByCall(rotation);
  const byHand = kept.active?.token !== state.active?.token;
  await run.journal.append(issued ? 'done' : 'dropped', {
    rotation: { phase: 'idle' },
    ...kept,
    ...withKilled(state, [...(killed ? [killed.token] : []), ...revoked], replaced),
    strays: mergeStrays(strays.left),
    unansweredCalls: [...state.unansweredCalls, ...(unanswered?.attributes ? [unanswered] : [])].slice(-2),
    // After any other ending, Secrets Manager's retry may plan the same rotation again.
    ...((issued || outcome === 'superseded') && {
      finished: [...new Set([...state.finished, rotation.id, rotation.versionId])].slice(-8),
    }),
    ...(outcome === 'rotated'
      ? { rotatedAt: run.clock.now(), activeSavedByHand: undefined, backOff: undefined }
      : byHand && { activeSavedByHand: true, lifetimeMs: undefined }),
    ...(outcome === 'refused' && { backOff: backOffOf(run, rotation, failuresOf(run, rotation), ending.trouble) }),
  });
}

/** idle → idle. Like every append, it fails if a rotation has begun since the journal was read. */
export async function replaceStrays(
  { journal }: Pick<Run, 'journal'>,
  strays: readonly Stray[],
  unansweredCalls = journal.state.unansweredCalls,
): Promise<void> {
  await journal.append('reset', { strays: mergeStrays(strays), unansweredCalls });
}

function recordOf(calling: Calling): CallRecord {
  const { call, attributes, caller, owner, tokensBeforeCall, firstCalledAt, lastCalledAt, callDeadline } = calling;
  return { call, attributes, caller, owner, tokensBeforeCall, firstCalledAt, lastCalledAt, callDeadline };
}

function leaseEnd({ clock }: Writer): number {
  return clock.now() + clock.remainingMs();
}
