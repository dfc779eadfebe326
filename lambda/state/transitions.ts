/**
 * Every change of the journal's state is in this file.
 *
 *     idle → calling → issued → idle        (calling may repeat, and either phase may end early)
 *
 * A token is left out of the newest entry only once it is proven dead. `keep-tokens.ts` sees to that for every write, and
 * keeps any other as a stray. The JWT goes when the new token is in hand (`issuedBy`), when a fresher one takes its place
 * (`declareCall`), or when the rotation ends.
 *
 * A rotation ends only in one of the ways that ending.ts lists. In doubt it stays open (`recordFailure`).
 */

import { RUN_RECOVER } from '../advice';
import type { Token } from '../enkryptify/replies';
import { fingerprint } from '../enkryptify/tokens';
import { type Trouble, troubleOf } from '../errors';
import { type Identity, sameIdentity } from '../identity';
import type { RetryPolicy } from '../retry';
import type { Run } from '../run';
import { Overtaken } from '../store/journal';
import type { Entry } from '../store/journal-format';
import type { Calling, CallRecord, Issued, Rotation, State, Stray } from '../store/journal-state';
import { backOffOf, failuresOf, requireRoom } from './back-off';
import { type Ending, keptAfter } from './ending';
import { keepingTokens } from './keep-tokens';
import { withKilled } from './killed-values';
import { killedByCall, wasDeadAtRetirement } from './rotation';
import { isSameStray } from './strays';

type Writer = Pick<Run, 'config' | 'clock' | 'journal' | 'log' | 'memory' | 'observed' | 'workspace'>;

/** Strays after Enkryptify was asked about them: those not known to be dead, and those that we revoked. */
export interface Reviewed {
  readonly left: readonly Stray[];
  readonly revoked: readonly Stray[];
  /** The last error that kept one from being revoked. */
  readonly failure?: unknown;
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
  const backOff = backOffOf(run, next, failures, NO_RESULT);
  await write(run, 'intent', {
    ...updates,
    rotation,
    backOff,
    waiting: waitingFor(run, next.id),
    retired: undefined,
  });
  return rotation;
}

/** calling → calling. It gives up the lease and keeps everything else, for a later attempt. */
export async function recordFailure(run: Writer, rotation: Calling, error: unknown): Promise<void> {
  const backOff = backOffOf(run, rotation, failuresOf(run, rotation), troubleOf(error));
  await write(run, 'failed', { rotation: { ...rotation, leaseUntil: 0 }, backOff });
}

/** calling → issued, in memory. `recordIssued` stores it. `replied` is what the reply said of the token. */
export function issuedBy(calling: Calling, newToken: Token, replied?: Identity): Issued {
  const { jwt: _discarded, ...kept } = calling;
  const lostToken = calling.call.route === 'create' ? calling.lostToken : undefined; // a rotate call has killed it
  const unansweredCall = calling.callsInDoubt > 1 ? recordOf(calling) : undefined;
  const { fromScratch, identity } = calling;
  const rightsConfirmed = (fromScratch && identity && replied && sameIdentity(replied, identity)) || undefined;
  return {
    ...kept,
    phase: 'issued',
    newToken,
    issuedAt: calling.lastCalledAt,
    lostToken,
    unansweredCall,
    rightsConfirmed,
  };
}

/** → issued, unless the journal says the same already. */
export async function recordIssued(run: Writer, rotation: Issued, policy?: RetryPolicy): Promise<void> {
  const stored = run.journal.state.rotation;
  const keyOf = ({ newToken, versionId, base }: Issued): string => [newToken.token, versionId, base.id].join();
  if (stored.phase === 'issued' && keyOf(stored) === keyOf(rotation)) return;
  await write(run, 'issued', { rotation: { ...rotation, leaseUntil: leaseEnd(run) } }, policy);
  run.memory.unsaved = undefined;
}

/** The same, but only a lost race stops it: consumers must not wait on a journal that is down. */
export async function recordIssuedIfPossible(run: Writer, rotation: Issued): Promise<void> {
  await recordIssued(run, rotation).catch((error: unknown) => {
    if (error instanceof Overtaken) throw error;
    run.log('warn', 'Going on without a journal entry.', { cause: troubleOf(error).problem });
  });
}

/** Notes that a rotation is held up, so that the wait can be counted. Each kind of wait is written once. */
export async function recordWaiting(run: Writer, rotationId: string, forStandby = false): Promise<void> {
  const waiting = waitingFor(run, rotationId);
  const isNew = waiting !== run.journal.state.waiting || (forStandby && !waiting.forStandbySince);
  if (!isNew) return;
  requireRoom(run);
  await write(run, 'failed', {
    waiting: forStandby ? { ...waiting, forStandbySince: run.clock.now() } : waiting,
  });
}

