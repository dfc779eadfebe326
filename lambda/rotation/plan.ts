import { DAY, isoTime } from '../clock';
import type { Config } from '../config';
import type { ListedToken, Token } from '../enkryptify/replies';
import { findListed, findLive, hasPrefix, standbyName, withListing } from '../enkryptify/tokens';
import { type BeforeCall, readBeforeCall } from '../evidence/before-call';
import { withJournalDetails } from '../evidence/current-token';
import { findStrays, stillUnsettled } from '../evidence/find-strays';
import { tokensBeforeCall } from '../evidence/lost-token';
import { identityOf, sameIdentity } from '../identity';
import { LIFETIME_MS, longestWaitMs, neededLifeMs, pickLifetime, renewBelowMs } from '../lifetime';
import { traceToken, type View } from '../run';
import { withKilled } from '../state/killed-values';
import { baseOf, inUseByJournal } from '../state/rotation';
import { applyFates, leftoverStandbys, mergeStrays, unneededOwnToken } from '../state/strays';
import { twinOf } from '../state/twin';
import type { Call, Calling, State } from '../store/journal-state';
import type { FilledVersion, Snapshot } from '../store/secret';
import { isReusable } from './standby';

type Choice = Pick<Calling, 'call' | 'owner' | 'invalidatedByCall' | 'nextTwin' | 'revokeAfterPromotion'>;

export interface Plan {
  readonly rotation: Calling;
  /** A plain rotation, for when the create route refuses to renew the token. */
  readonly fallback?: Calling;
  /** What the list taught, to be journalled with the intent. */
  readonly updates: Partial<State>;
  readonly before: BeforeCall;
  /** The token whose rights the calls have: the manager's, or else the secret's own. */
  readonly caller?: ListedToken;
  readonly warnings: readonly string[];
}

/** Decides which call a rotation makes, and what becomes of each token. */
export async function plan(view: View, id: string, snapshot: Snapshot, current: FilledVersion): Promise<Plan> {
  const { config, journal, clock } = view;
  const { state } = journal;
  const stored = withJournalDetails(state, current.value);
  const before = await readBeforeCall(view, stored);
  const { list, listed } = before.listing ?? {};
  const oldToken = withListing(stored, listed);
  traceToken(view, oldToken);
  const now = clock.now();

  const { token: twin, paired: isPaired = false } = twinOf(state, oldToken.token) ?? {};
  const knownLifetimeMs = inUseByJournal(state, oldToken.token) && state.lifetimeMs;
  const lifetimeMs = knownLifetimeMs || (listed && listed.expiresAt - listed.createdAt);
  const caller = (list && callerIn(view, list)) ?? (view.workspace.manager ? undefined : listed);
  // Only the journal says which token is the twin, and a forged entry may name the manager's.
  const paired = isPaired && !(twin && caller && hasPrefix(twin.token, caller) && caller !== listed);
  const { first, fallback, warnings } = before.listing
    ? choose(config, before.listing, oldToken, twin && { token: twin, paired }, lifetimeMs ?? 0, now)
    : chooseWithoutList(oldToken, twin);

  const earlier = state.rotation.phase === 'calling' ? state.rotation.standby : undefined;
  const standby = earlier && isReusable(earlier, before, now) ? earlier : undefined;
  // Once our intent is in the journal, the invocation that made any other standby token can no longer use it.
  const standbys = [
    ...(earlier ? [unneededOwnToken(earlier)] : []),
    ...leftoverStandbys(list ?? [], standbyName(config, snapshot.labels), now),
  ];
  const found = mergeStrays(await findStrays(view, snapshot, oldToken, list), standbys);
  const strays = applyFates(found, { now, current: oldToken, alsoInUse: [twin, standby] });

  const identity = listed && (config.declared ?? identityOf(listed));
  const common: Omit<Calling, keyof Choice> = {
    ...notCalledYet(view, id, snapshot),
    oldToken,
    standby,
    jwt: before.jwt,
    identity,
    caller: caller?.createdById,
    tokensBeforeCall: list && identity && tokensBeforeCall(list, identity, now),
  };
  const foundDead = view.observed.dead.flatMap(({ token }) => token ?? []);
  const activeSavedByHand = state.active?.token !== oldToken.token || state.activeSavedByHand;
  return {
    rotation: { ...common, ...first },
    fallback: fallback && { ...common, ...fallback },
    updates: {
      active: oldToken,
      twin,
      activeSavedByHand,
      identity: state.identity ?? (listed && identityOf(listed)),
      lifetimeMs,
      strays,
      ...withKilled(state, [], foundDead), // so that the check can undo a save of one
      unansweredCalls: stillUnsettled(state, list, now),
    },
    before,
    caller,
    warnings,
  };
}

