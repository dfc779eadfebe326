/** What is settled before a rotation starts. Secrets Manager would accept one that is bound to fail, and not say why. */
import { blockingVersion, type Diagnosis, type Health, RUN_RECOVER, type Trouble } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import type { Deployment } from '../aws/deployment';
import { CommandError } from '../errors';
import { type CommandLine, wayOut } from '../health/advice';
import { withManagerFirst } from '../health/manager';

export interface RotateOptions {
  readonly leaked?: boolean;
  readonly reissue?: boolean;
  /** In seconds, for each rotation. */
  readonly timeout: number;
  /** When the run that is to be continued began. */
  readonly resume?: Date;
  readonly yes?: boolean;
}

export const DEFAULT_TIMEOUT = 300;

/** The command to repeat, with the flags that it was given. */
export function commandLineOf({ leaked, reissue }: RotateOptions): CommandLine {
  return `rotate${leaked ? ' --leaked' : ''}${reissue ? ' --reissue' : ''}`;
}

/** Throws unless the rotation can start. Gives the health from before it. */
export async function requireReady(
  context: Context,
  deployment: Deployment,
  options: RotateOptions,
): Promise<Health | undefined> {
  context.terminal.progress('Checking that a rotation can succeed…');
  const diagnosis = await diagnose(deployment, options);
  const { health } = diagnosis;
  const reasons = [...(await withManagerFirst(context, deployment, health, certainBlockers(diagnosis)))];
  if (health?.rotation === 'running') throw anotherIsRunning();
  if (blockingVersion(await deployment.locally().secret.describe())) {
    // The function saw no open rotation, so this one began a moment ago.
    if (health?.rotation === 'ok' || health?.rotation === 'overdue') throw anotherIsRunning();
    reasons.push({ problem: 'An earlier rotation is stuck.', ...RUN_RECOVER });
  }
  if (reasons.length > 0) throw notStarted(reasons, options, health);
  return health;
}

/** Its remedy is `recover`, since that waits for a rotation to end. */
export function anotherIsRunning(): CommandError {
  const nextStep = 'Let it finish. `enkryptify-rotator status` shows how it ends.';
  return new CommandError('No rotation was started. Another rotation is running.', nextStep, 'recover');
}

/**
 * Says whether `recover` must come before a reissue. A dead token usually has a failed rotation behind it. This throws
 * for what `recover` would not mend, so that a reissue that cannot work changes nothing.
 */
export async function checkReissue(
  context: Context,
  deployment: Deployment,
  options: RotateOptions,
): Promise<{ mustRecover: boolean; health?: Health }> {
  const diagnosis = await diagnose(deployment, options);
  const { health } = diagnosis;
  const blockers = certainBlockers(diagnosis);
  const lasting = blockers.filter(({ remedy }) => remedy !== 'recover');
  if (lasting.length > 0) throw notStarted(await withManagerFirst(context, deployment, health, lasting), options);
  const isBusy = health?.rotation === 'stuck' || health?.rotation === 'running';
  const mustRecover =
    isBusy || blockers.length > 0 || blockingVersion(await deployment.locally().secret.describe()) !== undefined;
  return { mustRecover, health };
}

export function diagnose(deployment: Deployment, { reissue }: RotateOptions): Promise<Diagnosis> {
  return reissue ? requireNewerFunction(deployment, '`rotate --reissue`') : deployment.ask('doctor');
}

/** Asks whether a reissue would work, which changes nothing. Only a function from 0.3.0 on understands the question. */
export async function requireNewerFunction(deployment: Deployment, feature: string): Promise<Diagnosis> {
  const diagnosis = await deployment.ask('doctor', { reissue: true });
  if (diagnosis.reissue) return diagnosis;
  throw new CommandError(
    `Nothing was changed. The function of ${deployment.name} is of an earlier release, and ${feature} needs 0.3.0 or later.`,
    'Deploy this release, as the runbook shows under "Upgrade". Then run the command again.',
  );
}

export function certainBlockers({ blockers }: Diagnosis): Trouble[] {
  return blockers.filter(({ uncertain }) => !uncertain);
}

/** The function's own advice would not look at the earlier values, and takes a live token of this name for the secret's. */
const AFTER_A_LEAK: Partial<Record<string, string>> = {
  reissue: 'Run `enkryptify-rotator rotate --leaked --reissue`, which creates a new token.',
  import:
    'Unless Enkryptify is down, create a token there with the same name and rights, and store it with `enkryptify-rotator import`.',
};

function notStarted(reasons: readonly Trouble[], options: RotateOptions, health?: Health): CommandError {
  const steps = reasons.map((reason) => {
    const nextStep = options.leaked && health?.token === 'dead' && AFTER_A_LEAK[reason.remedy ?? ''];
    return nextStep ? { ...reason, nextStep } : reason;
  });
  return new CommandError(
    ['No rotation was started.', ...reasons.map(({ problem }) => problem)].join(' '),
    wayOut(steps, commandLineOf(options)),
    (['reissue', 'import', 'recover'] as const).find((wanted) => reasons.some(({ remedy }) => remedy === wanted)),
  );
}
