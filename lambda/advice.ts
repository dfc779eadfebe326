/** The kind of thing that gets an operator out of a trouble. Code decides by this, never by the wording. */
export type Remedy =
  /** It may go away by itself. */
  | 'wait'
  /** Run the command of that name. `reissue` is `rotate --reissue`. */
  | 'doctor'
  | 'recover'
  | 'import'
  | 'rotate'
  | 'reissue'
  /** Change a setting, and deploy again. */
  | 'deploy'
  /** Anything else: do as `nextStep` says. */
  | 'repair';

/** The headings of docs/runbook.md that advice points to. */
export const SECTIONS = {
  key: 'The KMS key is disabled or deleted',
  manager: 'The manager secret cannot be used',
  journal: 'The journal was deleted',
  overwritten: 'The secret was overwritten by mistake',
  removal: 'Remove the rotator',
} as const;

export interface Advice {
  /** For a person. It names commands in backticks. */
  readonly nextStep: string;
  readonly remedy: Remedy;
  /** The heading in the runbook that has more. */
  readonly section?: string;
}

export function advise(remedy: Remedy, nextStep: string, section?: string): Advice {
  return { nextStep, remedy, section };
}

export const WAIT_FOR_RETRY = advise(
  'wait',
  'Wait for the next attempt. If this lasts, run `enkryptify-rotator doctor`.',
);
export const RUN_DOCTOR = advise('doctor', 'Run `enkryptify-rotator doctor`.');
export const RUN_RECOVER = advise('recover', 'Run `enkryptify-rotator recover`.');
export const RECOVER_THEN_ROTATE = advise(
  'recover',
  'Run `enkryptify-rotator recover`, then `enkryptify-rotator rotate`.',
);
export const RESTORE_A_TOKEN = advise(
  'recover',
  'Run `enkryptify-rotator recover`. It puts back a live token if the journal or an earlier version holds one.',
);
export const IMPORT_A_TOKEN = advise(
  'import',
  'Create a token in Enkryptify and store it with `enkryptify-rotator import`.',
);
export const REISSUE = advise('reissue', 'Run `enkryptify-rotator rotate --reissue`, which creates a new token.');

/** The same advice, with one more sentence. */
export function followedBy({ remedy, nextStep, section }: Advice, sentence: string): Advice {
  return advise(remedy, `${nextStep} ${sentence}`, section);
}
