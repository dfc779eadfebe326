import { hasCode } from '../errors';
import { describeRotation } from '../rotation/labels';
import type { Run } from '../run';

/** Enkryptify set the token when it issued it, so this only turns away a rotation that nobody knows of. */
export async function setSecret(run: Run, rotationId: string): Promise<void> {
  await describeRotation(run, rotationId).catch(async (error: unknown) => {
    if (!hasCode(error, 'rotation-over')) return;
    await run.journal.load();
    const { rotation, finished } = run.journal.state;
    const isOpen = rotation.phase !== 'idle' && rotation.id === rotationId;
    if (!isOpen && !finished.includes(rotationId)) throw error;
  });
}
