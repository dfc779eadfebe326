import { RotationError } from '../errors';
import type { Run } from '../run';
import { invalid } from '../secret-value';
import { Overtaken } from '../store/journal';
import type { Calling, Issued, State } from '../store/journal-state';
import { type FilledVersion, isStoreError, type Snapshot } from '../store/secret';
import { respectBackOff } from './back-off';
import { callUntilIssued, requireTime } from './call';
import { requireToken } from './history';
import { describeRotation } from './labels';
import { type Plan, plan } from './plan';
import { revokeOurs } from './revoke';
import { StandbyUnanswered, withStandby } from './standby';
import { markedToRevoke, strayFromValue } from './strays';
import { declareCall } from './transitions';

/** A secret holds 65,536 bytes, and the next token and its id may be longer than these. */
const MAX_VALUE_BYTES = 65_536 - 256;

/** Checks all that can be checked, creates the standby token, journals the intent and makes the irreversible call. */
export async function start(run: Run, id: string, snapshot: Snapshot, byOperator = false): Promise<Issued> {
  const current = await requireToken(run, snapshot);
  respectBackOff(run, { id, oldToken: current.value }, byOperator);
  const prepare = async (): Promise<{ planned: Plan; first: Calling }> => {
    const planned = await preflight(run, id, snapshot, current);
    await requireStillWanted(run, id, current);
    return { planned, first: await withStandby(run, planned.rotation, planned.survey, snapshot) };
  };
  // If the standby token's own reply is lost, the second plan finds that token in the list, to be revoked.
  const { planned, first } = await prepare().catch((error: unknown) => {
    if (!(error instanceof StandbyUnanswered)) throw error;
    return prepare();
  });
  for (const warning of planned.warnings) run.log('warn', warning);

  const { fallback, survey, updates } = planned;
  const declareFallback = fallback && (async () => declare(run, await withStandby(run, fallback, survey, snapshot)));
  return callUntilIssued(run, await declare(run, first, updates), declareFallback);
}

/** All that can be found out before the irreversible call. It changes nothing. */
export async function preflight(run: Run, id: string, snapshot: Snapshot, current: FilledVersion): Promise<Plan> {
  if (Buffer.byteLength(current.text) > MAX_VALUE_BYTES) throw invalid('is too close to 64 KB to be sure of a rewrite');
  const [planned, writable] = await Promise.allSettled([plan(run, id, snapshot, current), proveWritable(run, current)]);
  if (writable.status === 'rejected') throw writable.reason;
  if (planned.status === 'rejected') throw planned.reason;
  return planned.value;
}

/** Repeats the current version's own Put. That changes nothing, but needs the permission and the key. */
async function proveWritable({ secret }: Pick<Run, 'secret'>, current: FilledVersion): Promise<void> {
  try {
    await secret.put(current.id, current.text, 'AWSCURRENT', { tries: () => 1 });
  } catch (error) {
    if (!isStoreError(error, 'denied')) return;
    throw new RotationError(error.code, `A new token could not be stored. ${error.problem}`, error.nextStep);
  }
}

async function requireStillWanted(run: Run, id: string, current: FilledVersion): Promise<void> {
  requireTime(run);
  const labels = await describeRotation(run, id);
  if (labels.rotationEnabled !== false && labels.current === current.id) return;
  const problem = labels.rotationEnabled === false ? 'Rotation is switched off' : 'AWSCURRENT has just moved';
  const nextStep = 'To rotate, run `enkryptify-rotator recover` and then `enkryptify-rotator rotate`.';
  throw new RotationError('rotation-over', `${problem}, so this rotation does not start.`, nextStep);
}

/**
 * A new standby token is revoked at once if another invocation wrote the entry first. After any other failure the intent
 * may have landed on an earlier try, so the token stays, and the check revokes it if no rotation claims it.
 */
async function declare(run: Run, rotation: Calling, updates?: Partial<State>): Promise<Calling> {
  const before = run.journal.state.rotation;
  try {
    return await declareCall(run, rotation, updates);
  } catch (error) {
    const { standby, oldToken } = rotation;
    const isNew = standby && (before.phase === 'idle' || before.standby?.token !== standby.token);
    if (isNew && error instanceof Overtaken) {
      await revokeOurs(run, [markedToRevoke(strayFromValue(standby))], [oldToken.token]);
    }
    throw error;
  }
}
