import { type Recovery, RUN_DOCTOR, type Trouble, WAIT_FOR_RETRY } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import { Deployment } from '../aws/deployment';
import { wayOut } from '../health/advice';
import { withManagerFirst } from '../health/manager';
import { conclusion, healthRows, problemRows } from '../health/report';
import { troublesOf } from '../health/troubles';
import { recoverWhenFree } from '../rotate/recover-when-free';
import type { Report } from '../terminal/terminal';

export const REVOKED_BY_OTHERS: Trouble = {
  problem: 'Someone else had revoked its token.',
  nextStep:
    'Find out why it was revoked. If it had leaked, the token that is back may have too: run ' +
    '`enkryptify-rotator rotate --leaked`.',
};

interface Judgement {
  readonly ok: boolean;
  readonly troubles: readonly Trouble[];
  /** Whether only an outage stands in the way. */
  readonly mustWait: boolean;
  readonly nextStep?: string;
}

export async function recover(context: Context, secretId: string): Promise<Report> {
  const deployment = await Deployment.find(context, secretId);
  const { name, arn } = deployment;
  const recovery = await recoverWhenFree(context, deployment);
  const judgement = await judgeRecovery(context, deployment, recovery);
  const { ok, troubles } = judgement;
  const [verdict, nextStep] = outcomeOf(name, recovery, judgement);
  return {
    ok,
    data: { name, arn, ...recovery },
    lines: [
      ...recovery.actions.map((text) => ({ label: 'Done', text, tone: 'good' as const })),
      ...healthRows(name, recovery),
      ...problemRows(troubles, recovery),
      ...conclusion(ok, verdict, nextStep),
    ],
  };
}

export async function judgeRecovery(context: Context, deployment: Deployment, recovery: Recovery): Promise<Judgement> {
  const { token, rotation, blocker, wrongToken, remedy } = recovery;
  const works = (token === 'live' || token === 'unverified') && !wrongToken;
  const ok = works && rotation !== 'stuck' && rotation !== 'running' && !blocker;
  const troubles = await withManagerFirst(context, deployment, recovery, troublesOf(recovery));
  const [first] = troubles;
  // Until the manager has a token, nothing that the function advises for this secret can work.
  if (first?.code === 'manager-unusable' && first.problem !== blocker?.problem) {
    return {
      ok: false,
      troubles,
      mustWait: false,
      nextStep: `${first.nextStep} Then run \`enkryptify-rotator recover\` again.`,
    };
  }
  const mustWait = !ok && !blocker && (remedy === 'wait' || token === 'unreachable');
  const nextStep = mustWait
    ? `Do not create a token: nothing shows that this one is lost. ${wayOut([WAIT_FOR_RETRY], 'recover')}`
    : nextStepAfter(recovery, ok, first);
  return { ok, troubles, mustWait, nextStep };
}

/** The verdict, and what to do next. */
function outcomeOf(name: string, recovery: Recovery, { ok, mustWait, nextStep }: Judgement): [string, string?] {
  const { actions, revokedByOthers } = recovery;
  if (mustWait) return [`${name} cannot be recovered yet.`, nextStep];
  if (actions.length === 0) return [ok ? 'There was nothing to recover.' : 'Nothing could be recovered.', nextStep];
  const verdict = ok ? `Recovered ${name}.` : `${name} is NOT yet recovered.`;
  if (!revokedByOthers) return [verdict, nextStep];
  return [`${verdict} ${REVOKED_BY_OTHERS.problem}`, `${nextStep ?? ''} ${REVOKED_BY_OTHERS.nextStep}`.trim()];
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
