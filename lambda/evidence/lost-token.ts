/**
 * When is a token in the list taken for ours, although its value never arrived? Only when all of this holds:
 *
 * 1. It is live, has our token's name, permission and scope, and was not there before the call. It is not of the type
 *    `cli`, which only a person's login creates.
 * 2. Its owner, if the list gives one, is the member who made the call. After a rotate, it may also be the target's owner.
 * 3. It has never been used, since nobody has its value.
 * 4. It was created during the call. After a rotate, that means as the target was revoked. After a create, it means
 *    between sending the call and giving up on it, and with the lifetime that was asked for.
 * 5. It is the only one. If several fit, none is touched, and all are reported.
 *
 * Two other cases need no search:
 *
 * - Where rotation keeps the id, the target of our own rotate call is ours once its value has changed. A changed prefix
 *   shows that, or, if the prefix is too short or the list may not be read, the old value being rejected. The exception is
 *   a target that was used more than 16 minutes after the call's deadline: then someone else holds its new value.
 * - A standby token is ours by its name, which is made from the secret's ARN.
 */

import { MINUTE, SECOND } from '../clock';
import type { ListedToken } from '../enkryptify/replies';
import { isLive } from '../enkryptify/tokens';
import { type Identity, sameIdentity } from '../identity';
import { LIFETIME_MS } from '../lifetime';
import { ENKRYPTIFY_STALE_MS } from '../stale-reads';
import type { Call, Calling, CallRecord } from '../store/journal-state';

type List = readonly ListedToken[];

/** Keeps a journal entry well inside a secret's 64 KB. */
const MAX_IDS_BEFORE_CALL = 100;
/** How long a call may take, which is also how far apart a rotate's revocation and creation may be stamped. */
const CALL_MS = 25 * SECOND;
/** How far apart the two clocks may still be, after the `Date` header has been allowed for. */
const CLOCK_ERROR_MS = 5 * SECOND;
/** How long after its sender has gone a call may still take effect. */
const LATE_CALL_MS = MINUTE;
/** Giving up on a call too early would lose a token, so that waits far longer than the list should ever lag. */
const LIST_LAG_MS = 8 * ENKRYPTIFY_STALE_MS;
const JWT_LIFE_MS = 15 * MINUTE;

/** What the token list shows of a call that got no answer. */
export type CallEffect =
  | { readonly is: 'unchanged' }
  /** The call made this token, whose value nobody has. */
  | { readonly is: 'made'; readonly tokens: readonly [ListedToken] }
  /** The call may have made any one of these. */
  | { readonly is: 'ambiguous'; readonly tokens: List }
  /** The target is gone, and no token can be tied to the call. `tokens` might be ours all the same. */
  | { readonly is: 'target-gone'; readonly tokens: List };

/** Whether all that the call did must be in the list by now. Until then, finding nothing proves nothing. */
export function isSettled({ callDeadline }: CallRecord, now: number): boolean {
  return now > callDeadline + LATE_CALL_MS + LIST_LAG_MS;
}

export function tokensBeforeCall(list: List, identity: Identity, now: number): CallRecord['tokensBeforeCall'] {
  const lookalikes = list.filter((listed) => sameIdentity(listed, identity) && isLive(listed, now));
  lookalikes.sort((a, b) => b.createdAt - a.createdAt);
  const ids = lookalikes.slice(0, MAX_IDS_BEFORE_CALL).map(({ id }) => id);
  return { ids, bornUpTo: lookalikes[MAX_IDS_BEFORE_CALL]?.createdAt };
}

export function findEffect(record: CallRecord, list: List, now: number): CallEffect {
  const { call } = record;
  return call.route === 'create' ? afterCreate(record, call, list, now) : afterRotate(record, call, list, now);
}

/**
 * Notices that a lost token was revoked while the rotation was trying to create its replacement. A person may have
 * done that to cut off access, and then no replacement is to be made. Undefined if there is no such revocation.
 */
export function findEffectOnLostToken(rotation: Calling, list: List, now: number): CallEffect | undefined {
  const ids = rotation.lostToken ? [rotation.lostToken.id] : (rotation.possiblyLost ?? []);
  const isLeft = list.some(({ id, revokedAt }) => ids.includes(id) && !revokedAt);
  if (rotation.call.route !== 'create' || ids.length === 0 || isLeft) return undefined;
  // Or the rotate call before this one took effect late, and then its successor is among the candidates.
  const tokens = candidates(rotation, list, now);
  return { is: tokens.length > 0 ? 'ambiguous' : 'target-gone', tokens };
}

