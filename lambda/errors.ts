import { type Advice, RUN_DOCTOR, WAIT_FOR_RETRY } from './advice';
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
  | 'manager-rejected'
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
    readonly advice: Advice,
  ) {
    super(`${problem} ${advice.nextStep}`);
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

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is RotationError {
  return error instanceof RotationError && codes.includes(error.code);
}

/** A problem, and what to do about it. What an earlier release answered or journalled has no `remedy`. */
export interface Trouble extends Partial<Advice> {
  readonly problem: string;
  readonly nextStep: string;
  /** Its row in `alarms.ts`, where it has one. */
  readonly code?: string;
}

export function troubleOf(error: unknown): Trouble & Advice {
  return error instanceof RotationError
    ? { problem: error.problem, ...error.advice }
    : { problem: `Unexpected failure: ${messageOf(error)}.`, ...RUN_DOCTOR };
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Outside text made fit for a message: quoted, on one line and short. */
export function quote(value: unknown): string {
  const text = JSON.stringify(value) ?? 'nothing';
  return text.length > 300 ? `${text.slice(0, 300).replace(/[\w.~+/=-]+$/, '')}…` : text;
}
