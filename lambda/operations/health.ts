import { DAY, HOUR, isoTime, MINUTE } from '../clock';
import { prefixOf } from '../enkryptify/tokens';
import { hasCode } from '../errors';
import { longestWaitMs } from '../lifetime';
import { examine } from '../rotation/liveness';
import { liveStrays } from '../rotation/strays';
import { recall } from '../rotation/survey';
import { hasSpare } from '../rotation/work';
import type { Run } from '../run';
import type { Stray } from '../store/journal-format';
import { blockingVersion, type Description, filled, type Look, type Version } from '../store/secret';

export interface Health {
  /**
   * `rotating`: dead for the moment, inside a running rotation. `unreachable`: Enkryptify did not answer.
   * `unverified`: it has no route to ask with. `unfilled`: no token was stored yet. `invalid`: the value is unusable.
   */
  readonly token: 'live' | 'rotating' | 'dead' | 'unreachable' | 'unverified' | 'unfilled' | 'invalid';
  readonly rotation: 'ok' | 'running' | 'stuck' | 'overdue' | 'off';
  readonly tokenId?: string;
  readonly prefix?: string;
  readonly tokenName?: string;
  readonly expiresAt?: string;
  readonly hoursToExpiry?: number;
  /** Whether the token expires before the next rotation is sure to have replaced it. */
  readonly expiring?: boolean;
  readonly lastRotatedAt?: string;
  readonly hoursSinceRotation?: number;
  readonly nextRotationAt?: string;
  readonly strays: readonly Stray[];
  readonly problems: readonly string[];
  /** The last failure of the rotation that is still pending. */
  readonly failure?: { readonly rotationId: string; readonly problem: string; readonly nextStep: string };
  /** Set by `status` when the journal is missing or cannot be written. */
  readonly blocker?: { readonly problem: string; readonly nextStep: string };
}

/** How long a pending version may wait for its first step before the rotation counts as stuck. */
const START_GRACE_MS = 3 * MINUTE;

/** Reports on the token and its schedule. It changes nothing. */
export async function readHealth(run: Run, look?: Look): Promise<Health> {
  const health = await assess(run, look ?? (await run.secret.look()));
  // A rotation that began or ended during the look makes the token seem dead.
  return health.token === 'dead' && (await run.journal.catchUp()) ? assess(run, await run.secret.look()) : health;
}

async function assess(run: Run, { labels, current }: Look): Promise<Health> {
  const { state } = run.journal;
  const now = run.clock.now();
  const rotatedAt = latest(labels.rotatedAt, state.rotatedAt);
  const since = rotatedAt ?? latest(current?.createdAt, labels.changedAt) ?? now;
  const dueBy = since + longestWaitMs(run.config.intervalHours);
  const { expiresAt, problem, ...token } = await lookAtToken(run, current);

  const rotation = rotationState(run, labels, token.token !== 'unfilled' && now > dueBy + HOUR);
  return {
    ...token,
    rotation,
    expiresAt: isoTime(expiresAt),
    hoursToExpiry: expiresAt && hours(expiresAt - now),
    expiring: expiresAt === undefined ? undefined : expiresAt < replacedBy(run, labels, since),
    lastRotatedAt: isoTime(rotatedAt),
    hoursSinceRotation: rotatedAt && hours(now - rotatedAt),
    nextRotationAt: rotation === 'off' ? undefined : isoTime(labels.nextRotationAt),
    problems: [problem, rotation === 'stuck' ? state.backOff?.why : undefined].filter((text) => text !== undefined),
  };
}

/** When the token will surely have been replaced, on a schedule that last turned at `since`, with 12 hours to spare. */
export function replacedBy({ config, clock }: Run, { nextRotationAt }: Description, since: number): number {
  // The date that Secrets Manager gives is the end of the next window.
  return Math.max(clock.now(), nextRotationAt ?? since + longestWaitMs(config.intervalHours)) + DAY / 2;
}

type TokenHealth = Pick<Health, 'token' | 'tokenId' | 'prefix' | 'strays'> & { expiresAt?: number; problem?: string };

async function lookAtToken(run: Run, current: Version | undefined): Promise<TokenHealth> {
  const { work, active, strays } = run.journal.state;
  try {
    const held = recall(run, filled(current).value);
    const { state, problem, rows, row } = await examine(run, held, 3);
    Object.assign(run.trace, { tokenId: row?.id ?? held.id, prefix: row?.prefix ?? prefixOf(held) });
    const midRotation = state === 'dead' && work && !hasSpare(work) && run.journal.leasedForMs > 0;
    return {
      token: midRotation ? 'rotating' : state,
      tokenId: run.trace.tokenId,
      prefix: run.trace.prefix,
      expiresAt: state === 'dead' ? undefined : (row?.expiresAt ?? held.expiresAt),
      strays: rows ? liveStrays(run, rows, held) : strays,
      problem: midRotation ? undefined : problem,
    };
  } catch (error) {
    if (!hasCode(error, 'unfilled', 'bad-value')) throw error;
    // A secret that has held a token is not waiting for its first one.
    return {
      token: error.code === 'unfilled' && !active && !work ? 'unfilled' : 'invalid',
      strays,
      problem: error.message,
    };
  }
}

function rotationState(run: Run, labels: Description, overdue: boolean): Health['rotation'] {
  const { work, backOff } = run.journal.state;
  if (run.journal.leasedForMs > 0) return 'running';
  if (!labels.rotationEnabled) return 'off';
  if (work) return 'stuck';
  if (blockingVersion(labels)) {
    const startedAt = labels.changedAt ?? 0;
    const failed = backOff !== undefined && backOff.at >= startedAt;
    return run.clock.now() - startedAt < START_GRACE_MS && !failed ? 'running' : 'stuck';
  }
  return overdue ? 'overdue' : 'ok';
}

function latest(...times: (number | undefined)[]): number | undefined {
  return times.filter((time) => time !== undefined).sort((a, b) => b - a)[0];
}

function hours(ms: number): number {
  return Math.round((ms / HOUR) * 10) / 10;
}
