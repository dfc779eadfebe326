import { setTimeout as sleep } from 'node:timers/promises';
import { MINUTE, type Recovery, SECOND } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import { Deployment } from '../aws/deployment';
import { askAgain } from '../health/advice';
import { conclusion, healthRows, problemRows } from '../health/report';
import { troublesOf } from '../health/troubles';
import type { Report } from '../terminal/terminal';

const INTERRUPTED = {
  problem: 'The function was asked to recover, and finishes what it has begun. The outcome is not known.',
  nextStep: 'Run `enkryptify-rotator recover` again, which is always safe.',
};

export async function recover(context: Context, secretId: string): Promise<Report> {
  const deployment = await Deployment.find(context, secretId);
  const { name, arn } = deployment;
  const recovery = await recoverWhenFree(context, deployment);
  const { actions, token, rotation, blocker } = recovery;
  const ok = (token === 'live' || token === 'unverified') && rotation !== 'stuck' && rotation !== 'running' && !blocker;
  const afterActions = ok ? `Recovered ${name}.` : `${name} is NOT yet recovered.`;
  const afterNone = ok ? 'There was nothing to recover.' : 'Nothing could be recovered.';

  const troubles = troublesOf(recovery);
  const usual = troubles[0]?.nextStep ?? (ok ? undefined : 'A rotation is running. Run `enkryptify-rotator status`.');
  // What has just been tried is no way out. An older function gives no next step of its own.
  const leadsBack = usual?.includes('`enkryptify-rotator recover`') && !blocker;
  const nextStep = recovery.nextStep ?? (leadsBack ? 'Run `enkryptify-rotator doctor` for the cause.' : usual);
  return {
    ok,
    data: { name, arn, ...recovery },
    lines: [
      ...actions.map((text) => ({ label: 'Done', text, tone: 'good' as const })),
      ...healthRows(name, recovery),
      ...problemRows(troubles, recovery),
      ...conclusion(ok, actions.length > 0 ? afterActions : afterNone, nextStep && askAgain(nextStep, 'recover')),
    ],
  };
}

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
