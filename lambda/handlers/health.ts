import { type Advice, RUN_DOCTOR } from '../advice';
import { HOUR, isoTime } from '../clock';
import type { Token } from '../enkryptify/replies';
import { isStandbyName, prefixOf, withListing } from '../enkryptify/tokens';
import type { Liveness } from '../enkryptify/workspace';
import { hasCode, type Trouble, troubleOf } from '../errors';
import { notOwnToken, requireToken, withJournalDetails } from '../evidence/current-token';
import { findStrays, stillLive } from '../evidence/find-strays';
import { mayRotate, twinOf } from '../evidence/ownership';
import { startedAt } from '../evidence/started-at';
import { traceToken, type View } from '../run';
import { currentSurvivesCall } from '../state/rotation';
import { applyFates, strayFromValue, withoutValue } from '../state/strays';
import type { Stray } from '../store/journal-state';
import { blockingVersion, type Snapshot } from '../store/secret';
import { mustLastUntil, type RotationStatus, rotationStatus, tokenChangedAt } from './schedule';

export interface Health {
  /**
   * `dead`: Enkryptify rejects it, so consumers fail, even if the cause is an outage.
   * `rotating`: dead for the moment, inside a running rotation. `unreachable`: Enkryptify did not answer.
   * `unverified`: it has no route to ask with. `unfilled`: no token was ever stored. `invalid`: the value is unusable.
   */
  readonly token: Exclude<Liveness['state'], 'rejected'> | 'rotating' | 'unfilled' | 'invalid';
  readonly rotation: RotationStatus;
  readonly tokenId?: string;
  readonly prefix?: string;
  readonly tokenName?: string;
  /** The token's rights, as Enkryptify spells them. */
  readonly permission?: string;
  readonly scope?: unknown;
  /** The other tokens that give the same access, while they may be live. */
  readonly twin?: OtherToken;
  readonly standby?: OtherToken;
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
  /** What no rotation can get past. `status` and `recover` set it for the journal, and `status` also for the manager. */
  readonly blocker?: Trouble;
}

interface OtherToken {
  readonly id?: string;
  readonly prefix: string;
  readonly expiresAt?: string;
}

/** The health, and what lies behind it. That holds tokens' values, so only `health` may leave the function. */
export interface HealthReading {
  readonly health: Health;
  readonly snapshot: Snapshot;
  readonly current?: Token;
  readonly strays: readonly Stray[];
  readonly listWasRead?: boolean;
  /** Why the value holds no token, if it does not. */
  readonly trouble?: Trouble;
  readonly blocker?: Trouble;
}

export async function status(view: View): Promise<Health> {
  const journalBlocker = await openJournal(view);
  const { health, blocker } = await readHealth(view);
  return { ...health, blocker: journalBlocker ?? blocker };
}

/** Loads the journal. If it cannot be used, this says why, since the token can be reported on without it. */
export async function openJournal({ journal }: Pick<View, 'journal'>): Promise<(Trouble & Advice) | undefined> {
  try {
    await journal.load();
    // A journal that was deleted reads like one that is empty. Only a write tells them apart.
    if (journal.isEmpty) await journal.proveWritable();
    return undefined;
  } catch (error) {
    if (!hasCode(error, 'journal')) throw error;
    return troubleOf(error);
  }
}

/** Reports on the token and its schedule. */
export async function readHealth(view: View, snapshot?: Snapshot): Promise<HealthReading> {
  const first = await readHealthOnce(view, snapshot ?? (await view.secret.snapshot()));
  // A rotation that began or ended during the look makes the token seem dead, or a standby token seem stray.
  const suspect = first.health.token === 'dead' || first.strays.length > 0;
  return suspect && (await view.journal.catchUp()) ? readHealthOnce(view, await view.secret.snapshot()) : first;
}

