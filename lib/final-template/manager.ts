import type { IConstruct } from 'constructs';
import { UUID } from '../../lambda/uuid';
import { isKnown } from '../check-props/bad-prop';
import type { EnkryptifyTokenRotationProps } from '../props';
import { rotationsAround } from '../rotations';
import { isOneSecret } from '../secret/arn';
import { type Finding, warning } from './validation';

/** Compares a token with its manager, if this app rotates that too. */
export function* managerFindings(scope: IConstruct, props: EnkryptifyTokenRotationProps): Iterable<Finding> {
  const { managerSecret, workspace } = props;
  const found = managerSecret && rotationsAround(scope).find(({ secret }) => isOneSecret(secret, managerSecret));
  if (!found) return;
  const manager = `The manager, ${found.rotation.node.path},`;
  const theirs = found.props.workspace;
  // A slug and a UUID may stand for the same workspace.
  const areComparable = isKnown(workspace) && isKnown(theirs) && UUID.test(workspace) === UUID.test(theirs);
  if (areComparable && workspace.toLowerCase() !== theirs.toLowerCase()) {
    const cure = 'Correct workspace, or use a manager from the same one.';
    yield warning(
      'managerWorkspace',
      `${manager} is in the workspace ${theirs}, and this token in ${workspace}. ${cure}`,
    );
  }
  if (found.props.tokenPermission === 'read') {
    const risk = 'so Enkryptify may refuse to let it create or rotate this token';
    yield warning('managerPermission', `${manager} is declared read, ${risk}. Declare it read-write.`);
  }
}
