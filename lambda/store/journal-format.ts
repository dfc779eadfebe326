import { MINUTE } from '../clock';
import type { Token } from '../enkryptify/replies';
import { prefixOf } from '../enkryptify/tokens';
import type { Calling, CallRecord, Issued, Rotation, State } from './journal-state';

/** Raised with any change that an older function would misread. It ignores a new field, and so does without it. */
export const JOURNAL_FORMAT = 2;

/** The lowest format that can hold a state, so that an older function reads all that it can. */
export function formatOf({ work }: StoredState): number {
  return work?.fromScratch ? 2 : 1;
}

/** `type` and `at` are for people who read the journal. */
export interface Entry {
  readonly format: number;
  readonly n: number;
  readonly type: 'intent' | 'issued' | 'failed' | 'done' | 'dropped' | 'reset';
  readonly at: string;
  /** Unique to the invocation. Without it, two writers of equal entries would both win the append. */
  readonly writer: string;
  readonly state: StoredState;
}

/** The oldest entries have no `unansweredCalls` or `recentEntries`. */
interface StoredState extends Omit<State, 'rotation' | 'unansweredCalls' | 'recentEntries'> {
  readonly work?: StoredRotation;
  readonly unansweredCalls?: readonly StoredCall[];
  readonly recentEntries?: readonly number[];
}

type StoredCall = Omit<CallRecord, 'identity'> & { readonly attributes?: CallRecord['identity'] };

function encodeCall({ identity, ...call }: CallRecord): StoredCall {
  return { ...call, attributes: identity };
}

function decodeCall({ attributes, ...call }: StoredCall): CallRecord {
  return { ...call, identity: attributes };
}

/** A rotation under the names that format 1 stores. The fields after `ended` are missing from the oldest entries. */
interface StoredRotation
  extends Pick<Issued, 'versionId' | 'base' | 'call' | 'leaseUntil' | 'fromScratch' | 'rightsConfirmed' | 'issuedAt'> {
  readonly rotationId: string;
  readonly from?: Token;
  readonly kills?: Token;
  readonly keep?: Token;
  readonly retire: readonly Token[];
  readonly like?: Calling['identity'];
  readonly known?: Calling['tokensBeforeCall'];
  readonly jwt?: string;
  readonly calledAt?: number;
  readonly calledBy?: number;
  readonly mending?: boolean;
  readonly issued?: Token;
  readonly recovery: readonly string[];
  /** No longer written. It marked a rotation that was given up, with the token that stays in `issued`. */
  readonly ended?: 'superseded' | 'rejected';
  readonly standby?: Token;
  readonly lostToken?: Calling['lostToken'];
  readonly unansweredCall?: StoredCall;
  readonly possiblyLost?: readonly string[];
  readonly caller?: string;
  readonly owner?: string;
  readonly firstCalledAt?: number;
  readonly callsInDoubt?: number;
}

export function encode({ rotation, ...state }: State): StoredState {
  const unansweredCalls = state.unansweredCalls.map(encodeCall);
  return { ...state, unansweredCalls, work: rotation.phase === 'idle' ? undefined : encodeRotation(rotation) };
}

function encodeRotation(rotation: Rotation): StoredRotation {
  const { versionId, base, call, leaseUntil, standby, lostToken, fromScratch } = rotation;
  const common = {
    ...{ versionId, base, call, leaseUntil, standby, lostToken, fromScratch },
    rotationId: rotation.id,
    from: rotation.oldToken,
    kills: rotation.invalidatedByCall,
    keep: rotation.nextTwin,
    retire: rotation.revokeAfterPromotion,
    like: rotation.identity,
    recovery: rotation.notes,
  };
  if (rotation.phase === 'issued')
    return {
      ...common,
      issued: rotation.newToken,
      issuedAt: rotation.issuedAt,
      unansweredCall: rotation.unansweredCall && encodeCall(rotation.unansweredCall),
      rightsConfirmed: rotation.rightsConfirmed,
    };
  const { jwt, caller, owner, firstCalledAt, callsInDoubt, possiblyLost } = rotation;
  return {
    ...common,
    ...{ jwt, caller, owner, firstCalledAt, callsInDoubt, possiblyLost },
    known: rotation.tokensBeforeCall,
    calledAt: rotation.lastCalledAt,
    calledBy: rotation.callDeadline,
    mending: rotation.recoveringLostToken || undefined,
  };
}

export function decode({ work, ...stored }: StoredState): State {
  const unansweredCalls = stored.unansweredCalls?.map(decodeCall) ?? [];
  const state: State = { recentEntries: [], ...stored, unansweredCalls, rotation: { phase: 'idle' } };
  if (!work) return state;
  const rotation = decodeRotation(work);
  if (!work.ended) return { ...state, rotation };
  const toRevoke = work.retire.map((token) => ({ ...token, prefix: prefixOf(token), oursToRevoke: true }));
  const unanswered = rotation.phase === 'issued' ? rotation.unansweredCall : undefined;
  return {
    ...state,
    active: work.issued,
    activeSavedByHand: work.ended === 'superseded',
    twin: work.keep,
    finished: [...state.finished, work.rotationId, work.versionId],
    strays: [...state.strays, ...toRevoke],
    unansweredCalls: [...state.unansweredCalls, ...(unanswered ? [unanswered] : [])],
  };
}

/** The oldest entries name a lost token only as the target of the call that recovers it. */
function lostTokenOf({ mending, call }: StoredRotation): Calling['lostToken'] {
  return mending && call?.route === 'rotate' && call.prefix ? { id: call.id, prefix: call.prefix } : undefined;
}

function decodeRotation(work: StoredRotation): Rotation {
  const { versionId, base, call, leaseUntil, standby, lostToken, fromScratch, calledAt = 0 } = work;
  const common = {
    ...{ versionId, base, leaseUntil, standby, lostToken, fromScratch },
    id: work.rotationId,
    oldToken: work.from,
    invalidatedByCall: work.kills,
    nextTwin: work.keep,
    revokeAfterPromotion: work.retire,
    identity: work.like,
    notes: work.recovery,
  };
  const record: CallRecord | undefined = call && {
    call,
    identity: work.like,
    caller: work.caller,
    owner: work.owner,
    tokensBeforeCall: work.known,
    firstCalledAt: work.firstCalledAt ?? calledAt - 2 * MINUTE, // the start of that invocation, at the earliest
    lastCalledAt: calledAt,
    callDeadline: work.calledBy ?? calledAt,
  };
  if (work.issued || !record) {
    const unansweredCall = work.unansweredCall ? decodeCall(work.unansweredCall) : work.known && record;
    return {
      ...common,
      phase: 'issued',
      newToken: (work.issued ?? work.from) as Token,
      call,
      unansweredCall,
      rightsConfirmed: work.rightsConfirmed,
      issuedAt: work.issuedAt,
    };
  }
  return {
    ...common,
    ...record,
    phase: 'calling',
    jwt: work.jwt,
    possiblyLost: work.possiblyLost,
    lostToken: lostToken ?? lostTokenOf(work),
    callsInDoubt: work.callsInDoubt ?? 1 + work.recovery.length,
    recoveringLostToken: work.mending === true,
  };
}
