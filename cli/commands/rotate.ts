import type { Context } from '../aws/context';
import { Deployment } from '../aws/deployment';
import { rotateOnce } from '../aws/follow-rotation';
import { conclusion, healthRows, problemRows } from '../health/report';
import { holdsToken, troublesAfterRotation } from '../health/troubles';
import type { Report } from '../terminal/terminal';
import { rotateLeaked } from './rotate-leaked';

export interface RotateOptions {
  readonly leaked?: boolean;
  /** In seconds, for each rotation. */
  readonly timeout: number;
}

export async function rotate(context: Context, secretId: string, { leaked, timeout }: RotateOptions): Promise<Report> {
  if (leaked) return rotateLeaked(context, secretId, timeout);
  const deployment = await Deployment.find(context, secretId);
  const { name, arn } = deployment;
  const { id, health } = await rotateOnce(context, deployment, timeout);
  const ok = holdsToken(health);
  const troubles = troublesAfterRotation(health);
  return {
    ok,
    data: { name, arn, rotationIds: [id], ...health },
    lines: [
      ...healthRows(name, health),
      ...problemRows(troubles, health),
      ...conclusion(
        ok,
        ok ? `Rotated ${name}.` : `Rotated ${name}, but it holds no live token.`,
        troubles[0]?.nextStep,
      ),
    ],
  };
}
