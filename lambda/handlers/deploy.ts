import { type Advice, advise, REISSUE } from '../advice';
import { SECOND } from '../clock';
import type { Config } from '../config';
import { showValue } from '../enkryptify/tokens';
import { isListDown, isRefused } from '../enkryptify/workspace';
import { hasCode, isTransient, RotationError, TransientError } from '../errors';
import { requireToken, withJournalDetails } from '../evidence/current-token';
import { awaitedBy, awaitingManager } from '../evidence/from-scratch';
import { verdictOnCurrent } from '../evidence/ownership';
import { settledSnapshot } from '../evidence/settled-snapshot';
import { retry } from '../retry';
import type { Run, View } from '../run';
import type { Snapshot } from '../store/secret';
import { mend } from './mend';

/**
 * For `createTokenBefore` and `wait_for_token`: a deploy waits on this until the secret holds a live token of its own,
 * and fails with the reason if it cannot. It does no more than the next check would.
 */
export async function createForDeploy(run: Run): Promise<undefined> {
  // The role was made moments ago, so a denial may pass too.
  const tries = (error: unknown): number =>
    isTransient(error) || hasCode(error, 'secrets-manager', 'journal') ? 30 : 1;
  await retry(run.clock, { tries, waitMs: () => 2 * SECOND, reserveMs: 20 * SECOND }, async (attempt) => {
    await run.journal.load();
    const snapshot = await settledSnapshot(run);
    const awaited = await awaitedBy(run, snapshot);
    if (awaited === 'manager') throw awaitingManager(run.config);

    // Only the first attempt skips the back-off, which keeps the rest from filling the journal.
    const mended = await mend({ ...run, skipsBackOff: attempt === 1 }, snapshot);
    if (!awaited) return requireOwnLiveToken(run, mended ? await settledSnapshot(run) : snapshot);
    if (run.journal.state.active) return; // a new token is tested before it is stored
    const why = snapshot.labels.rotationEnabled ? 'Another invocation is creating it.' : 'Rotation is switched off.';
    throw new TransientError('busy', `The token has not been created. ${why}`);
  });
  run.log('info', 'The secret holds a live token of its own, so the deploy may go on.');
  return undefined;
}

/** A secret that was kept from an earlier deployment may hold a token that has been revoked since, or someone else's. */
async function requireOwnLiveToken(view: View, snapshot: Snapshot): Promise<void> {
  const token = withJournalDetails(view.journal.state, (await requireToken(view, snapshot)).value);
  const seen = await view.workspace.tryAndList(token, { tries: 3 });
  const subject = `The secret holds token ${showValue(token)}`;
  if (seen.state === 'unreachable' || isListDown(seen) || view.journal.leasedForMs > 0) {
    throw new TransientError(
      'enkryptify',
      `${subject}, which cannot be tested now. ${seen.problem ?? 'It is being rotated.'}`,
    );
  }
  if (isRefused(seen))
    throw new RotationError('token-dead', `${subject}, which was revoked or has expired. ${seen.problem}`, REISSUE);
  if (seen.blocker) {
    throw new RotationError('token-unverified', seen.blocker.problem, advise('repair', seen.blocker.nextStep));
  }
  const { whose, why } = verdictOnCurrent(view, token, seen);
  if (seen.state === 'live' && whose === 'own') return;
  const problem = `${subject}, which is not known to be its own. ${seen.problem ?? `That is because ${why}.`}`;
  throw new RotationError('token-unverified', problem, REISSUE);
}

/**
 * The next step after a failed CDK deploy. CloudFormation's rollback may have deleted this function, and no command
 * that needs the function can be run until it has been deployed again.
 */
export function afterFailedDeploy({ remedy, nextStep }: Advice, config?: Config): string {
  const run = (command: string): string =>
    `Deploy without createTokenBefore and what waits for it, run \`enkryptify-rotator ${command}\`, and then deploy with them.`;
  const steps: Partial<Record<Advice['remedy'], string>> = {
    reissue: run(`rotate ${config?.secretArn} --reissue`),
    recover: run(`recover ${config?.secretArn}`),
    doctor: run(`doctor ${config?.secretArn}`),
    wait: 'Wait a few minutes, and deploy again.',
    deploy: nextStep,
  };
  const step = steps[remedy] ?? `${nextStep} Then deploy again.`;
  // CDK's provider appends the name of Lambda's default log group, which this function does not use.
  return `${step} Ignore the log group that CDK names next: this message is the whole reason.`;
}
