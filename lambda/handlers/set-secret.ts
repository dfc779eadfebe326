import { hasCode } from '../errors';
import type { View } from '../run';
import { openRotation } from '../state/rotation';
import { describeRotation } from '../store/labels';

/** Enkryptify set the token when it issued it, so this only turns away a rotation that nobody knows of. */
export async function setSecret(view: View, rotationId: string): Promise<void> {
  await describeRotation(view, rotationId).catch(async (error: unknown) => {
    if (!hasCode(error, 'rotation-over')) return;
    await view.journal.load();
    const { state } = view.journal;
    if (!openRotation(state, rotationId) && !state.finished.includes(rotationId)) throw error;
  });
}
