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

const AFTER_REVOCATION =
  'Find out why it was revoked. If it had leaked, the token that is back may have too: run ' +
  '`enkryptify-rotator rotate --leaked`.';

export async function recover(context: Context, secretId: string): Promise<Report> {
  const deployment = await Deployment.find(context, secretId);
  const { name, arn } = deployment;
  const recovery = await recoverWhenFree(context, deployment);
  const { actions, token, rotation, blocker, wrongToken } = recovery;
  const works = (token === 'live' || token === 'unverified') && !wrongToken;
  const ok = works && rotation !== 'stuck' && rotation !== 'running' && !blocker;
  const troubles = troublesOf(recovery);
  const [verdict, nextStep] = outcomeOf(name, recovery, ok, troubles[0]);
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

/** The verdict, and what to do next. */
function outcomeOf(name: string, recovery: Recovery, ok: boolean, first?: Trouble): [string, string | undefined] {
  const { actions, token, blocker, remedy, revokedByOthers } = recovery;
  const nextStep = nextStepAfter(recovery, ok, first);
  const wait = wayOut([WAIT_FOR_RETRY], 'recover');
  if (!ok && !blocker && (remedy === 'wait' || token === 'unreachable')) {
    return [`${name} cannot be recovered yet.`, `Do not create a token: nothing shows that this one is lost. ${wait}`];
  }
  if (actions.length === 0) return [ok ? 'There was nothing to recover.' : 'Nothing could be recovered.', nextStep];
  const verdict = ok ? `Recovered ${name}.` : `${name} is NOT yet recovered.`;
  if (!revokedByOthers) return [verdict, nextStep];
  return [`${verdict} Someone else had revoked its token.`, [nextStep, AFTER_REVOCATION].filter(Boolean).join(' ')];
}

function nextStepAfter(recovery: Recovery, ok: boolean, first?: Trouble): string | undefined {
  const { nextStep, remedy, blocker, retired } = recovery;
  // A retired secret is meant to have no live token, so a new one is not the first thing to advise.
  if (retired && first && (remedy === 'import' || remedy === 'reissue')) return first.nextStep;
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
