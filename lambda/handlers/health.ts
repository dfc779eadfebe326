import { version } from '../../package.json';
import { type Advice, RUN_DOCTOR } from '../advice';
import { HOUR, isoTime, SECOND } from '../clock';
import type { Token } from '../enkryptify/replies';
import { isStandbyName, prefixOf, withListing } from '../enkryptify/tokens';
import { isListDown, type Liveness } from '../enkryptify/workspace';
import { hasCode, type Trouble, troubleOf } from '../errors';
import { notOwnToken } from '../evidence/before-call';
import { requireToken, withJournalDetails } from '../evidence/current-token';
import { findStrays, findStraysWithNoLiveToken, stillLive } from '../evidence/find-strays';
import { awaitedBy, awaitingManager, canReissue } from '../evidence/from-scratch';
import { verdictOnCurrent } from '../evidence/ownership';
import { mustLastUntil, rotationStatus, tokenChangedAt, unfinishedRotation } from '../evidence/rotation-status';
import { settledSnapshot } from '../evidence/settled-snapshot';
import { startedAt } from '../evidence/started-at';
import { differenceOf } from '../identity';
import { traceToken, type View } from '../run';
import { currentSurvivesCall, issuedAtOf, wasDeadAtRetirement } from '../state/rotation';
import { applyFates, strayFromValue, withoutValue } from '../state/strays';
import { twinOf } from '../state/twin';
import type { State, Stray } from '../store/journal-state';
import type { Snapshot } from '../store/secret';
import type { Health, HealthTrouble, OtherToken } from './health-fields';
import { withTroubles } from './health-troubles';

/** The health, and what lies behind it. That holds tokens' values, so only `health` may leave the function. */
export interface HealthReading {
  readonly health: Health;
  readonly snapshot: Snapshot;
  readonly current?: Token;
  readonly strays: readonly Stray[];
  /** The token list, if it was searched for strays. */
  readonly listSearched?: Liveness['list'];
  /** Why the value holds no token, if it does not. */
  readonly trouble?: Trouble;
  /** Set if the token works, and the list failed in a way that may pass. */
  readonly isListDown?: boolean;
}

export async function status(view: View): Promise<Health> {
  const journalBlocker = await openJournal(view);
  const { health } = await readHealth(view);
  return withTroubles({ ...health, blocker: journalBlocker ?? health.blocker });
}

/** Loads the journal. If it cannot be used, this says why, since the token can be reported on without it. */
export async function openJournal({ journal }: Pick<View, 'journal'>): Promise<(HealthTrouble & Advice) | undefined> {
  try {
    await journal.load();
    // A journal that was deleted may read like one that is empty.
    if (journal.isEmpty) await journal.proveWritable();
    return undefined;
  } catch (error) {
    if (!hasCode(error, 'journal')) throw error;
    return journalTrouble(error);
  }
}

export function journalTrouble(error: unknown): HealthTrouble & Advice {
  return { ...troubleOf(error), code: 'journal-unusable' };
}

/** Reports on the token and its schedule. */
export async function readHealth(view: View, snapshot?: Snapshot): Promise<HealthReading> {
  const first = await readHealthOnce(view, await settledSnapshot(view, snapshot));
  // A rotation that began or ended during the look makes the token seem dead, or a standby token seem stray.
  const suspect = first.health.token === 'dead' || first.strays.length > 0;
  return suspect && (await view.journal.catchUp()) ? readHealthOnce(view, await settledSnapshot(view)) : first;
}

