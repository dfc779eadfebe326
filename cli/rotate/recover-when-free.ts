import { setTimeout as sleep } from 'node:timers/promises';
import { MINUTE, type Recovery, SECOND } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import type { Deployment } from '../aws/deployment';

const INTERRUPTED = {
  problem: 'The function was asked to recover, and finishes what it has begun. The outcome is not known.',
  nextStep: 'Run `enkryptify-rotator recover` again, which is always safe.',
};

/** An invocation that died keeps its lease for up to two minutes, and nothing may act until that has run out. */
export function recoverWhenFree({ terminal, interruption }: Context, deployment: Deployment): Promise<Recovery> {
  return interruption.during(INTERRUPTED, async () => {
    terminal.progress('Asking the function to recover…');
    const deadline = Date.now() + 2.5 * MINUTE;
    for (;;) {
      const recovery = await deployment.ask('recover');
      if (recovery.rotation !== 'running' || recovery.actions.length > 0 || Date.now() > deadline) return recovery;
      terminal.progress('Waiting for a rotation to end, for up to two and a half minutes…');
      await sleep(3 * SECOND);
    }
  });
}
