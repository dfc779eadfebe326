import type { ISecret } from 'aws-cdk-lib/aws-secretsmanager';
import type { IConstruct } from 'constructs';
import { badProp } from './check-props/bad-prop';
import type { EnkryptifyTokenRotationProps } from './props';
import { isOneSecret } from './secret/arn';

interface Registered {
  readonly rotation: IConstruct;
  readonly secret: ISecret;
  readonly props: EnkryptifyTokenRotationProps;
}

const byApp = new WeakMap<IConstruct, Registered[]>();

/** The rotations that have been added to this construct's app so far. */
export function rotationsAround({ node }: IConstruct): readonly Registered[] {
  return byApp.get(node.root) ?? [];
}

/** A secret has one rotation schedule. A second would replace the first, and deleting either turns rotation off. */
export function registerRotation(added: Registered): void {
  const { rotation, secret } = added;
  const earlier = rotationsAround(rotation);
  const other = earlier.find((it) => isOneSecret(secret, it.secret))?.rotation;
  if (other) {
    throw badProp(rotation, 'secret', secret, `is already rotated by ${other.node.path}, and can have one schedule`);
  }
  byApp.set(rotation.node.root, [...earlier, added]);
}