async function readHealthOnce(view: View, snapshot: Snapshot): Promise<HealthReading> {
  const { labels } = snapshot;
  const now = view.clock.now();
  const { token, problem, changedAt, list, listed, wrongToken, awaiting, blocker, ...found } = await lookAtToken(
    view,
    snapshot,
  );
  const { current } = found;
  const expiresAt = token === 'dead' || token === 'rotating' ? undefined : current?.expiresAt;
  const rotatedAt = view.journal.state.rotatedAt ?? labels.rotatedAt;
  const unfinished = unfinishedRotation(view, snapshot, awaiting === 'creation');
  const rotation = rotationStatus(view, snapshot, unfinished, changedAt, token === 'invalid');
  const { rotation: open } = view.journal.state;
  const stuckId = rotation === 'stuck' ? unfinished : undefined;
  const failure = stuckId ? lastFailure(view, snapshot, stuckId) : undefined;
  const twin = twinOf(view.journal.state, current?.token)?.token;
  const standby =
    open.phase !== 'idle' && open.standby
      ? strayFromValue(open.standby)
      : found.strays.find(({ name }) => isStandbyName(name));
  const newToken = open.phase === 'issued' && open.newToken.token !== current?.token ? open.newToken : undefined;
  const { declared } = view.config;
  const difference = declared && listed && !wrongToken ? differenceOf(listed, declared) : undefined;
  const unreadableVersions = [...view.secret.unreadable];
  const retired = rotation === 'off' && view.journal.state.retired !== undefined;
  const hasDied = (token === 'dead' || token === 'invalid') && !wasDeadAtRetirement(view.journal.state, current?.token);
  const mayBeRenewed = view.config.renew && !retired && token !== 'dead';
  const renewalRefused = mayBeRenewed && current ? refusedRenewal(view.journal.state, current) : undefined;
  const health: Health = {
    token,
    awaiting,
    tokenId: current?.id,
    prefix: current && prefixOf(current),
    tokenName: current?.name,
    permission: listed?.permission,
    scope: listed?.scope,
    changeWaiting:
      difference && `The declaration has changed, and the next rotation replaces the token: ${difference}.`,
    canReissue: canReissue(view) || undefined,
    twin: await ifMayBeLive(view, twin && strayFromValue(twin), { token, current, list }),
    standby: await ifMayBeLive(view, standby, { token, current, list }),
    newToken: await ifMayBeLive(view, newToken && strayFromValue(newToken), { token, current, list }),
    tokenAgeHours: changedAt && hours(now - (issuedAtOf(view.journal.state, current) ?? changedAt)),
    strays: found.strays.map(withoutValue),
    rotation,
    retired: retired || undefined,
    diedAfterRetirement: (retired && hasDied) || undefined,
    expiresAt: isoTime(expiresAt),
    hoursToExpiry: expiresAt && hours(expiresAt - now),
    expiring: expiresAt === undefined ? undefined : expiresAt < mustLastUntil(view, labels, changedAt ?? now),
    lastRotatedAt: isoTime(rotatedAt),
    hoursSinceRotation: rotatedAt && hours(now - rotatedAt),
    nextRotationAt: rotation === 'off' ? undefined : isoTime(labels.nextRotationAt),
    stuckSince: stuckId && isoTime(startedAt(view, snapshot, stuckId) ?? labels.changedAt ?? 0),
    failure,
    wrongToken,
    blocker,
    renewalRefused,
    unreadableVersions: unreadableVersions.length > 0 ? unreadableVersions : undefined,
    problems: [problem, wrongToken?.problem, failure?.problem, renewalRefused?.problem].filter(
      (text) => text !== undefined,
    ),
    version,
  };
  return { health, snapshot, ...found };
}

type TokenFacts = Pick<HealthReading, 'current' | 'strays' | 'listSearched' | 'isListDown' | 'trouble'> &
  Pick<Health, 'token' | 'blocker' | 'wrongToken' | 'awaiting'> &
  Pick<Liveness, 'list' | 'listed'> & { readonly problem?: string; readonly changedAt?: number };

