import type { Issued, Kind, Lifetime } from '../enkryptify/replies';

/** Raised with any change to these types that an older function would misread. */
export const JOURNAL_FORMAT = 1;

/** A token whose value the rotator holds. */
export type Held = Issued;

/** A live token that the rotator does not hold and will not touch, but that a person should look at. */
export interface Stray {
  readonly id?: string;
  readonly prefix: string;
  readonly name?: string;
  /** Whether the list showed it. If so, its absence from a later list means that it is gone. */
  readonly listed?: boolean;
}

/** The one irreversible call of a rotation. */
export type Call =
  | { readonly route: 'rotate'; readonly id: string; readonly prefix?: string }
  | { readonly route: 'create'; readonly expiresIn: Lifetime };

/** The live tokens like ours from before the call: the newest by id, and any others by their time of birth. */
export interface Known {
  readonly ids: readonly string[];
  readonly bornUpTo?: number;
}

/** A rotation that has begun and not ended. */
export interface Work {
  readonly rotationId: string;
  /** The version that takes the new token: the rotation's own, unless someone saved the secret midway. */
  readonly versionId: string;
  /** The AWSCURRENT version that is to be replaced. */
  readonly base: { readonly id: string; readonly createdAt?: number };
  /** The token that was in AWSCURRENT at the start. */
  readonly from: Held;
  /** The token that the call kills. */
  readonly kills?: Held;
  /** The token that is the twin afterwards. */
  readonly keep?: Held;
  /** Tokens to revoke after promotion. */
  readonly retire: readonly Held[];
  readonly call?: Call;
  /** Absent when the token list could not be read. */
  readonly like?: Kind;
  readonly known?: Known;
  /** The safety net of a token that rotates itself. It is dropped once the new token is held. */
  readonly jwt?: string;
  /** When the call was made, as nearly as is known, and the end of the invocation that made it. */
  readonly calledAt?: number;
  readonly calledBy?: number;
  /** Until this time, the entry's writer is at work and others keep out. */
  readonly leaseUntil: number;
  /** Set once a call is known to have made a token whose value was lost. From then on there is no starting afresh. */
  readonly mending?: boolean;
  readonly issued?: Held;
  /** Set when the new token is not wanted. `issued` is then the token that stays, and the new one is in `retire`. */
  readonly ended?: 'superseded' | 'rejected';
  /** What went wrong so far and was mended, for the audit record. */
  readonly recovery: readonly string[];
}

/** Every entry holds the whole state, so a reader needs the newest one only. */
export interface State {
  /** What the last rotation left in AWSCURRENT, and its idle twin. */
  readonly active?: Held;
  readonly twin?: Held;
  /** How long the first token of this line was made to last. */
  readonly lifetimeMs?: number;
  readonly rotatedAt?: number;
  /** The last rotations that were promoted or gave way to an operator. A late step of one, on stale reads, is ignored. */
  readonly finished: readonly string[];
  /** Fingerprints of the last tokens that the rotator itself killed. */
  readonly killed: readonly string[];
  readonly strays: readonly Stray[];
  /** Holds while the deployment and the token match `key`. */
  readonly backOff?: {
    readonly key: string;
    readonly failures: number;
    readonly at: number;
    readonly why: string;
    readonly renewalRefused?: boolean;
  };
  readonly work?: Work;
}

/** `type` and `at` are for people who read the journal. */
export interface Entry {
  readonly format: number;
  readonly n: number;
  readonly type: 'intent' | 'issued' | 'failed' | 'done' | 'dropped' | 'reset';
  readonly at: string;
  /** Unique to the invocation. Without it, two writers of equal entries would both win the append. */
  readonly writer: string;
  readonly state: State;
}
