import type { ISecret } from 'aws-cdk-lib/aws-secretsmanager';
import type { IConstruct } from 'constructs';
import { badProp } from '../check-props/bad-prop';
import { isOneSecret } from './arn';

/** For each app, the secrets that are rotated and the constructs that rotate them. */
const rotatedIn = new WeakMap<IConstruct, Map<IConstruct, ISecret>>();

/** A secret has one rotation schedule. A second would replace the first, and deleting either turns rotation off. */
export function requireOneSchedule(rotation: IConstruct, secret: ISecret): void {
  const rotated = rotatedIn.get(rotation.node.root) ?? new Map<IConstruct, ISecret>();
  for (const [other, itsSecret] of rotated) {
    if (!isOneSecret(secret, itsSecret)) continue;
    throw badProp(rotation, 'secret', secret, `is already rotated by ${other.node.path}, and can have one schedule`);
  }
  rotatedIn.set(rotation.node.root, rotated.set(rotation, secret));
}
