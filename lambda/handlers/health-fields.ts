import type { Liveness } from '../enkryptify/workspace';
import type { Trouble } from '../errors';
import type { RotationStatus } from '../evidence/rotation-status';
import type { Stray } from '../store/journal-state';

/** The kinds of trouble that a health can show. Each has a row in `../alarms.ts`. */
export type HealthCode =
  | 'journal-unusable'
  | 'manager-unusable'
  | 'list-refused'
  | 'token-dead'
  | 'token-invalid'
  | 'enkryptify-unreachable'
  | 'awaiting-import'
  | 'awaiting-manager'
  | 'awaiting-creation'
  | 'wrong-token'
  | 'retired'
  | 'rotation-stuck'
  | 'rotation-overdue'
  | 'rotation-off'
  | 'renewal-refused'
  | 'expiring'
  | 'strays'
  | 'repair-failed';

export interface HealthTrouble extends Trouble {
  readonly code: HealthCode;
}

/** What the check, `status`, `doctor` and `recover` answer about a secret. It holds no token's value. */
export interface Health {
  /**
   * `dead`: Enkryptify rejects it, so consumers fail, even if the cause is an outage.
   * `rotating`: dead for the moment, inside a running rotation. `unreachable`: Enkryptify did not answer.
   * `unverified`: it has no route to ask with. `unfilled`: no token was ever stored. `invalid`: the value is unusable.
   */
  readonly token: Exclude<Liveness['state'], 'rejected'> | 'rotating' | 'unfilled' | 'invalid';
  /** For an `unfilled` secret whose token is declared: the manager's first token, or the next check, which creates it. */
  readonly awaiting?: 'manager' | 'creation';
  readonly rotation: RotationStatus;
  /** Set while rotation is off after `retire`. */
  readonly retired?: boolean;
  /** Set if the secret is retired, and its token worked then and no longer does. */
  readonly diedAfterRetirement?: boolean;
  readonly tokenId?: string;
  readonly prefix?: string;
  readonly tokenName?: string;
  /** The token's rights, as Enkryptify spells them. */
  readonly permission?: string;
  readonly scope?: unknown;
  /** How the token differs from a declaration that has changed. The next rotation replaces it. */
  readonly changeWaiting?: string;
  /** Set if `rotate --reissue` has what it needs: a manager, and the rights to give the new token. */
  readonly canReissue?: boolean;
  /** The other tokens that give the same access, while they may be live. */
  readonly twin?: OtherToken;
  readonly standby?: OtherToken;
  /** The token that an unfinished rotation has made, and has yet to promote. */
  readonly newToken?: OtherToken;
  /** Since the token was first stored. */
  readonly tokenAgeHours?: number;
  readonly expiresAt?: string;
  readonly hoursToExpiry?: number;
  /** Whether the token expires before the next rotation is sure to have replaced it. */
  readonly expiring?: boolean;
  readonly lastRotatedAt?: string;
  readonly hoursSinceRotation?: number;
  readonly nextRotationAt?: string;
  readonly stuckSince?: string;
  readonly strays: readonly Stray[];
  /** The earlier versions that had to be skipped, as after a change of KMS key. They may hold live tokens. */
  readonly unreadableVersions?: readonly string[];
  readonly problems: readonly string[];
  /** Set if the token in the secret is not its own, so that it will not be rotated. */
  readonly wrongToken?: Trouble;
  /** The last failure of the rotation that is stuck. */
  readonly failure?: Trouble & { readonly rotationId: string };
  /** What no rotation can get past: the journal, the manager or the token list. */
  readonly blocker?: Trouble & { readonly code?: HealthCode };
  /** Why the token was rotated when it should have been renewed, so that it still expires as it did. */
  readonly renewalRefused?: Trouble;
  /** All that is wrong, in the order in which to mend it. Functions before 0.4.0 leave it out. */
  readonly troubles?: readonly HealthTrouble[];
  /** The function's release. Those before 0.5.0 leave it out. */
  readonly version?: string;
}

export interface OtherToken {
  readonly id?: string;
  readonly prefix: string;
  readonly expiresAt?: string;
}
