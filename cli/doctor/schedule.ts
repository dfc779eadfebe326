import type { Health } from '../../lambda/for-command';
import { scheduleTrouble } from '../health/troubles';
import { shortTime } from '../terminal/terminal';
import { type Finding, findingOf } from './finding';

/** Whether rotation is on, and neither stuck nor overdue. */
export function scheduleFindings(health: Health): Finding[] {
  const { rotation, failure, problems } = health;
  // `failure.nextStep` is left out: it may say to run doctor, and a cause that still stands is among the blockers.
  const trouble = scheduleTrouble(health);
  const others =
    rotation === 'stuck' ? problems.filter((problem) => !failure || !problem.includes(failure.problem)) : [];
  const reasons = [...(failure ? [`Its last attempt failed: ${failure.problem}`] : []), ...others];
  const state: Finding = trouble
    ? findingOf('FAIL', trouble)
    : rotation === 'running'
      ? { level: 'warn', text: 'A rotation is running. Look again when it has ended.' }
      : { level: 'ok', text: `Rotation is on, and next due ${shortTime(health.nextRotationAt)}.` };
  return [state, ...reasons.map((text): Finding => ({ level: 'warn', text }))];
}
