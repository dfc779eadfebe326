import { type Advice, advise, RUN_DOCTOR, SECTIONS, WAIT_FOR_RETRY } from '../advice';
import { messageOf, RotationError } from '../errors';

type StoreErrorKind = 'not-found' | 'conflict' | 'denied' | 'credentials' | 'refused' | 'transient';

/** Matched against the error's name, followed by the operation. */
const KINDS: readonly [RegExp, StoreErrorKind][] = [
  [/^ResourceNotFound/, 'not-found'],
  [/^(ResourceExists|InvalidParameter.* UpdateSecretVersionStage)/, 'conflict'],
  [/^(AccessDenied|DecryptionFailure|EncryptionFailure|KMS)/, 'denied'],
  [/^(UnrecognizedClient|ExpiredToken|CredentialsProviderError|TokenProviderError)/, 'credentials'],
  [/^(InvalidRequest|InvalidParameter|LimitExceeded|Validation|PreconditionNotMet)/, 'refused'],
];

interface FailedCall {
  readonly operation: string;
  readonly secretId: string;
  readonly role: string;
}

export class StoreError extends RotationError {
  readonly kind: StoreErrorKind;
  override readonly transient: boolean;

  constructor(call: FailedCall, cause: unknown) {
    const { operation, secretId } = call;
    const name = cause instanceof Error ? cause.name : 'Error';
    const kind = KINDS.find(([pattern]) => pattern.test(`${name} ${operation}`))?.[1] ?? 'transient';
    const reason = `${name}: ${messageOf(cause).replace(/\.?$/, '.')}`;
    const problem = `${operation} on ${secretId} failed with ${reason}`;
    super('secrets-manager', problem, cureFor(kind, reason, call));
    this.cause = cause;
    this.kind = kind;
    this.transient = kind === 'transient' || kind === 'conflict';
  }
}

/** `reason` is in AWS's words, which are all that tells a refusal by KMS from one by Secrets Manager. */
function cureFor(kind: StoreErrorKind, reason: string, { operation, secretId, role }: FailedCall): Advice {
  if (kind === 'transient' || kind === 'conflict') return WAIT_FOR_RETRY;
  if (/KMS|cryptionFailure/i.test(reason)) {
    const check = `Check that the secret's KMS key is enabled, is not scheduled for deletion, and may be used by ${role}.`;
    return advise('repair', check, SECTIONS.key);
  }
  if (kind === 'denied') {
    return advise(
      'repair',
      `Allow secretsmanager:${operation} to ${role}, and check that the secret's policy does not deny it.`,
    );
  }
  if (/(marked|scheduled) for deletion/i.test(reason)) {
    return advise('repair', `Restore it with \`aws secretsmanager restore-secret --secret-id ${secretId}\`.`);
  }
  return kind === 'not-found' ? advise('repair', 'Check that the secret exists.') : RUN_DOCTOR;
}

export function isStoreError(error: unknown, ...kinds: StoreErrorKind[]): error is StoreError {
  return error instanceof StoreError && kinds.includes(error.kind);
}