/** The tokens that meet rules 1 to 3, and were created before the call's last chance to take effect. */
export function candidates(record: CallRecord, list: List, now: number): List {
  const { identity, call, caller, owner, tokensBeforeCall: before } = record;
  const target = list.find(({ id }) => call.route === 'rotate' && id === call.id);
  const owners = [caller, owner, target?.createdById];
  return list.filter(
    (listed) =>
      identity &&
      sameIdentity(listed, identity) &&
      isLive(listed, now) &&
      listed.type !== 'cli' &&
      !before?.ids.includes(listed.id) &&
      !before?.accountedFor?.includes(listed.id) &&
      listed.createdAt > (before?.bornUpTo ?? 0) &&
      listed.createdAt <= record.callDeadline + LATE_CALL_MS &&
      belongsTo(listed, owners) &&
      // A successor may inherit its predecessor's time of last use.
      (listed.lastUsedAt ?? 0) <= Math.max(listed.createdAt, target?.revokedAt ?? 0),
  );
}

function afterRotate(record: CallRecord, call: Call & { route: 'rotate' }, list: List, now: number): CallEffect {
  const lastChance = record.callDeadline + LATE_CALL_MS;
  const target = list.find(({ id }) => id === call.id);
  if (target && !target.revokedAt) {
    if (target.prefix === call.prefix || !isLive(target, now)) return { is: 'unchanged' };
    // Used after every JWT of the old value has ended: whoever rotated it has the new value.
    const inUse = (target.lastUsedAt ?? 0) > lastChance + JWT_LIFE_MS;
    return inUse ? { is: 'target-gone', tokens: [] } : { is: 'made', tokens: [target] };
  }
  const possible = candidates(record, list, now);
  const isSuccessor = (listed: ListedToken): boolean =>
    target?.revokedAt
      ? target.revokedAt <= lastChance && (createdWhenRevoked(listed, target) || listed.createdAt === target.createdAt)
      : createdDuringCall(listed, record); // a list may leave revoked tokens out
  return onlyOne(possible.filter(isSuccessor)) ?? { is: 'target-gone', tokens: possible };
}

function afterCreate(record: CallRecord, call: Call & { route: 'create' }, list: List, now: number): CallEffect {
  const possible = candidates(record, list, now).filter(
    ({ createdAt, expiresAt }) => Math.abs((expiresAt - createdAt) / LIFETIME_MS[call.expiresIn] - 1) < 0.05,
  );
  const before = record.tokensBeforeCall;
  const lookalikes = list.filter(({ id }) => before?.ids.includes(id) && !before.accountedFor?.includes(id));
  // One that was created as a token with the same identity was revoked may come from somebody else's rotation.
  const doubtful = (listed: ListedToken): boolean =>
    !belongsTo(listed, [record.caller]) ||
    !createdDuringCall(listed, record) ||
    lookalikes.some((other) => createdWhenRevoked(listed, other));
  return possible.some(doubtful) ? { is: 'ambiguous', tokens: possible } : (onlyOne(possible) ?? { is: 'unchanged' });
}

function belongsTo({ isOwner, createdById }: ListedToken, owners: readonly (string | undefined)[]): boolean {
  return isOwner !== false || (createdById !== undefined && owners.includes(createdById));
}

function createdDuringCall({ createdAt }: ListedToken, { firstCalledAt, lastCalledAt }: CallRecord): boolean {
  return createdAt >= firstCalledAt - CLOCK_ERROR_MS && createdAt <= lastCalledAt + CALL_MS + CLOCK_ERROR_MS;
}

function createdWhenRevoked({ createdAt }: ListedToken, { revokedAt }: ListedToken): boolean {
  return Math.abs(createdAt - (revokedAt ?? 0)) <= CALL_MS;
}

function onlyOne(tokens: List): CallEffect | undefined {
  const [first, second] = tokens;
  return second ? { is: 'ambiguous', tokens } : first && { is: 'made', tokens: [first] };
}
