import { prefixOf } from '../enkryptify/tokens';
import { messageOf } from '../errors';
import { clearPending } from '../rotation/conclude';
import { readSurely } from '../rotation/labels';
import { examine, PATIENT } from '../rotation/liveness';
import { withStrays } from '../rotation/strays';
import { withJournal } from '../rotation/with-journal';
import type { Run } from '../run';
import { tokenIn } from '../secret-value';
import { blockingVersion } from '../store/secret';
import { heal } from './heal';
import { type Health, readHealth } from './health';

export interface Recovery extends Health {
  readonly actions: readonly string[];
  /** What to do if it could not finish. */
  readonly nextStep?: string;
}

/** What the check does, at once, and one thing more: it clears an AWSPENDING that is safe to clear. */
export async function recover(run: Run): Promise<Recovery> {
  await run.journal.load();
  await run.journal.catchUp();
  const actions: string[] = [];
  const failures: string[] = [];
  if (run.journal.leasedForMs === 0) {
    try {
      await endBackOff(run, actions);
      if (await heal(run)) actions.push('Finished the unfinished work.');
      await endBackOff(run, actions);
      if (!run.journal.state.work) await unstick(run, actions, failures);
    } catch (error) {
      failures.push(messageOf(error));
    }
  }
  const health = await readHealth(run);
  return { ...health, actions: [...new Set(actions)], problems: [...failures, ...health.problems] };
}

function endBackOff(run: Run, actions: string[]): Promise<void> {
  return withJournal(run, async () => {
    if (!run.journal.state.backOff || run.journal.leasedForMs > 0) return;
    await run.journal.append('reset', { backOff: undefined });
    actions.push('Ended the back-off.');
  });
}

async function unstick(run: Run, actions: string[], failures: string[]): Promise<void> {
  const labels = await run.secret.describe();
  const blocking = blockingVersion(labels);
  if (!blocking) return;
  const pending = tokenIn((await readSurely(run, blocking))?.text);
  const current = labels.current ? tokenIn((await readSurely(run, labels.current))?.text) : undefined;

  let strays = run.journal.state.strays;
  const found = pending && pending.token !== current?.token ? await examine(run, pending, PATIENT) : undefined;
  if (pending && found && found.state !== 'dead') {
    if (!current || (await examine(run, current, 1)).state !== 'live') {
      failures.push(`AWSPENDING is kept, because its token ${prefixOf(pending)} may be the only live one.`);
      return;
    }
    strays = withStrays(run, strays, [found.row ?? { id: pending.id, prefix: prefixOf(pending) }]);
  }
  // The append fails if a rotation has begun since the journal was read.
  await run.journal.append('reset', { strays });
  await clearPending(run, blocking);
  actions.push('Cleared AWSPENDING, so that rotations can start again.');
}
