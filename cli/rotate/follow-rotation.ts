import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { RotateSecretCommand } from '@aws-sdk/client-secrets-manager';
import { blockingVersion, type Health, REISSUE_PREFIX, SECOND, type Trouble } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import type { Deployment } from '../aws/deployment';
import { CommandError, explain, failedWith } from '../errors';
import { thenRecover } from '../health/advice';
import { anotherIsRunning, certainBlockers, diagnose, type RotateOptions, requireReady } from './ready';

const SEE_STATUS = 'Run `enkryptify-rotator status` to see how it ends.';
const SEE_DOCTOR = 'Run `enkryptify-rotator doctor` for the cause.';

interface Following extends RotateOptions {
  /** Asks the function about every 20 s, and not every 4, where other rotations need its calls to Enkryptify. */
  readonly askRarely?: boolean;
}

/** The rotation was started, or may have been, and its outcome is not known. */
export class NotFollowed extends CommandError {}

function notFollowed(error: unknown, state: string): NotFollowed {
  const { problem, nextStep, cause, cure } = failedWith(error, state, SEE_STATUS);
  return Object.assign(new NotFollowed(problem, nextStep), { cause, cure });
}

/** Starts a rotation and follows it to its end. It throws unless the rotation succeeded. */
export async function rotateOnce(
  context: Context,
  deployment: Deployment,
  options: RotateOptions,
): Promise<{ id: string; health: Health; before?: Health }> {
  const before = await requireReady(context, deployment, options);
  const id = await startRotation(context, deployment, options);
  context.terminal.progress(`Started rotation ${id}.`);
  await followRotation(context, deployment, id, options);
  return { id, health: await healthAfter(context, deployment, id, options), before };
}

/** Gives the rotation's id. */
export async function startRotation(
  { interruption, secrets }: Context,
  deployment: Deployment,
  { reissue }: RotateOptions,
): Promise<string> {
  const id = `${reissue ? REISSUE_PREFIX : ''}${randomUUID()}`;
  await interruption.during({ problem: `Rotation ${id} may have started.`, nextStep: SEE_STATUS }, () =>
    secrets
      .send(new RotateSecretCommand({ SecretId: deployment.arn, ClientRequestToken: id }))
      .catch(async (error: Error) => {
        // No rotation was open a moment ago, so one that is open now has just begun.
        const isRefused = error.name === 'InvalidRequestException';
        if (isRefused && blockingVersion(await deployment.locally().secret.describe())) throw anotherIsRunning();
        if (explain(error).cause === 'unreachable') throw notFollowed(error, `Rotation ${id} may have started.`);
        // This denial is not about the operator's role.
        if (!/cannot invoke/i.test(error.message)) throw error;
        throw new CommandError(`No rotation was started. ${error.message}`, SEE_DOCTOR);
      }),
  );
  return id;
}

/** Waits until the rotation's token is the current one, and throws if it never will be. */
export function followRotation(
  context: Context,
  deployment: Deployment,
  id: string,
  options: Following,
): Promise<void> {
  return whileItGoesOn(context, id, () => follow(context, deployment, id, options));
}

/** The health once no rotation is running. A rotation ends a moment after its token has become the current one. */
export function healthAfter(
  context: Context,
  deployment: Deployment,
  id: string | undefined,
  options: Following,
): Promise<Health> {
  return whileItGoesOn(context, id, async () => {
    const pause = pauses(context, id, options);
    for (;;) {
      const health = await deployment.ask('status');
      if (health.rotation !== 'running') return health;
      await pause();
    }
  });
}

function whileItGoesOn<T>({ interruption }: Context, id: string | undefined, work: () => Promise<T>): Promise<T> {
  const goesOn = { problem: `${nameOf(id)} was started, and goes on without this command.`, nextStep: SEE_STATUS };
  return interruption.during(goesOn, work).catch((error: unknown) => {
    if (error instanceof CommandError && !error.cure) throw error;
    throw notFollowed(error, `${nameOf(id)} was started, but cannot be followed.`);
  });
}

function nameOf(id: string | undefined): string {
  return id ? `Rotation ${id}` : 'A rotation';
}

/** Gives a function that waits a little longer at each call, and throws once the time-out has passed. */
function pauses({ terminal }: Context, id: string | undefined, { timeout }: Following): () => Promise<void> {
  const start = Date.now();
  let count = 0;
  return async () => {
    const seconds = (Date.now() - start) / SECOND;
    if (seconds >= timeout) {
      throw new NotFollowed(`${nameOf(id)} has not ended after ${timeout} s. It goes on.`, SEE_STATUS);
    }
    terminal.progress(`Waiting for the rotation (${Math.round(seconds)} s)…`);
    await sleep(Math.min(++count * 250, 2 * SECOND));
  };
}

async function follow(context: Context, deployment: Deployment, id: string, options: Following): Promise<void> {
  const { secret } = deployment.locally();
  const pause = pauses(context, id, options);
  const failed = (cause: Trouble, health: Health): CommandError =>
    new CommandError(
      `Rotation ${id} failed. ${cause.problem} ${whetherTokenWorks(health)}`,
      thenRecover(cause).nextStep,
    );
  let missedPolls = 0;
  for (let poll = 1; ; poll++) {
    await pause();
    const { current, pending } = await secret.describe();
    if (current === id) return;
    missedPolls = pending === id ? 0 : missedPolls + 1;
    // The function is asked sparingly, since each answer costs calls to Enkryptify.
    if (poll % (options.askRarely ? 12 : 2) !== 0) continue;
    const health = await deployment.ask('status');
    const known = health.failure?.rotationId === id ? health.failure : health.blocker;
    if (known) throw failed(known, health);
    // One read that lacks the version may be stale.
    if (missedPolls >= 4 && health.rotation !== 'running') {
      throw new CommandError(`Rotation ${id} was abandoned or cancelled. ${whetherTokenWorks(health)}`, SEE_DOCTOR);
    }
    if (pending !== id) continue;

    // A failure that the function could not record looks like a rotation that is slow to start. Doctor can tell them
    // apart, and is asked after about 5 s and then every 20 s.
    const stopped = health.rotation === 'stuck' || health.rotation === 'off';
    const worthAsking = stopped || (poll % 10 === 6 && health.token !== 'rotating');
    const recorded = stopped && health.problems.length > 0;
    const [blocker] = worthAsking && !recorded ? certainBlockers(await diagnose(deployment, options)) : [];
    // The rotation may have ended while doctor was looking at its old token.
    if (blocker && blockingVersion(await secret.describe()) === id) throw failed(blocker, health);
    if (stopped && !blocker) {
      throw failed({ problem: health.problems.join(' ') || 'It recorded no reason.', nextStep: SEE_DOCTOR }, health);
    }
  }
}

function whetherTokenWorks({ token }: Health): string {
  if (token === 'unfilled') return 'The secret still has no token.';
  if (token === 'live') return 'The current token still works.';
  const unknown = token === 'unreachable' || token === 'unverified';
  return unknown ? 'Whether the current token works is not known.' : 'The current token does not work.';
}