async function lookAtToken(view: View, snapshot: Snapshot): Promise<TokenFacts> {
  const { state } = view.journal;
  const { rotation } = state;
  try {
    const currentVersion = await requireToken(view, snapshot);
    const stored = withJournalDetails(state, currentVersion.value);
    const seen = await view.workspace.tryAndList(stored, { tries: 3 });
    const { problem, blocker, list, listed } = seen;
    const liveness = seen.state === 'rejected' ? 'dead' : seen.state;
    const verdict = verdictOnCurrent(view, stored, seen);
    const current = withListing(stored, listed);
    traceToken(view, current);
    const rotating =
      liveness === 'dead' &&
      rotation.phase !== 'idle' &&
      !currentSurvivesCall(rotation) &&
      view.journal.leasedForMs > 0;
    // While the secret has no live token, another may be the one to put back. And only the journal knows the twin.
    const canTellStrays = liveness === 'live' && view.journal.loaded;
    return {
      token: rotating ? 'rotating' : liveness,
      problem: rotating ? undefined : problem,
      blocker: blocker && { ...blocker, code: view.config.managerArn ? 'manager-unusable' : 'list-refused' },
      isListDown: isListDown(seen),
      current,
      list,
      listed,
      wrongToken: verdict.whose === "another's" ? troubleOf(notOwnToken(view, current, verdict)) : undefined,
      changedAt: await tokenChangedAt(view, snapshot, currentVersion, listed),
      strays: canTellStrays
        ? await findStrays(view, snapshot, current, list)
        : liveness === 'dead'
          ? await findStraysWithNoLiveToken(view, snapshot, current)
          : applyFates(state.strays, { now: view.clock.now(), current }),
      listSearched: liveness === 'live' ? list : undefined,
    };
  } catch (error) {
    if (!hasCode(error, 'unfilled', 'bad-value')) throw error;
    const awaiting = error.code === 'unfilled' ? await awaitedBy(view, snapshot) : undefined;
    const trouble = awaiting === 'creation' ? undefined : troubleOf(awaiting ? awaitingManager(view.config) : error);
    const token = error.code === 'unfilled' ? 'unfilled' : 'invalid';
    return {
      token,
      awaiting,
      strays: await findStraysWithNoLiveToken(view, snapshot),
      problem: trouble?.problem,
      trouble,
    };
  }
}

/** A refusal matters while the token, or the twin that takes turns with it, still expires as the refused one did. */
function refusedRenewal(state: State, current: Token): Trouble | undefined {
  if (!state.renewalRefused) return undefined;
  const { expiresAt, ...trouble } = state.renewalRefused;
  const twin = twinOf(state, current.token);
  const inUse = [current, twin?.paired ? twin.token : undefined];
  return inUse.some((token) => Math.abs((token?.expiresAt ?? 0) - expiresAt) < SECOND) ? trouble : undefined;
}

/** Undefined if `other` is proven dead. Its value is tried only if Enkryptify answers and the list is unreadable. */
async function ifMayBeLive(
  view: View,
  other: Stray | undefined,
  { token, current, list }: Pick<TokenFacts, 'token' | 'current' | 'list'>,
): Promise<OtherToken | undefined> {
  if (!other) return undefined;
  const strays = [other];
  const [live] =
    token === 'unreachable' || list
      ? applyFates(strays, { now: view.clock.now(), list })
      : await stillLive(view, strays, {}, [current?.token]);
  return live && { id: live.id, prefix: live.prefix, expiresAt: isoTime(live.expiresAt) };
}

/** A step that fails before its first journal entry is recorded only in memory, so memory is read first. */
function lastFailure({ journal, memory }: View, { labels }: Snapshot, rotationId: string): Health['failure'] {
  const { rotation, backOff } = journal.state;
  if (memory.failure?.rotationId === rotationId) {
    const { since: _since, ...failure } = memory.failure;
    return failure;
  }
  if (!backOff || (rotation.phase === 'idle' && backOff.at < (labels.changedAt ?? 0))) return undefined;
  const { why: problem, nextStep, remedy, section } = backOff;
  return { rotationId, problem, ...(nextStep ? { nextStep, remedy, section } : RUN_DOCTOR) };
}

function hours(ms: number): number {
  return Math.round((ms / HOUR) * 10) / 10;
}
