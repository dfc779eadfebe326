/** What is settled before a rotation starts. Secrets Manager would accept one that is bound to fail, and not say why. */
import { blockingVersion, type Diagnosis, type Health, RUN_RECOVER, type Trouble } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import type { Deployment } from '../aws/deployment';
import { CommandError } from '../errors';
import { type CommandLine, wayOut } from '../health/advice';

export interface RotateOptions {
  readonly leaked?: boolean;
  readonly reissue?: boolean;
  /** In seconds, for each rotation. */
  readonly timeout: number;
}

/** The command to repeat, with the flags that it was given. */
export function commandLineOf({ leaked, reissue }: RotateOptions): CommandLine {
  return `rotate${leaked ? ' --leaked' : ''}${reissue ? ' --reissue' : ''}`;
}

/** Throws unless the rotation can start. Gives the health from before it. */
export async function requireReady(
  { terminal }: Context,
  deployment: Deployment,
  options: RotateOptions,
): Promise<Health | undefined> {
  terminal.progress('Checking that a rotation can succeed…');
  const diagnosis = await diagnose(deployment, options);
  const reasons = certainBlockers(diagnosis);
  if (diagnosis.health?.rotation === 'running') {
    reasons.push({ problem: 'Another rotation is running.', ...RUN_RECOVER });
  } else if (blockingVersion(await deployment.locally().secret.describe())) {
    reasons.push({ problem: 'An earlier rotation is stuck.', ...RUN_RECOVER });
  }
  if (reasons.length > 0) throw notStarted(reasons, options);
  return diagnosis.health;
}

/**
 * Whether `recover` must come before a reissue. A dead token usually has a failed rotation behind it. This throws for
 * what `recover` would not mend, so that a reissue that cannot work changes nothing.
 */
export async function mustRecoverFirst(deployment: Deployment, options: RotateOptions): Promise<boolean> {
  const diagnosis = await diagnose(deployment, options);
  const blockers = certainBlockers(diagnosis);
  const lasting = blockers.filter(({ remedy }) => remedy !== 'recover');
  if (lasting.length > 0) throw notStarted(lasting, options);
  const isBusy = diagnosis.health?.rotation === 'stuck' || diagnosis.health?.rotation === 'running';
  return isBusy || blockers.length > 0 || blockingVersion(await deployment.locally().secret.describe()) !== undefined;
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

function notStarted(reasons: readonly Trouble[], options: RotateOptions): CommandError {
  return new CommandError(
    ['No rotation was started.', ...reasons.map(({ problem }) => problem)].join(' '),
    wayOut(reasons, commandLineOf(options)),
    reasons.some(({ remedy }) => remedy === 'reissue') ? 'reissue' : undefined,
  );
}
