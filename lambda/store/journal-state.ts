import type { Advice } from '../advice';
import type { Lifetime, Token } from '../enkryptify/replies';
import type { Identity } from '../identity';

/** A live token that is no longer wanted, or that may not be. It is reported until it is known to be dead. */
export interface Stray {
  readonly id?: string;
  readonly prefix: string;
  readonly name?: string;
  readonly expiresAt?: number;
  /** Set if the list has shown it. If a later list shows other tokens of its `owner` and not this one, it is gone. */
  readonly listed?: boolean;
  readonly owner?: string;
  /** Its value, where the rotator has it. That lets Enkryptify be asked about it, whoever owns it. */
  readonly token?: string;
  /** Set if it is certainly the rotator's own and must go. Any other stray is left for a person to judge. */
  readonly oursToRevoke?: boolean;
}

/** An irreversible call to Enkryptify. A rotate call names its target, as the list showed it. */
export type Call =
  | { readonly route: 'rotate'; readonly id: string; readonly prefix?: string }
  | { readonly route: 'create'; readonly expiresIn: Lifetime };

/** What is needed to recognise, in the list, a token that a call made. */
export interface CallRecord {
  readonly call: Call;
  /** Absent when the rotation was planned without the list. */
  readonly identity?: Identity;
  /** The member whose credential makes the call, and the owner of the token that was first rotated. */
  readonly caller?: string;
  readonly owner?: string;
  /**
   * Tokens of this identity that were live before the call: the newest by id, and the rest by time of creation.
   * `accountedFor` are those that this rotation's earlier calls rotated, made, or may have made.
   */
  readonly tokensBeforeCall?: {
    readonly ids: readonly string[];
    readonly bornUpTo?: number;
    readonly accountedFor?: readonly string[];
  };
  /** When this call was first sent, and when it was last sent or given up. */
  readonly firstCalledAt: number;
  readonly lastCalledAt: number;
  /** The time after which no invocation is still sending it. */
  readonly callDeadline: number;
}

interface RotationBase {
  readonly id: string;
  /** The version that takes the new token: the rotation's own, unless someone saved the secret midway. */
  readonly versionId: string;
  /** The AWSCURRENT version that is to be replaced, and the token in it. */
  readonly base: { readonly id: string; readonly createdAt?: number };
  /** Missing only from a rotation `fromScratch`. */
  readonly oldToken?: Token;
  /** Set for a first token and a reissue. They need no live old token, and take nothing from it. */
  readonly fromScratch?: boolean;
  /** The token that the rotate call kills: the old one under `single`, and its idle twin under `alternating`. */
  readonly invalidatedByCall?: Token;
  readonly nextTwin?: Token;
  readonly revokeAfterPromotion: readonly Token[];
  /** A second token, which outlives the call that kills the old one, and so can recover a lost reply. */
  readonly standby?: Token;
  /** Until this time, the invocation that wrote the entry is at work, and others keep out. */
  readonly leaseUntil: number;
  /** What went wrong so far, and what was done about it. For the audit record only. */
  readonly notes: readonly string[];
}

/** A call is about to be made, or was made and has given no new token yet. */
export interface Calling extends RotationBase, CallRecord {
  readonly phase: 'calling';
  /** Made from the old token. It works for 15 minutes, even after that token has died. */
  readonly jwt?: string;
  /** How many of this rotation's calls may have taken effect, counting the one that is about to be made. */
  readonly callsInDoubt: number;
  /** Set once a call is known to have made a token whose value never arrived. */
  readonly recoveringLostToken: boolean;
  /** That token, if the list left no doubt which it is. */
  readonly lostToken?: Stray;
  /** Otherwise, the ids of the tokens that it may be. */
  readonly possiblyLost?: readonly string[];
}

/** The new token is in hand, and is on its way to AWSCURRENT. */
export interface Issued extends RotationBase {
  readonly phase: 'issued';
  readonly newToken: Token;
  /** When the call that made it was sent. */
  readonly issuedAt?: number;
  /** Absent when no call was made, because a token that exists already is being put back. */
  readonly call?: Call;
  readonly identity?: Identity;
  /** Set if the reply showed a token `fromScratch` to be as asked for. That spares a fleet's rate limit a call each. */
  readonly rightsConfirmed?: boolean;
  /** What calls that got no answer have left, or may have. */
  readonly lostToken?: Stray;
  readonly unansweredCall?: CallRecord;
}

export type Rotation = Calling | Issued;

/** The last attempts that failed. `key` stands for the deployment, token and rotation that they were made for. */
export interface BackOff extends Partial<Advice> {
  readonly key: string;
  readonly failures: number;
  readonly at: number;
  readonly why: string;
}

/** Every journal entry holds the whole state, so a reader needs the newest one only. */
export interface State {
  readonly rotation: Rotation | { readonly phase: 'idle' };
  /** The token that the rotator last saw or put in AWSCURRENT, and its idle twin. */
  readonly active?: Token;
  readonly twin?: Token;
  /** Set when `active` did not come from a rotation, so that `rotatedAt` does not give its age. */
  readonly activeSavedByHand?: boolean;
  /** Fingerprints of the tokens that the last rotation left in use. They stay own, whatever role they get later. */
  readonly leftInUse?: readonly string[];
  /** The name and rights of the secret's own token. `ownership.ts` says how the journal learns them. */
  readonly identity?: Identity;
  /** How long the token that was first stored was made to last. A renewed token gets at least as long. */
  readonly lifetimeMs?: number;
  /** When the last rotation ended, and when its token was made. An interrupted rotation may end days later. */
  readonly rotatedAt?: number;
  readonly issuedAt?: number;
  /** The ids of the last rotations that ended for good. A late step of one is ignored. */
  readonly finished: readonly string[];
  /** The values that the rotator killed: fingerprints of the last 16, and a Bloom filter of them all. */
  readonly killed: readonly string[];
  readonly everKilled?: string;
  readonly strays: readonly Stray[];
  /** Calls of ended rotations that got no answer. A token that one of them made may still turn up in the list. */
  readonly unansweredCalls: readonly CallRecord[];
  readonly backOff?: BackOff;
  /**
   * Set by `retire`, until the next rotation. `revoked` is the fingerprint of the token in use, if that went too.
   * `foundDead` is its fingerprint if it had stopped working before, or that of '' if the secret held no token.
   */
  readonly retired?: { readonly revoked?: string; readonly foundDead?: string };
  /** Why Enkryptify last refused to renew a token, and when that token expires. */
  readonly renewalRefused?: Advice & { readonly problem: string; readonly expiresAt: number };
  /** When the rotator first met the latest rotation, and first failed to get a standby token for it. */
  readonly waiting?: { readonly rotationId: string; readonly since: number; readonly forStandbySince?: number };
  /** When each entry of the last 24 hours was written, in minutes since 1970. */
  readonly recentEntries: readonly number[];
}