async function readHealthOnce(view: View, snapshot: Snapshot): Promise<HealthReading> {
  const { labels } = snapshot;
  const now = view.clock.now();
  const { token, problem, changedAt, list, listed, wrongToken, ...found } = await lookAtToken(view, snapshot);
  const { current } = found;
  const expiresAt = token === 'dead' || token === 'rotating' ? undefined : current?.expiresAt;
  const rotatedAt = view.journal.state.rotatedAt ?? labels.rotatedAt;
  const rotation = rotationStatus(view, snapshot, changedAt);
  const { rotation: open } = view.journal.state;
  const stuckId = rotation === 'stuck' ? (open.phase === 'idle' ? blockingVersion(labels) : open.id) : undefined;
  const failure = stuckId ? lastFailure(view, snapshot, stuckId) : undefined;
  const twin = twinOf(view.journal.state, current?.token)?.token;
  const standby =
    open.phase !== 'idle' && open.standby
      ? strayFromValue(open.standby)
      : found.strays.find(({ name }) => isStandbyName(name));
  const unreadableVersions = [...view.secret.unreadable];
  const health: Health = {
    token,
    tokenId: current?.id,
    prefix: current && prefixOf(current),
    tokenName: current?.name,
    permission: listed?.permission,
    scope: listed?.scope,
    twin: await ifMayBeLive(view, twin && strayFromValue(twin), { token, current, list }),
    standby: await ifMayBeLive(view, standby, { token, current, list }),
    tokenAgeHours: changedAt && hours(now - changedAt),
    strays: found.strays.map(withoutValue),
    rotation,
    expiresAt: isoTime(expiresAt),
    hoursToExpiry: expiresAt && hours(expiresAt - now),
    expiring: expiresAt === undefined ? undefined : expiresAt < mustLastUntil(view, labels, changedAt ?? now),
    lastRotatedAt: isoTime(rotatedAt),
    hoursSinceRotation: rotatedAt && hours(now - rotatedAt),
    nextRotationAt: rotation === 'off' ? undefined : isoTime(labels.nextRotationAt),
    stuckSince: stuckId && isoTime(startedAt(view, snapshot, stuckId) ?? labels.changedAt ?? 0),
    failure,
    wrongToken,
    unreadableVersions: unreadableVersions.length > 0 ? unreadableVersions : undefined,
    problems: [problem, wrongToken?.problem, failure?.problem].filter((text) => text !== undefined),
  };
  return { health, snapshot, ...found };
}

type TokenFacts = Pick<HealthReading, 'current' | 'strays' | 'listWasRead' | 'trouble' | 'blocker'> &
  Pick<Health, 'token' | 'wrongToken'> &
  Pick<Liveness, 'list' | 'listed'> & { readonly problem?: string; readonly changedAt?: number };

async function lookAtToken(view: View, snapshot: Snapshot): Promise<TokenFacts> {
  const { state } = view.journal;
  const { rotation } = state;
  try {
    const version = await requireToken(view, snapshot);
    const stored = withJournalDetails(state, version.value);
    const seen = await view.workspace.tryAndList(stored, { tries: 3 });
    const { problem, blocker, list, listed } = seen;
    const liveness = seen.state === 'rejected' ? 'dead' : seen.state;
    const verdict = mayRotate(view, stored, seen);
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
      blocker,
      current,
      list,
      listed,
      wrongToken: verdict.whose === "another's" ? troubleOf(notOwnToken(view, current, verdict)) : undefined,
      changedAt: await tokenChangedAt(view, snapshot, version, listed),
      strays: canTellStrays
        ? await findStrays(view, snapshot, current, list)
        : applyFates(state.strays, { now: view.clock.now(), current }),
      listWasRead: liveness === 'live' && list !== undefined,
    };
  } catch (error) {
    if (!hasCode(error, 'unfilled', 'bad-value')) throw error;
    return {
      token: error.code === 'unfilled' ? 'unfilled' : 'invalid',
      strays: state.strays,
      problem: error.problem,
      trouble: troubleOf(error),
    };
  }
}

/** Asks with the token itself only where the list could not be read, and Enkryptify is answering. */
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

/** A failure before the intent leaves nothing in the journal, so this function's memory is asked first. */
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
