import { type Advice, RUN_DOCTOR } from '../advice';
import { HOUR, isoTime } from '../clock';
import type { Token } from '../enkryptify/replies';
import { prefixOf, withListing } from '../enkryptify/tokens';
import type { Liveness } from '../enkryptify/workspace';
import { hasCode, type Trouble, troubleOf } from '../errors';
import { requireToken, withJournalDetails } from '../evidence/current-token';
import { findStrays } from '../evidence/find-strays';
import { traceToken, type View } from '../run';
import { currentSurvivesCall } from '../state/rotation';
import { notAmong, withoutValue } from '../state/strays';
import type { Stray } from '../store/journal-state';
import { blockingVersion, type Snapshot } from '../store/secret';
import { mustLastUntil, type RotationStatus, rotationStatus, tokenChangedAt } from './schedule';

export interface Health {
  /**
   * `rotating`: dead for the moment, inside a running rotation. `unreachable`: Enkryptify did not answer.
   * `unverified`: it has no route to ask with. `unfilled`: no token was ever stored. `invalid`: the value is unusable.
   */
  readonly token: Liveness['state'] | 'rotating' | 'unfilled' | 'invalid';
  readonly rotation: RotationStatus;
  readonly tokenId?: string;
  readonly prefix?: string;
  readonly tokenName?: string;
  /** Since the token in the secret last changed. */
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
  readonly problems: readonly string[];
  /** The last failure of the rotation that is stuck. */
  readonly failure?: Trouble & { readonly rotationId: string };
  /** What no rotation can get past. `status` and `recover` set it for the journal, and `status` also for the manager. */
  readonly blocker?: Trouble;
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
  const { token, problem, changedAt, ...found } = await lookAtToken(view, snapshot);
  const { current } = found;
  const expiresAt = token === 'dead' || token === 'rotating' ? undefined : current?.expiresAt;
  const rotatedAt = view.journal.state.rotatedAt ?? labels.rotatedAt;
  const rotation = rotationStatus(view, snapshot, changedAt);
  const { since, ...failure } = (rotation === 'stuck' && lastFailure(view, snapshot)) || {};
  const health: Health = {
    token,
    tokenId: current?.id,
    prefix: current && prefixOf(current),
    tokenName: current?.name,
    tokenAgeHours: changedAt && hours(now - changedAt),
    strays: found.strays.map(withoutValue),
    rotation,
    expiresAt: isoTime(expiresAt),
    hoursToExpiry: expiresAt && hours(expiresAt - now),
    expiring: expiresAt === undefined ? undefined : expiresAt < mustLastUntil(view, labels, changedAt ?? now),
    lastRotatedAt: isoTime(rotatedAt),
    hoursSinceRotation: rotatedAt && hours(now - rotatedAt),
    nextRotationAt: rotation === 'off' ? undefined : isoTime(labels.nextRotationAt),
    stuckSince: rotation === 'stuck' ? isoTime(Math.min(labels.changedAt ?? 0, since ?? now)) : undefined,
    failure: 'problem' in failure ? failure : undefined,
    problems: [problem, 'problem' in failure ? failure.problem : undefined].filter((text) => text !== undefined),
  };
  return { health, snapshot, ...found };
}

type TokenFacts = Pick<HealthReading, 'current' | 'strays' | 'listWasRead' | 'trouble' | 'blocker'> &
  Pick<Health, 'token'> & { readonly problem?: string; readonly changedAt?: number };

async function lookAtToken(view: View, snapshot: Snapshot): Promise<TokenFacts> {
  const { state } = view.journal;
  const { rotation } = state;
  try {
    const version = await requireToken(view, snapshot);
    const stored = withJournalDetails(state, version.value);
    const { state: liveness, problem, blocker, list, listed } = await view.workspace.tryAndList(stored, { tries: 3 });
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
      changedAt: await tokenChangedAt(view, snapshot, version),
      strays: canTellStrays ? await findStrays(view, snapshot, current, list) : notAmong(state.strays, current),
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

/** A failure before the intent leaves nothing in the journal, so this function's memory is asked first. */
function lastFailure(
  { journal, memory }: View,
  { labels }: Snapshot,
): (Trouble & { rotationId: string; since?: number }) | undefined {
  const { rotation, backOff } = journal.state;
  const rotationId = rotation.phase === 'idle' ? blockingVersion(labels) : rotation.id;
  if (memory.failure && memory.failure.rotationId === rotationId) return memory.failure;
  if (!rotationId || !backOff || (rotation.phase === 'idle' && backOff.at < (labels.changedAt ?? 0))) return undefined;
  const { why: problem, nextStep, remedy, section } = backOff;
  return { rotationId, problem, ...(nextStep ? { nextStep, remedy, section } : RUN_DOCTOR) };
}

function hours(ms: number): number {
  return Math.round((ms / HOUR) * 10) / 10;
}
