import { advise } from './advice';
import { isSameSecret } from './config';
import { quote, RotationError } from './errors';
import { jsonExcess, KB } from './limits';

/** AWS's own events are about 1 KB. */
const MAX_EVENT_BYTES = 64 * KB;
const STEPS = ['createSecret', 'setSecret', 'testSecret', 'finishSecret'] as const;
const ACTIONS = ['check', 'status', 'doctor', 'recover', 'retire'] as const;
export type Step = (typeof STEPS)[number];
export type Action = (typeof ACTIONS)[number];

export type Request =
  | { readonly step: Step; readonly rotationId: string }
  | { readonly action: Action | 'deploy' | 'destroy'; readonly revoke?: boolean; readonly reissue?: boolean };

/** Terraform's events have `tf.action`. Its provider sends create, update and delete, and the module first-token. */
export function terraformAction({ tf }: Readonly<Record<string, unknown>>): unknown {
  return (tf as { action?: unknown } | null | undefined)?.action;
}

/** The events of Terraform and CloudFormation that need no work. They must succeed even with a bad setting. */
export function needsNoWork(event: Readonly<Record<string, unknown>>): boolean {
  if ('tf' in event) return terraformAction(event) === 'create' || terraformAction(event) === 'update';
  return event.RequestType === 'Update' || event.RequestType === 'Delete';
}

export function readEvent(event: Readonly<Record<string, unknown>>, secretArn: string): Request {
  const bad = (problem: string): RotationError =>
    new RotationError(
      'bad-event',
      problem,
      advise('repair', 'Send a Secrets Manager rotation event, or {"action": "check"}.'),
    );
  const oneOf = <T>(field: string, known: readonly T[]): T => {
    const value = known.find((name) => name === event[field]);
    if (value === undefined) throw bad(`Unknown ${field} ${quote(event[field])}; expected ${known.join(', ')}.`);
    return value;
  };
  const flag = (field: string): boolean | undefined => (field in event ? oneOf(field, [true, false]) : undefined);
  const excess = excessIn(event);
  if (excess) throw bad(`The event ${excess}.`);
  if ('tf' in event) {
    const action = terraformAction(event);
    if (action === 'first-token' || action === 'delete') return { action: action === 'delete' ? 'destroy' : 'deploy' };
    throw bad(`Unknown tf.action ${quote(action)}; expected create, update, delete, first-token.`);
  }
  if (event.RequestType === 'Create') return { action: 'deploy' };
  if ('action' in event && !('Step' in event)) {
    return { action: oneOf('action', ACTIONS), revoke: flag('revoke'), reissue: flag('reissue') };
  }

  const step = oneOf('Step', STEPS);
  const { SecretId, ClientRequestToken } = event;
  if (typeof SecretId !== 'string' || !isSameSecret(SecretId, secretArn)) {
    const problem = `The event's SecretId is another secret, ${quote(SecretId)}; this function rotates only ${secretArn}.`;
    throw new RotationError('bad-event', problem, advise('deploy', 'Deploy one rotation function for each secret.'));
  }
  if (typeof ClientRequestToken !== 'string' || !/^[!-~]{1,64}$/.test(ClientRequestToken)) {
    throw bad(`ClientRequestToken ${quote(ClientRequestToken)} is not a version id.`);
  }
  return { step, rotationId: ClientRequestToken };
}

function excessIn(event: object): string | undefined {
  try {
    return jsonExcess(JSON.stringify(event), MAX_EVENT_BYTES);
  } catch {
    return 'is nested too deep'; // printing it overflowed the stack
  }
}
