export type ErrorCode =
  | 'bad-config'
  | 'bad-event'
  | 'bad-value'
  | 'unfilled'
  | 'token-dead'
  | 'token-lost'
  | 'token-unverified'
  | 'test-failed'
  | 'busy'
  | 'rotation-over'
  | 'backing-off'
  | 'enkryptify'
  | 'secrets-manager'
  | 'journal';

/** A failure with a known cause. Its message is the problem, followed by what to do about it. */
export class RotationError extends Error {
  override readonly name: string = 'RotationError';

  /** Whether it may go away by itself, so that all there is to do is to wait. */
  readonly transient: boolean = false;

  constructor(
    readonly code: ErrorCode,
    readonly problem: string,
    readonly nextStep: string,
  ) {
    super(`${problem} ${nextStep}`);
  }
}

export class TransientError extends RotationError {
  override readonly transient = true;

  constructor(code: ErrorCode, problem: string) {
    super(code, problem, WAIT_FOR_RETRY);
  }
}

export function isTransient(error: unknown): error is RotationError {
  return error instanceof RotationError && error.transient;
}

export const IMPORT_A_TOKEN = 'Create a token in Enkryptify and store it with `enkryptify-rotator import`.';
export const RESTORE_A_TOKEN =
  'Run `enkryptify-rotator recover`. It puts back a live token if the journal or an earlier version holds one.';
export const WAIT_FOR_RETRY = 'Wait for the next attempt. If this lasts, run `enkryptify-rotator doctor`.';
export const RUN_DOCTOR = 'Run `enkryptify-rotator doctor`.';
export const RUN_RECOVER = 'Run `enkryptify-rotator recover`, then rotate again.';

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is RotationError {
  return error instanceof RotationError && codes.includes(error.code);
}

/** A problem, and what to do about it. `nextStep` names commands in backticks. */
export interface Trouble {
  readonly problem: string;
  readonly nextStep: string;
}

export function troubleOf(error: unknown): Trouble {
  return error instanceof RotationError
    ? { problem: error.problem, nextStep: error.nextStep }
    : { problem: `Unexpected failure: ${messageOf(error)}.`, nextStep: RUN_DOCTOR };
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Outside text made fit for a message: quoted, on one line and short. */
export function quote(value: unknown): string {
  const text = JSON.stringify(value) ?? 'nothing';
  return text.length > 300 ? `${text.slice(0, 300).replace(/[\w.~+/=-]+$/, '')}…` : text;
}
