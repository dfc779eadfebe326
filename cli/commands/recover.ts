import { setTimeout as sleep } from 'node:timers/promises';
import { MINUTE, type Recovery, RUN_DOCTOR, SECOND, type Trouble, WAIT_FOR_RETRY } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import { Deployment } from '../aws/deployment';
import { wayOut } from '../health/advice';
import { conclusion, healthRows, problemRows } from '../health/report';
import { troublesOf } from '../health/troubles';
import type { Report } from '../terminal/terminal';

const INTERRUPTED = {
  problem: 'The function was asked to recover, and finishes what it has begun. The outcome is not known.',
  nextStep: 'Run `enkryptify-rotator recover` again, which is always safe.',
};

const KEEP_THE_TOKEN = 'Do not create a token: nothing shows that this one is lost.';

export async function recover(context: Context, secretId: string): Promise<Report> {
  const deployment = await Deployment.find(context, secretId);
  const { name, arn } = deployment;
  const recovery = await recoverWhenFree(context, deployment);
  const { actions, token, rotation, blocker } = recovery;
  const ok = (token === 'live' || token === 'unverified') && rotation !== 'stuck' && rotation !== 'running' && !blocker;
  const troubles = troublesOf(recovery);
  const mustWait = !ok && (recovery.remedy === 'wait' || token === 'unreachable');
  const afterActions = ok ? `Recovered ${name}.` : `${name} is NOT yet recovered.`;
  const afterNone = ok ? 'There was nothing to recover.' : 'Nothing could be recovered.';
  const [verdict, nextStep] =
    mustWait && !blocker
      ? [`${name} cannot be recovered yet.`, `${KEEP_THE_TOKEN} ${wayOut([WAIT_FOR_RETRY], 'recover')}`]
      : [actions.length > 0 ? afterActions : afterNone, nextStepAfter(recovery, ok, troubles[0])];
  return {
    ok,
    data: { name, arn, ...recovery },
    lines: [
      ...actions.map((text) => ({ label: 'Done', text, tone: 'good' as const })),
      ...healthRows(name, recovery),
      ...problemRows(troubles, recovery),
      ...conclusion(ok, verdict, nextStep),
    ],
  };
}

function nextStepAfter({ nextStep, remedy, blocker }: Recovery, ok: boolean, first?: Trouble): string | undefined {
  // The rotation that failed has been cleared away, so what is left to repeat is the rotation.
  if (nextStep) return remedy === 'wait' ? wayOut([{ nextStep, remedy }], ok ? 'rotate' : 'recover') : nextStep;
  if (!first) return ok ? undefined : 'A rotation is running. Run `enkryptify-rotator status`.';
  if (first.remedy === 'wait') return wayOut([first], 'recover');
  // What has just been tried is no way out.
  return first.remedy === 'recover' && !blocker ? RUN_DOCTOR.nextStep : first.nextStep;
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
