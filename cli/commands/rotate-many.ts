import type { Health } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import type { Deployment } from '../aws/deployment';
import { holdsToken, troublesAfterRotation } from '../health/troubles';
import { closeLeakOfMany } from '../leak/close';
import { Addresses } from '../many/addresses';
import { agreeOn, planOf } from '../many/plan';
import { startOf } from '../many/resume';
import { Rotator } from '../many/rotator';
import { type Choice, select } from '../many/select';
import { summarize } from '../many/summary';
import { type Outcome, secrets, workThrough } from '../many/work-through';
import type { RotateOptions } from '../rotate/ready';
import { sentences } from '../terminal/sentences';
import type { Report } from '../terminal/terminal';

export async function rotateMany(context: Context, choice: Choice, options: RotateOptions): Promise<Report> {
  const selection = await select(context, choice);
  const plan = planOf(selection, options);
  if (plan.toRotate.length > 0) await agreeOn(context, plan, selection, options);
  if (options.leaked) return closeLeakOfMany(context, { choice, selection, plan }, options);

  const start = startOf(context, choice, selection, options);
  const rotator = new Rotator(context, new Addresses(context.clock, selection.neighbours));
  const verb = options.reissue ? 'reissued' : 'rotated';
  const run = async (deployment: Deployment): Promise<Outcome> => {
    const outcome = (rotationIds: string[], health?: Health): Outcome => {
      const ok = !health || holdsToken(health);
      const troubles = health ? troublesAfterRotation(health) : [];
      return { deployment, ok, result: ok ? verb : 'FAILED', troubles, data: { rotationIds, ...health } };
    };
    const doneBefore = await rotator.doneBefore(deployment, options);
    if (doneBefore) return outcome([], doneBefore);
    if (options.reissue) await rotator.clearForReissue(deployment, options);
    const { id, health } = await rotator.rotate(deployment, options);
    return outcome([id], health);
  };
  const deployments = plan.toRotate.map(({ deployment }) => deployment);
  const prepare = (): Promise<void> | undefined => options.resume && rotator.catchUp(deployments);
  const outcomes = await workThrough(context, deployments, { rest: start, needsManager: true, prepare, run });

  const skipped = [...plan.leftAlone.map(({ name, why }) => ({ name, why })), ...selection.skipped];
  return summarize({ ...selection, outcomes, skipped, rest: start }, ({ failed, unknown, total }) => {
    if (total === 0) return `Nothing was ${verb}.`;
    if (failed === 0) return `${options.reissue ? 'Reissued' : 'Rotated'} ${secrets(total)}.`;
    return sentences(
      failed > unknown && `NOT ${verb}: ${failed - unknown} of ${secrets(total)}.`,
      unknown > 0 && `Started, with an unknown outcome: ${unknown} of ${secrets(total)}.`,
    );
  });
}
