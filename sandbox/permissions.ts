import type { AwsRequest } from './aws-request';
import { ACCOUNT, AwsError } from './wire';

const DENIAL_NAMES: Partial<Record<AwsRequest['service'], string>> = {
  sns: 'AuthorizationError',
  cloudwatch: 'AccessDenied',
};

/** A stand-in for IAM in which everything is allowed until it is denied. */
export class Permissions {
  private readonly denials = new Set<{ caller: string; action: string; resource?: string }>();

  /**
   * Denies an action, such as `secretsmanager:GetSecretValue`, to the caller with that access key id. With `resource`,
   * only calls that name exactly that are denied. It returns a function that lifts the denial.
   */
  deny(caller: string, action: string, resource?: string): () => void {
    const denial = { caller, action, resource };
    this.denials.add(denial);
    return () => void this.denials.delete(denial);
  }

  /** The error that the request gets, if it is denied. */
  denial({ service, name, resource, caller = '' }: AwsRequest): AwsError | undefined {
    const action = `${service}:${name}`;
    const denied = [...this.denials].some(
      (denial) => denial.caller === caller && denial.action === action && (denial.resource ?? resource) === resource,
    );
    if (!denied) return undefined;
    const status = service === 'secretsmanager' || service === 'cloudtrail' || service === 'events' ? 400 : 403;
    const message = denialMessage(callerArn(caller), action, resource);
    return new AwsError(DENIAL_NAMES[service] ?? 'AccessDeniedException', message, status);
  }
}

export function callerArn(accessKeyId: string): string {
  return `arn:aws:sts::${ACCOUNT}:assumed-role/${accessKeyId}/sandbox`;
}

/** IAM's own wording. In CloudTrail's record of a denied call, only this message names the resource. */
export function denialMessage(caller: string, action: string, resource: string): string {
  const reason = `because no identity-based policy allows the ${action} action`;
  return `User: ${caller} is not authorized to perform: ${action} on resource: ${resource} ${reason}`;
}
