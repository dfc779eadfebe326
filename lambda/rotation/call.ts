import { RECOVER_THEN_ROTATE, RESTORE_A_TOKEN } from '../advice';
import { LEAST_TIME_MS, SECOND } from '../clock';
import { ApiError, hasStatus } from '../enkryptify/client';
import type { IssuedToken } from '../enkryptify/replies';
import { showValue, splitIssued } from '../enkryptify/tokens';
import { messageOf, RotationError, TransientError, troubleOf } from '../errors';
import { tokenDead } from '../evidence/before-call';
import { withinBounds } from '../evidence/bounds';
import { type Decision, decideAfterCall, noCredentialLeft } from '../evidence/lost-reply';
import { type Run, traceToken, type View } from '../run';
import { failuresOf } from '../state/back-off';
import { currentSurvivesCall, recoveryCredential, withNote } from '../state/rotation';
import { declareCall, issuedBy, recordFailure } from '../state/transitions';
import { Overtaken } from '../store/journal';
import type { Calling, Issued } from '../store/journal-state';
import { end } from './end';
import { explainRefusal } from './refusal';

/**
 * Makes the call that `declared` has journalled. While no answer comes, it finds out what happened and calls again.
 * `declareFallback` gives another call for when Enkryptify refuses the first.
 */
export async function callUntilIssued(
  run: Run,
  declared: Calling,
  declareFallback?: (refusal: RotationError) => Promise<Calling>,
): Promise<Issued> {
  let rotation = declared;
  let fallback = declareFallback;
  // A lost token is recognised by the time of the call. So after a long wait, as for a rate limit, that is journalled anew.
  const beforeSend = async (): Promise<void> => {
    requireTime(run);
    if (run.clock.now() - rotation.lastCalledAt < 5 * SECOND) return;
    rotation = await declareCall(run, { ...rotation, callsInDoubt: rotation.callsInDoubt - 1 });
  };
  // Calls that keep failing get fewer tries, since each takes a journal entry.
  const failing = failuresOf(run, rotation) > 2;
  const triesLeft = { rotating: failing ? 1 : 2, recovering: failing && rotation.recoveringLostToken ? 2 : 4 };
  try {
    for (;;) {
      const answer = await call(run, rotation, beforeSend);
      const mayHaveActed = !(answer instanceof ApiError) || answer.failure === 'unknown';
      if (mayHaveActed && !currentSurvivesCall(rotation)) run.observed.currentWorks = false;
      if (!(answer instanceof ApiError)) {
        const { token, identity } = splitIssued(answer);
        run.memory.unsaved = { callDeadline: rotation.callDeadline, token };
        traceToken(run, token);
        return issuedBy(rotation, token, identity);
      }
      const callsInDoubt = rotation.callsInDoubt - Number(!mayHaveActed);
      rotation = { ...rotation, callsInDoubt, lastCalledAt: run.clock.now(), callDeadline: run.clock.now() };
      if (callsInDoubt === 0 && answer.failure === 'refused' && answer.status !== 401 && fallback) {
        run.log('warn', `The token cannot be renewed, so it is rotated and may expire. ${answer.problem}`);
        [rotation, fallback] = [await fallback(explainRefusal(run.config, rotation, answer)), undefined];
        continue;
      }
      triesLeft[rotation.recoveringLostToken ? 'recovering' : 'rotating']--;
      if (callsInDoubt === 0 || answer.failure === 'rate-limited') throw explain(run, rotation, answer);

      rotation = withNote(run, rotation, answer.problem);
      const decision = await decideAfterCall(run, rotation, hasStatus(answer, 401, 404, 409));
      if (decision.to !== 'repeat' && decision.to !== 'recover')
        throw await stopOrWait(run, rotation, decision, answer);
      if (triesLeft[decision.to === 'recover' ? 'recovering' : 'rotating'] <= 0) throw explain(run, rotation, answer);
      rotation = await declareNext(run, rotation, decision);
    }
  } catch (error) {
    if (!(error instanceof Overtaken) && run.journal.holdsLease) await giveUpAttempt(run, rotation, error);
    throw error;
  }
}

