import type { Context } from '../aws/context';
import { Deployment } from '../aws/deployment';
import { conclusion, healthRows, problemRows } from '../health/report';
import { holdsToken, troublesAfterRotation } from '../health/troubles';
import { closeLeakOfOne } from '../leak/close';
import { rotateOnce } from '../rotate/follow-rotation';
import { checkReissue, type RotateOptions } from '../rotate/ready';
import { recoverWhenFree } from '../rotate/recover-when-free';
import type { Report } from '../terminal/terminal';
import { rotateMany } from './rotate-many';

export async function rotate(context: Context, secretId: string, options: RotateOptions): Promise<Report> {
  if (options.leaked) return closeLeakOfOne(context, secretId, options);
  if (options.resume) return rotateMany(context, { secrets: [secretId] }, { ...options, yes: true });
  const deployment = await Deployment.find(context, secretId);
  const { name, arn } = deployment;
  if (options.reissue && (await checkReissue(context, deployment, options)).mustRecover)
    await recoverWhenFree(context, deployment);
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