/** What every rotation starts with. `declareCall` fills in the times. */
export function notCalledYet({ journal }: View, id: string, { current }: Snapshot): Omit<Calling, keyof Choice> {
  const times = { firstCalledAt: 0, lastCalledAt: 0, callDeadline: 0, leaseUntil: 0 };
  const notes = journal.state.rotation.phase === 'calling' ? ['an earlier attempt had no effect'] : [];
  return {
    phase: 'calling',
    id,
    versionId: id,
    base: baseOf(current),
    ...times,
    callsInDoubt: 0,
    recoveringLostToken: false,
    notes,
  };
}

/** The manager's entry in the list, if there is a manager. */
export function callerIn({ workspace, clock }: View, list: readonly ListedToken[]): ListedToken | undefined {
  const token = workspace.manager?.token;
  return token ? findListed(list, { token }, clock.now()) : undefined;
}

/** A create call whose token lasts as long as the first one was made to, and as the schedule needs. */
export function createCall(config: Config, lifetimeMs: number): { call: Call; warnings: string[] } {
  const neededMs = neededLifeMs(config);
  const expiresIn = pickLifetime(lifetimeMs, neededMs);
  const warnings =
    LIFETIME_MS[expiresIn] < neededMs ? ['No Enkryptify lifetime covers this schedule. Shorten it.'] : [];
  return { call: { route: 'create', expiresIn }, warnings };
}

type Choices = { readonly first: Choice; readonly fallback?: Choice; readonly warnings: readonly string[] };

function chooseWithoutList(oldToken: Token, twin: Token | undefined): Choices {
  const call = { route: 'rotate', id: String(oldToken.id) } as const;
  return { first: { call, invalidatedByCall: oldToken, revokeAfterPromotion: twin ? [twin] : [] }, warnings: [] };
}

function choose(
  config: Config,
  { list, listed }: NonNullable<BeforeCall['listing']>,
  oldToken: Token,
  { token: twin, paired }: { token?: Token; paired?: boolean } = {},
  lifetimeMs: number,
  now: number,
): Choices {
  const alternating = config.strategy === 'alternating';
  const listedTwin = twin && findLive(list, twin, now);
  const toRotate = alternating ? paired && listedTwin?.id !== listed.id && listedTwin : listed;
  // Rotation keeps a token's name and rights, so one that is to have others is replaced as an expiring one is.
  const target = toRotate && sameIdentity(toRotate, config.declared ?? listed) ? toRotate : undefined;
  // A twin that this list does not show may be another owner's, and alive. It is revoked with its own value.
  const twins = twin ? [withListing(twin, listedTwin)] : [];
  const nextTwin = alternating ? oldToken : undefined;

  const { call, warnings } = createCall(config, lifetimeMs);
  const create: Choice = {
    call,
    nextTwin,
    revokeAfterPromotion: alternating ? twins : [oldToken, ...twins],
  };
  if (!target) return { first: create, warnings };

  const rotate: Choice = {
    call: { route: 'rotate', id: target.id, prefix: target.prefix },
    owner: target.createdById,
    invalidatedByCall: alternating ? twins[0] : oldToken,
    nextTwin,
    revokeAfterPromotion: alternating ? [] : twins,
  };
  const leftMs = target.expiresAt - now;
  // Rotation may keep the expiry date, and a token that would last must never give way to one that would not.
  const lasts = ({ expiresAt }: ListedToken): boolean =>
    expiresAt - now > longestWaitMs(config.intervalHours) + DAY / 2;
  if (lasts(listed) && !lasts(target)) return { first: create, warnings };
  if (config.renew && leftMs < renewBelowMs(config)) return { first: create, fallback: rotate, warnings };
  if (leftMs >= neededLifeMs(config)) return { first: rotate, warnings };
  const expiry = `The token expires at ${isoTime(target.expiresAt)} and renewal is off. Import a new one before then.`;
  return { first: rotate, warnings: [...warnings, expiry] };
}
