import type { Context } from '../aws/context';
import type { Deployment } from '../aws/deployment';
import { holdsToken, troublesAfterRotation } from '../health/troubles';
import { Addresses, CALLS } from '../many/addresses';
import { agreeOn, planOf } from '../many/plan';
import { Rotator } from '../many/rotator';
import { type Choice, select } from '../many/select';
import { summarize } from '../many/summary';
import { type Outcome, secrets, workThrough } from '../many/work-through';
import { commandLineOf, mustRecoverFirst, type RotateOptions } from '../rotate/ready';
import { recoverWhenFree } from '../rotate/recover-when-free';
import type { Report } from '../terminal/terminal';
import { rotateManyLeaked } from './rotate-many-leaked';

export async function rotateMany(
  context: Context,
  choice: Choice,
  options: RotateOptions & { readonly yes?: boolean },
): Promise<Report> {
  const selection = await select(context, choice);
  const plan = planOf(selection, options);
  if (plan.toRotate.length > 0) await agreeOn(context, plan, selection, options);
  const addresses = new Addresses(context.clock, selection.neighbours);
  if (options.leaked) return rotateManyLeaked(context, { selection, plan, addresses }, options);

  const rotator = new Rotator(context, addresses);
  const run = async (deployment: Deployment): Promise<Outcome> => {
    if (options.reissue) {
      await addresses.waitForTurn(deployment, CALLS.doctor);
      if (await mustRecoverFirst(deployment, options)) {
        await addresses.waitForTurn(deployment, CALLS.recover);
        await recoverWhenFree(context, deployment);
      }
    }
    const { id, health } = await rotator.rotate(deployment, options);
    const ok = !health || holdsToken(health);
    const result = !ok ? 'FAILED' : options.reissue ? 'reissued' : 'rotated';
    const troubles = health ? troublesAfterRotation(health) : [];
    return { deployment, ok, result, troubles, data: { rotationIds: [id], ...health } };
  };
  const deployments = plan.toRotate.map(({ deployment }) => deployment);
  const outcomes = await workThrough(context, deployments, {
    command: commandLineOf(options),
    needsManager: true,
    run,
  });

  const skipped = [...plan.leftAlone.map(({ name, why }) => ({ name, why })), ...selection.skipped];
  const verb = options.reissue ? 'reissued' : 'rotated';
  return summarize({ ...selection, outcomes, skipped }, ({ failed, total }) => {
    if (total === 0) return `Nothing was ${verb}.`;
    if (failed > 0) return `NOT ${verb}: ${failed} of ${secrets(total)}.`;
    return `${options.reissue ? 'Reissued' : 'Rotated'} ${secrets(total)}.`;
  });
}
