import { type StepCode, stepRaisesAlarm } from './alarms';
import { readConfig } from './config';
import { connect, type Outside } from './connect';
import { type ErrorCode, hasCode, RotationError, troubleOf } from './errors';
import { needsNoWork, type Request, readEvent } from './event';
import { check } from './handlers/check';
import { createSecret } from './handlers/create-secret';
import { afterFailedDeploy, createForDeploy } from './handlers/deploy';
import { diagnose } from './handlers/doctor';
import { finishSecret } from './handlers/finish-secret';
import { status } from './handlers/health';
import { withTroubles } from './handlers/health-troubles';
import { recover } from './handlers/recover';
import { retire } from './handlers/retire';
import { setSecret } from './handlers/set-secret';
import { afterFailedApply, guardDestroy } from './handlers/terraform';
import { testSecret } from './handlers/test-secret';
import { Redactor } from './redactor';
import { type Log, type Run, rememberFailure } from './run';
import { currentSurvivesCall, recoveryCredential } from './state/rotation';
import { wasStale } from './state/with-journal';
import { Overtaken } from './store/journal';

/** One invocation. All that leaves it, in logs, results and errors, goes through the redactor here. */
export async function invoke(payload: unknown, outside: Outside): Promise<object | undefined> {
  const event: Record<string, unknown> = { ...(typeof payload === 'object' ? payload : {}) };
  if (needsNoWork(event)) return undefined;
  const rotationToken = typeof event.RotationToken === 'string' ? event.RotationToken : undefined;
  const redactor = new Redactor();
  const trace: Run['trace'] & { step?: string } = {};
  const log: Log = neverThrowing((level, message, fields) =>
    outside.log(level, redactor.text(message), redactor.data({ ...trace, ...fields })),
  );
  const metric = neverThrowing(outside.metric);

  let run: Run | undefined;
  try {
    const config = readConfig(outside.env);
    const request = readEvent(event, config.secretArn);
    Object.assign(trace, request);
    run = connect(config, { ...outside, log, metric }, { trace, redactor, rotationToken });
    const result = await dispatch(run, request);
    if ('step' in request) {
      log('info', `${request.step} succeeded.`);
      outside.memory.failure = undefined;
    }
    return result && redactor.data(result);
  } catch (error) {
    const code: ErrorCode | 'unexpected' = error instanceof RotationError ? error.code : 'unexpected';
    const { problem, ...advice } = troubleOf(error);
    const isDeploy = 'tf' in event || event.RequestType === 'Create';
    const afterDeploy = 'tf' in event ? afterFailedApply(advice, event) : afterFailedDeploy(advice, run?.config);
    const sentences = [problem, currentTokenStatus(run, error), isDeploy ? afterDeploy : advice.nextStep];
    const failure = new Error(redactor.text(sentences.join(' ')));
    // A new error, because the runtime prints every property and cause of the one that is thrown.
    failure.name = 'RotationError';
    // CloudFormation and Terraform show the error's stack as the reason, where the frames would bury it.
    const frames = error instanceof Error && !isDeploy ? (error.stack?.match(/\n {4}at .*/g) ?? []) : [];
    failure.stack = redactor.text(`RotationError: ${failure.message}${frames.join('')}`);
    log('error', failure.message, { code, remedy: advice.remedy });
    const stepCode = 'Step' in event && !isDeploy ? stepCodeOf(run, error, event) : undefined;
    if (stepRaisesAlarm(stepCode)) metric('RotationFailed', 1);
    const { rotationId, step } = trace;
    if (step && rotationId && code !== 'busy')
      rememberFailure(outside, rotationId, { code: stepCode, problem: redactor.text(problem), ...advice });
    throw failure;
  }
}

/** A log line or a metric that cannot be written must not stop a rotation, nor the next line or metric. */
function neverThrowing<Args extends unknown[]>(report: (...args: Args) => void): (...args: Args) => void {
  return (...args) => {
    try {
      report(...args);
    } catch {
      // There is nowhere left to say so. If no metric gets out, the missing heartbeat raises an alarm.
    }
  };
}

