import { HOUR } from '../clock';
import { ApiError } from '../enkryptify/client';
import { RotationError, TransientError } from '../errors';
import type { Run } from '../run';
import { invalid } from '../secret-value';
import { Overtaken } from '../store/journal';
import type { Calling, Issued, State } from '../store/journal-state';
import { type FilledVersion, isStoreError, type Snapshot } from '../store/secret';
import { respectBackOff } from './back-off';
import { callUntilIssued, requireTime } from './call';
import { standbyName } from './evidence';
import { requireToken } from './history';
import { describeRotation } from './labels';
import { type Plan, plan } from './plan';
import { revokeOurs } from './revoke';
import { currentSurvivesCall } from './rotation';
import { strayFromValue } from './strays';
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
    return { planned, first: await withStandby(run, planned, planned.rotation, snapshot) };
  };
  // If the standby token's own reply is lost, the second plan finds that token in the list, to be revoked.
  const { planned, first } = await prepare().catch((error: unknown) => {
    if (!(error instanceof StandbyUnanswered)) throw error;
    return prepare();
  });
  for (const warning of planned.warnings) run.log('warn', warning);

  const { fallback, updates } = planned;
  const declareFallback = fallback && (async () => declare(run, await withStandby(run, planned, fallback, snapshot)));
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

/** Only a token that rotates itself needs a standby token. A manager or a twin outlives the call anyway. */
export function needsStandby({ config }: Pick<Run, 'config'>, rotation: Calling): boolean {
  return !config.managerArn && !currentSurvivesCall(rotation);
}

/** What is left to recover a lost reply with, when there is no standby token. */
export function warningWithoutStandby({ survey: { jwtProblem } }: Plan, why: string): string {
  return jwtProblem
    ? `No safety net: ${why}, and ${jwtProblem}. A lost reply would lose the token. A manager secret mends that.`
    : `A lost reply can be recovered for 15 minutes only, with a JWT, because ${why}.`;
}

/** Why no standby token is asked for, if none is. */
export function whyNoStandby({ config }: Pick<Run, 'config'>, { attributes }: Calling): string | undefined {
  if (!config.standby) return 'standbyToken is off';
  return attributes ? undefined : 'a standby token cannot be made without the token list';
}

class StandbyUnanswered extends TransientError {}

async function withStandby(run: Run, planned: Plan, rotation: Calling, { labels }: Snapshot): Promise<Calling> {
  const { attributes, oldToken, standby } = rotation;
  if (standby || !needsStandby(run, rotation)) return rotation;
  let why = whyNoStandby(run, rotation);
  if (!why && attributes) {
    try {
      const name = standbyName(labels.arn ?? run.config.secretArn);
      return { ...rotation, standby: await run.enkryptify.create(oldToken.token, { ...attributes, name }, '5d') };
    } catch (error) {
      if (!(error instanceof ApiError) || error.status === 401) throw error;
      // A create route that stays broken must not stop rotation for good, so after an hour the JWT has to do.
      const waitedMs = run.clock.now() - (labels.changedAt ?? 0);
      const routeIsBroken = waitedMs > HOUR && error.failure === 'unknown' && !planned.survey.jwtProblem;
      if (error.failure !== 'refused' && !routeIsBroken) {
        throw new StandbyUnanswered(
          'enkryptify',
          `The standby token could not be created, and standbyToken is on. ${error.problem}`,
        );
      }
      why = `no standby token could be created (${error.problem.replace(/\.$/, '')})`;
    }
  }
  run.log('warn', warningWithoutStandby(planned, String(why)));
  return rotation;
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
    if (isNew && error instanceof Overtaken)
      await revokeOurs(run, [{ ...strayFromValue(standby), oursToRevoke: true }], [oldToken.token]);
    throw error;
  }
}
