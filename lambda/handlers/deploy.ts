import { SECOND } from '../clock';
import { hasCode, isTransient, TransientError } from '../errors';
import { requireToken } from '../evidence/current-token';
import { awaitedBy, awaitingManager } from '../evidence/from-scratch';
import { settledSnapshot } from '../evidence/settled-snapshot';
import { retry } from '../retry';
import type { Run } from '../run';
import { tokenIn } from '../secret-value';
import { mend } from './mend';
/**
 * For `createTokenBefore`: a deploy waits on this until the secret holds a token, and fails with the reason if it
 * cannot. It does no more than the next check would.
 */
export async function createForDeploy(run: Run): Promise<undefined> {
  // The role was made moments ago, so a denial may pass too.
  const tries = (error: unknown): number =>
    isTransient(error) || hasCode(error, 'secrets-manager', 'journal') ? 30 : 1;
  await retry(run.clock, { tries, waitMs: () => 2 * SECOND, reserveMs: 20 * SECOND }, async (attempt) => {
    await run.journal.load();
    const snapshot = await settledSnapshot(run);
    if (tokenIn(snapshot.current?.text)) return;
    const awaited = await awaitedBy(run, snapshot);
    if (awaited === 'manager') throw awaitingManager(run.config);
    if (!awaited) await requireToken(run, snapshot); // it throws, and says why the secret is not to be filled

    // Only the first attempt skips the back-off, which keeps the rest from filling the journal.
    await mend({ ...run, skipsBackOff: attempt === 1 }, snapshot);
    if (run.journal.state.active) return;
    const why = snapshot.labels.rotationEnabled ? 'Another invocation is creating it.' : 'Rotation is switched off.';
    throw new TransientError('busy', `The token has not been created. ${why}`);
  });
  run.log('info', 'The secret holds a token, so the deploy may go on.');
  return undefined;
}