async function dispatch(run: Run, request: Request): Promise<object | undefined> {
  if ('action' in request) {
    if (request.action === 'doctor') return diagnose(run, request.reissue);
    const forOperator = { ...run, byOperator: true, skipsBackOff: true };
    if (request.action === 'retire') return retire(forOperator, request.revoke === true);
    if (request.action === 'recover') return withTroubles(await recover(forOperator));
    return { check, status, deploy: createForDeploy, destroy: guardDestroy }[request.action](run);
  }
  const step = { createSecret, setSecret, testSecret, finishSecret }[request.step];
  await step(run, request.rotationId).catch(async (error: unknown) => {
    // Before a step pages anyone, it looks at the journal again. If that has moved on, the step has only lost a race.
    if (!stepRaisesAlarm(stepCodeOf(run, error, {})) || !(await wasStale(run))) throw error;
    throw new Overtaken(
      `Another invocation has changed this secret, which may explain this: ${troubleOf(error).problem}`,
    );
  });
  return undefined;
}

/** Names the row of `alarms.ts` that says whether a failed step raises the alarm. */
function stepCodeOf(run: Run | undefined, error: unknown, { SecretId }: Record<string, unknown>): StepCode {
  if (!(error instanceof RotationError)) return 'step:unexpected';
  // A secret that is wired to the wrong function is never rotated, and nothing else would say so.
  if (error.code === 'bad-event' && error.advice.remedy === 'deploy' && SecretId) return 'step:other-secret';
  const mayPass = (error.transient && error.code !== 'busy') || error.code === 'manager-rejected';
  if (mayPass && run && hasLostItsToken(run)) return 'step:may-pass-but-no-token';
  return mayPass && error.transient ? 'step:may-pass' : `step:${error.code}`;
}

function hasLostItsToken({ journal, observed }: Run): boolean {
  const { rotation } = journal.state;
  return (
    rotation.phase !== 'idle' &&
    !currentSurvivesCall(rotation) &&
    !observed.currentWorks &&
    (rotation.phase === 'issued' || rotation.recoveringLostToken)
  );
}

/** The sentence of every error that says whether the current token still works. */
function currentTokenStatus(run: Run | undefined, error: unknown): string {
  const rotation = run?.journal.state.rotation ?? { phase: 'idle' };
  if (hasCode(error, 'unfilled') && run?.observed.hasNoToken) return 'The secret has no token yet.';
  if (hasCode(error, 'unfilled', 'bad-value') && rotation.phase === 'idle') {
    return 'Consumers cannot use this value. Nothing was changed in Enkryptify.';
  }
  if (hasCode(error, 'token-dead', 'token-lost')) return 'The current token does not work.';
  if (!run?.journal.loaded)
    return 'This step changed nothing in Enkryptify. Whether the current token works is not known.';
  if (run.observed.currentWorks) return 'The current token still works.';
  if (run.observed.hasNoToken) return 'The secret has no token yet.';
  if (rotation.phase === 'idle' || currentSurvivesCall(rotation))
    return 'This step did not change the current token, so it still works if it did before.';
  if (rotation.phase === 'issued') {
    const promoter = hasCode(error, 'bad-value') ? '`enkryptify-rotator recover`' : 'the check';
    return `The old token no longer works. The new one is safe in the journal, and ${promoter} promotes it.`;
  }
  if (run.memory.unsaved) return "The current token no longer works. The new one is only in this function's memory.";
  const works = rotation.recoveringLostToken ? 'no longer works' : 'may no longer work';
  const credential = recoveryCredential(run.config, rotation);
  if (!credential) return `The current token ${works}, and there is no credential to recover it with.`;
  return `The current token ${works}. The retry or the check recovers it with ${credential}.`;
}
