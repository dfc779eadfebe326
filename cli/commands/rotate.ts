import type { Context } from '../aws/context';
import { Deployment } from '../aws/deployment';
import { conclusion, healthRows, problemRows } from '../health/report';
import { holdsToken, troublesAfterRotation } from '../health/troubles';
import { rotateOnce } from '../rotate/follow-rotation';
import { mustRecoverFirst, type RotateOptions } from '../rotate/ready';
import { recoverWhenFree } from '../rotate/recover-when-free';
import type { Report } from '../terminal/terminal';
import { rotateLeaked } from './rotate-leaked';

export async function rotate(context: Context, secretId: string, options: RotateOptions): Promise<Report> {
  if (options.leaked) return rotateLeaked(context, secretId, options);
  const deployment = await Deployment.find(context, secretId);
  const { name, arn } = deployment;
  if (options.reissue && (await mustRecoverFirst(deployment, options))) await recoverWhenFree(context, deployment);
  const { id, health, before } = await rotateOnce(context, deployment, options);
  const ok = holdsToken(health);
  const troubles = troublesAfterRotation(health);
  const done = before?.awaiting ? 'Created the first token of' : options.reissue ? 'Reissued the token of' : 'Rotated';
  return {
    ok,
    data: { name, arn, rotationIds: [id], ...health },
    lines: [
      ...healthRows(name, health),
      ...problemRows(troubles, health),
      ...conclusion(ok, `${done} ${name}${ok ? '' : ', but it holds no live token'}.`, troubles[0]?.nextStep),
    ],
  };
}
