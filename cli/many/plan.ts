/** What `rotate` will do to many secrets, and the one question that it asks first. */
import { HOUR } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import type { Deployment } from '../aws/deployment';
import { CommandError } from '../errors';
import type { RotateOptions } from '../rotate/ready';
import { confirm } from '../terminal/prompt';
import type { Line } from '../terminal/terminal';
import { type Selected, type Selection, whyLeftAlone } from './select';
import { skippedRows } from './summary';
import { inTurns, secrets } from './work-through';

/** About as many rotations as Enkryptify's limit lets one address start at once. */
const WITHOUT_WAITING = 25;

export interface Plan {
  readonly toRotate: readonly Selected[];
  readonly leftAlone: readonly { readonly deployment: Deployment; readonly name: string; readonly why: string }[];
}

export function planOf(selection: Selection, options: RotateOptions): Plan {
  const judged = selection.secrets.map((secret) => ({ ...secret, why: whyNotRotated(secret, options) }));
  return {
    toRotate: judged.filter(({ why }) => !why),
    leftAlone: judged.flatMap(({ deployment, why }) => (why ? [{ deployment, name: deployment.name, why }] : [])),
  };
}

/** Shows the plan, and throws unless the operator agrees to it. */
export async function agreeOn(
  { terminal, clock }: Context,
  { toRotate, leftAlone }: Plan,
  { unusable, skipped }: Selection,
  { leaked, reissue, resume, yes }: RotateOptions,
): Promise<void> {
  const deployments = toRotate.map(({ deployment }) => deployment);
  const verb = reissue ? 'Reissue' : 'Rotate';
  const justRotated = toRotate.filter(({ labels }) => clock.now() - (labels?.rotatedAt ?? 0) < HOUR);
  const onlyRotated = reissue ? deployments.filter((deployment) => !deployment.managerId) : [];
  const notes = [
    resume && `Those that were ${reissue ? 'reissued' : 'rotated'} since ${resume.toISOString()} are left as they are.`,
    (leaked || reissue) && 'The values in use will be revoked. Consumers fail until they read their secret again.',
    onlyRotated.length > 0 && `These have no manager to reissue them, and are rotated: ${namesOf(onlyRotated)}.`,
    !leaked &&
      !reissue &&
      !resume &&
      justRotated.length > 0 &&
      'These were rotated in the last hour, so their consumers may still use the value before, which will not ' +
        `survive another rotation: ${namesOf(justRotated.map(({ deployment }) => deployment))}.`,
    deployments.filter(({ fn }) => fn.sharedAddress).length > WITHOUT_WAITING &&
      "Functions that share a VPC or a proxy take turns, to keep inside Enkryptify's rate limit. Expect pauses.",
  ];
  terminal.notice([
    ...inTurns(deployments).map((turn, index): Line => ({ label: index === 0 ? verb : 'Then', text: namesOf(turn) })),
    ...skippedRows([
      ...leftAlone,
      ...skipped,
      ...unusable.map(({ name, trouble }) => ({ name, why: trouble.problem })),
    ]),
    ...notes.flatMap((text) => (text ? [{ label: 'Note', text }] : [])),
    '',
  ]);
  if (yes || (await confirm(`${verb} ${secrets(deployments.length)}?`))) return;
  throw new CommandError('Nothing was changed.', 'To go on without being asked, run the command again with --yes.');
}

function whyNotRotated(secret: Selected, { leaked, reissue }: RotateOptions): string | undefined {
  const { deployment, labels } = secret;
  // Starting a rotation switches rotation on again, which only a command for that one secret may do.
  const isOff = !(labels?.rotationEnabled ?? deployment.secret.RotationEnabled);
  // After a leak, a token that cannot be reissued must at least be rotated.
  const cannotReissue = reissue && !leaked && !deployment.managerId;
  return (
    whyLeftAlone(secret) ??
    (isOff ? 'Its rotation is switched off.' : cannotReissue ? 'It has no manager to reissue its token.' : undefined)
  );
}

function namesOf(deployments: readonly Deployment[]): string {
  return deployments.map(({ name }) => name).join(', ');
}
