import { RECOVER_THEN_ROTATE } from '../advice';
import type { Token } from '../enkryptify/replies';
import { showValue } from '../enkryptify/tokens';
import { isInDoubt } from '../enkryptify/workspace';
import { RotationError, TransientError } from '../errors';
import { mayClearUp, type Verdict } from '../evidence/ownership';
import { judgeReserved, judgeStaged } from '../evidence/staged-token';
import { moveCurrent, promote } from '../rotation/promote';
import { restore } from '../rotation/restore';
import type { Run, View } from '../run';
import { withToken } from '../secret-value';
import { wasKilledLately } from '../state/killed-values';
import { inUseByJournal, openRotation } from '../state/rotation';
import { issuedBy } from '../state/transitions';
import { withJournal } from '../state/with-journal';
import { Overtaken } from '../store/journal';
import { currentByLabels, describeRotation, readWithRetries } from '../store/labels';
import { type FilledVersion, filled, isOlder } from '../store/secret';

export async function finishSecret(run: Run, rotationId: string): Promise<void> {
  try {
    await run.journal.load();
  } catch (error) {
    await promoteOverDeadToken(run, rotationId);
    throw error;
  }
  if (!openRotation(run.journal.state, rotationId)) await run.journal.catchUp();

  await withJournal(run, async () => {
    const rotation = openRotation(run.journal.state, rotationId);
    if (run.journal.state.finished.includes(rotationId)) return;
    if (!rotation) return finishUnjournalled(run, rotationId);
    if (rotation.phase === 'issued') return promote(run, rotation);
    // The journal is still at the intent, since the pending version landed alone.
    const { value } = await readPending(run, rotationId);
    requireOwn(value, await judgeReserved(run, value, rotation.oldToken));
    await promote(run, issuedBy(rotation, value));
  });
}

/** A pending value that createSecret did not make: a copy of the current one, or one that was staged by hand. */
async function finishUnjournalled(run: Run, rotationId: string): Promise<void> {
  const labels = await describeRotation(run, rotationId);
  if (labels.current === rotationId) return;
  const pending = await readPending(run, rotationId);
  const current = filled(await currentByLabels(run, labels, undefined));
  if (isOlder(pending, current)) return run.log('warn', 'The secret was saved after this version, and stays as it is.');
  const { token } = pending.value;
  if (token === current.value.token) return moveCurrent(run, current.id, rotationId);

  const { state } = run.journal;
  if (state.rotation.phase !== 'idle') throw new Overtaken(`The journal holds the open rotation ${state.rotation.id}.`);
  if (inUseByJournal(state, token) || wasKilledLately(state, token)) {
    throw new RotationError(
      'bad-event',
      'The pending version holds a token of an earlier rotation.',
      RECOVER_THEN_ROTATE,
    );
  }
  const { verdict, ...seen } = await judgeStaged(run, pending.value, current.value);
  if (isInDoubt(seen) || mayClearUp(seen, verdict)) throw new TransientError('enkryptify', seen.problem ?? '');
  requireOwn(pending.value, verdict);
  await restore(run, { token: pending.value, place: 'AWSPENDING', versionId: rotationId }, current);
}

function requireOwn(pending: Token, { whose, why }: Verdict): void {
  if (whose === 'own') return;
  const problem = `The pending version's token ${showValue(pending)} is not promoted, because ${why}.`;
  throw new RotationError('token-unverified', problem, RECOVER_THEN_ROTATE);
}

/** With the journal unreadable, the one move that is safe without it still spares consumers an outage. */
async function promoteOverDeadToken(run: Run, rotationId: string): Promise<void> {
  const current = filled(await currentByLabels(run, await describeRotation(run, rotationId), undefined));
  if (current.id === rotationId) return;
  const pending = await readPending(run, rotationId);
  if (pending.text !== withToken(current.text, pending.value)) return;
  const { state } = await run.workspace.tryToken(current.value.token, { comparedWith: [pending.value.token] });
  if (state !== 'dead' || (await judgeReserved(run, pending.value, current.value)).whose !== 'own') return;
  await moveCurrent(run, current.id, rotationId);
}

async function readPending(view: View, rotationId: string): Promise<FilledVersion> {
  const pending = await readWithRetries(view, rotationId);
  if (pending) return filled(pending);
  throw new TransientError('bad-event', 'The pending version has no value: createSecret has not stored one.');
}