/** → idle. */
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
  const lostToOperator = issued && rotation.call && ending.outcome === 'superseded' && !ending.mayBeMistake;
  const unneeded = issued ? [...rotation.revokeAfterPromotion, ...(lostToOperator ? [rotation.newToken] : [])] : [];
  const replaced = unneeded.map(({ token }) => token);
  const revoked = replaced.filter((token) => strays.revoked.some((stray) => stray.token === token));
  const killed = killedByCall(rotation);
  const byHand = kept.active?.token !== state.active?.token;
  await write(run, issued ? 'done' : 'dropped', {
    rotation: { phase: 'idle' },
    ...kept,
    ...withKilled(state, [...(killed ? [killed.token] : []), ...revoked], replaced),
    strays: strays.left,
    unansweredCalls: [...state.unansweredCalls, ...(unanswered?.identity ? [unanswered] : [])].slice(-2),
    // After any other ending, Secrets Manager's retry may plan the same rotation again.
    ...((issued || outcome === 'superseded') && {
      finished: [...new Set([...state.finished, rotation.id, rotation.versionId])].slice(-8),
    }),
    ...(outcome === 'rotated'
      ? {
          rotatedAt: run.clock.now(),
          issuedAt: issued ? rotation.issuedAt : undefined,
          identity: rotation.identity,
          activeSavedByHand: undefined,
          leftInUse: [kept.active, kept.twin].flatMap((token) => (token ? fingerprint(token.token) : [])),
          backOff: undefined,
        }
      : byHand && { activeSavedByHand: true, lifetimeMs: undefined }),
    ...(outcome === 'promoted' && rotation.identity && { identity: rotation.identity }),
    ...(outcome === 'refused' && { backOff: backOffOf(run, rotation, failuresOf(run, rotation), ending.trouble) }),
  });
}

/** idle → idle. Like every append, it fails if a rotation has begun since the journal was read. */
export async function replaceStrays(
  run: Writer,
  strays: readonly Stray[],
  unansweredCalls = run.journal.state.unansweredCalls,
): Promise<void> {
  await write(run, 'reset', { strays, unansweredCalls });
}

/** idle → idle. */
export async function recordIdentity(run: Writer, identity: Identity): Promise<void> {
  await write(run, 'reset', { identity });
}

/** idle → idle. The secret has no twin from here on: the caller has put it among `left`. By default it writes only a change. */
export async function recordRetirement(
  run: Writer,
  left: readonly Stray[],
  current: Token | undefined,
  { currentRevoked = false, evenIfSame = false } = {},
): Promise<void> {
  const { state } = run.journal;
  const { strays } = keepingTokens(run, { strays: left });
  const retired = currentRevoked && current ? { revoked: fingerprint(current.token) } : (state.retired ?? {});
  const isSame =
    strays.length === state.strays.length && strays.every((a) => state.strays.some((b) => isSameStray(a, b)));
  if (retired === state.retired && !state.twin && isSame && !evenIfSame) return;
  // After a rollback, the token in use is the one that the journal has as the twin.
  const rolledBack = state.twin &&
    state.twin.token === current?.token && { active: state.twin, activeSavedByHand: true };
  // The tokens that `retire` is about to revoke are recorded as killed. If someone later saves one of them in the
  // secret, the check then recognises an old value, and restores the token that was in use.
  const toBeRevoked = left.flatMap(({ token, oursToRevoke }) => (oursToRevoke && token) || []);
  const killed = withKilled(state, [], toBeRevoked);
  await write(run, 'reset', { retired, ...rolledBack, ...killed, twin: undefined, strays });
}

/** idle → idle. `retire` has found that the secret's token no longer works, or that there is none. */
export async function recordFoundDead(run: Writer, current: Token | undefined): Promise<void> {
  if (wasDeadAtRetirement(run.journal.state, current?.token)) return;
  await write(run, 'reset', { retired: { foundDead: fingerprint(current?.token ?? '') } });
}

function write(run: Writer, type: Entry['type'], changes: Partial<State>, policy?: RetryPolicy): Promise<void> {
  return run.journal.append(type, keepingTokens(run, changes), policy);
}

function recordOf(calling: Calling): CallRecord {
  const { call, identity, caller, owner, tokensBeforeCall, firstCalledAt, lastCalledAt, callDeadline } = calling;
  return { call, identity, caller, owner, tokensBeforeCall, firstCalledAt, lastCalledAt, callDeadline };
}

function leaseEnd({ clock }: Writer): number {
  return clock.now() + clock.remainingMs();
}

function waitingFor({ journal, clock, memory }: Writer, rotationId: string): NonNullable<State['waiting']> {
  const { waiting } = journal.state;
  if (waiting?.rotationId === rotationId) return waiting;
  return { rotationId, since: memory.failure?.rotationId === rotationId ? memory.failure.since : clock.now() };
}