/** Journals the next call of a rotation whose last one got no answer. */
export async function declareNext(
  run: Run,
  rotation: Calling,
  decision: Decision & { to: 'repeat' | 'recover' },
): Promise<Calling> {
  requireTime(run);
  if (decision.to === 'repeat') return declareCall(run, await withinBounds(run, rotation));
  const { call, lostToken, strays, possiblyLost } = decision;
  const before = rotation.tokensBeforeCall;
  const target = rotation.call.route === 'rotate' ? rotation.call : undefined;
  const seen = [target, lostToken, ...strays].flatMap((token) => token?.id ?? []);
  const tokensBeforeCall = before && {
    ...before,
    accountedFor: [...new Set([...(before.accountedFor ?? []), ...seen])].slice(-100),
  };
  const next = await withinBounds(run, {
    ...rotation,
    call,
    lostToken,
    possiblyLost,
    tokensBeforeCall,
    recoveringLostToken: true,
    firstCalledAt: 0,
  });
  const by = recoveryCredential(run.config, rotation);
  const how =
    next.call.route === 'rotate'
      ? `rotating the lost token ${next.call.prefix ?? next.call.id}`
      : 'creating a token in place of the lost one';
  return declareCall(run, withNote(run, next, `${how}, with ${by}`), { strays });
}

/** Ends a rotation whose token was revoked on purpose. In that case and in doubt, it gives the error to throw. */
export async function stopOrWait(
  run: Run,
  rotation: Calling,
  decision: Decision,
  cause?: ApiError,
): Promise<RotationError> {
  if (decision.to !== 'stop') {
    const why = decision.to === 'cannot-tell' ? decision.why : 'It shows no effect so far, but may still be running.';
    const problem = `${cause?.problem ?? ''} Whether the ${rotation.call.route} call took effect is not known yet. ${why}`;
    return new TransientError('enkryptify', problem.trim());
  }
  await end(run, rotation, { outcome: 'revoked', strays: decision.strays });
  const problem = 'was revoked by someone else during the rotation, and is not brought back.';
  if (decision.currentIsDead && rotation.oldToken) {
    return new RotationError('token-dead', `Token ${showValue(rotation.oldToken)} ${problem}`, RESTORE_A_TOKEN);
  }
  const which = rotation.invalidatedByCall
    ? 'The twin, the token that was not in use,'
    : 'The token that was being made';
  return new RotationError('enkryptify', `${which} ${problem}`, RECOVER_THEN_ROTATE);
}

export function requireTime({ clock }: Pick<View, 'clock'>): void {
  if (clock.remainingMs() >= LEAST_TIME_MS) return;
  const problem = `Too little time is left (${Math.round(clock.remainingMs())} ms) to store a new token safely.`;
  throw new TransientError('enkryptify', `${problem} The function's time-out should be 120 s.`);
}

async function call(
  run: Pick<Run, 'workspace' | 'enkryptify'>,
  rotation: Calling,
  beforeSend: () => Promise<void>,
): Promise<IssuedToken | ApiError> {
  const { call, identity, oldToken, standby, jwt } = rotation;
  // The standby token and the JWT still work after someone has revoked the token on purpose. So they act only once
  // our own call is known to have killed it.
  const credentials = rotation.recoveringLostToken ? [standby?.token, jwt, oldToken?.token] : [oldToken?.token];
  const send = (bearer: string): Promise<IssuedToken> => {
    if (call.route === 'rotate') return run.enkryptify.rotate(bearer, call.id, beforeSend);
    if (identity) return run.enkryptify.create(bearer, identity, call.expiresIn, beforeSend);
    throw new RotationError(
      'journal',
      'The journal holds an intent that does not say what to create.',
      RECOVER_THEN_ROTATE,
    );
  };
  return run.workspace.authorized(credentials, send).catch((error: unknown) => {
    if (error instanceof ApiError) return error;
    throw error;
  });
}

/** A refusal of the only call ends the rotation. After any other failure the intent stays, with its credentials. */
async function giveUpAttempt(run: Run, rotation: Calling, error: unknown): Promise<void> {
  const refused = rotation.callsInDoubt === 0 && error instanceof RotationError && !error.transient;
  try {
    if (refused) await end(run, rotation, { outcome: 'refused', trouble: troubleOf(error) });
    else await recordFailure(run, rotation, error);
  } catch (cause) {
    run.log('warn', 'The failure could not be journalled, so the lease is left to run out.', {
      cause: messageOf(cause),
    });
  }
}

function explain({ config }: View, rotation: Calling, error: ApiError): RotationError {
  if (rotation.callsInDoubt === 0 && error.status === 401 && rotation.oldToken)
    return tokenDead(rotation.oldToken, error.problem);
  const lostForGood = rotation.callsInDoubt > 0 && !config.managerArn && !currentSurvivesCall(rotation);
  if (lostForGood && error.failure === 'refused') return noCredentialLeft(rotation);
  if (error.failure !== 'refused') return error;
  return explainRefusal(config, rotation, error);
}
