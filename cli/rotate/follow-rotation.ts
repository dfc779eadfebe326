import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { RotateSecretCommand } from '@aws-sdk/client-secrets-manager';
import {
  blockingVersion,
  type Health,
  REISSUE_PREFIX,
  SECOND,
  type Secret,
  type Trouble,
} from '../../lambda/for-command';
import type { Context } from '../aws/context';
import type { Deployment } from '../aws/deployment';
import { CommandError, explain } from '../errors';
import { thenRecover } from '../health/advice';
import { certainBlockers, diagnose, type RotateOptions, requireReady } from './ready';

const SEE_STATUS = 'Run `enkryptify-rotator status` to see how it ends.';
const SEE_DOCTOR = 'Run `enkryptify-rotator doctor` for the cause.';

/** Starts a rotation and follows it to its end. It throws unless the rotation succeeded. */
export async function rotateOnce(
  context: Context,
  deployment: Deployment,
  options: RotateOptions,
): Promise<{ id: string; health: Health; before?: Health }> {
  const { terminal, interruption, secrets } = context;
  const { secret } = deployment.locally();
  const before = await requireReady(context, deployment, options);
  const id = `${options.reissue ? REISSUE_PREFIX : ''}${randomUUID()}`;
  await interruption.during({ problem: `Rotation ${id} may have started.`, nextStep: SEE_STATUS }, () =>
    secrets
      .send(new RotateSecretCommand({ SecretId: deployment.arn, ClientRequestToken: id }))
      .catch((error: Error) => {
        // This denial is not about the operator's role.
        if (!/cannot invoke/i.test(error.message)) throw error;
        throw new CommandError(`No rotation was started. ${error.message}`, SEE_DOCTOR);
      }),
  );
  const goesOn = { problem: `Rotation ${id} was started, and goes on without this command.`, nextStep: SEE_STATUS };
  return interruption.during(goesOn, async () => {
    terminal.progress(`Started rotation ${id}.`);
    const health = await follow(context, deployment, secret, id, options).catch((error: unknown) => {
      if (error instanceof CommandError) throw error;
      throw new CommandError(
        `Rotation ${id} was started, but cannot be followed. ${explain(error).problem}`,
        SEE_STATUS,
      );
    });
    return { id, health, before };
  });
}

async function follow(
  { terminal }: Context,
  deployment: Deployment,
  secret: Secret,
  id: string,
  options: RotateOptions,
): Promise<Health> {
  const start = Date.now();
  const failed = (cause: Trouble, health: Health): CommandError =>
    new CommandError(
      `Rotation ${id} failed. ${cause.problem} ${whetherTokenWorks(health)}`,
      thenRecover(cause).nextStep,
    );
  let missedPolls = 0;
  for (let poll = 1; Date.now() < start + options.timeout * SECOND; poll++) {
    terminal.progress(`Waiting for the rotation (${Math.round((Date.now() - start) / SECOND)} s)…`);
    await sleep(Math.min(poll * 250, 2 * SECOND));
    const { current, pending } = await secret.describe();
    missedPolls = current === id || pending === id ? 0 : missedPolls + 1;
    // The function is asked sparingly, since each answer costs calls to Enkryptify.
    if (current !== id && poll % 2 !== 0) continue;
    const health = await deployment.ask('status');
    if (current === id && health.rotation !== 'running') return health;
    const known = health.failure?.rotationId === id ? health.failure : health.blocker;
    if (known && current !== id) throw failed(known, health);
    // One read that lacks the version may be stale.
    if (missedPolls >= 4 && health.rotation !== 'running') {
      throw new CommandError(`Rotation ${id} was abandoned or cancelled. ${whetherTokenWorks(health)}`, SEE_DOCTOR);
    }
    if (current === id || pending !== id) continue;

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
  throw new CommandError(`Rotation ${id} has not ended after ${options.timeout} s. It goes on.`, SEE_STATUS);
}

function whetherTokenWorks({ token }: Health): string {
  if (token === 'unfilled') return 'The secret still has no token.';
  if (token === 'live') return 'The current token still works.';
  const unknown = token === 'unreachable' || token === 'unverified';
  return unknown ? 'Whether the current token works is not known.' : 'The current token does not work.';
}
