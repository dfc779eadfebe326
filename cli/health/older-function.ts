/**
 * Functions up to 0.2.0 give their advice only as a sentence, and so does what they left in the journal. This is the one
 * place that reads such a sentence. Those releases no longer change, so neither do the phrases.
 */
import { type Advice, advise, SECTIONS, type Trouble } from '../../lambda/for-command';

/** The first that matches decides. Anything else is a repair. */
const REMEDIES: readonly (readonly [RegExp, Advice['remedy']])[] = [
  [/^Wait for the next attempt/, 'wait'],
  [/^Run `enkryptify-rotator doctor`/, 'doctor'],
  [/^(Run|To rotate, run|Once the cause is mended, run) `enkryptify-rotator recover`/, 'recover'],
  [/`enkryptify-rotator import\b/, 'import'],
  [/^(Start a new one with|Once the cause is gone, run) `enkryptify-rotator rotate`/, 'rotate'],
  [/^Deploy |\bdeploy (again|with)\b/, 'deploy'],
];

const HEADINGS: readonly (readonly [RegExp, string])[] = [
  [/KMS key/, SECTIONS.key],
  [/token in the manager secret/, SECTIONS.manager],
];

function adviceFrom(nextStep: string): Advice {
  const firstIn = <T>(table: readonly (readonly [RegExp, T])[]): T | undefined =>
    table.find(([pattern]) => pattern.test(nextStep))?.[1];
  // `doctor` itself shows this advice, so it must not send the reader to `doctor`.
  const sentence = nextStep.replace(' with `enkryptify-rotator doctor`', '');
  return advise(firstIn(REMEDIES) ?? 'repair', sentence, firstIn(HEADINGS));
}

/** A reviver for `JSON.parse`, which gives a remedy to each piece of advice that lacks one. */
export function withRemedy(_key: string, value: unknown): unknown {
  const { nextStep, remedy } = (value ?? {}) as Partial<Trouble>;
  return typeof nextStep === 'string' && !remedy ? { ...(value as object), ...adviceFrom(nextStep) } : value;
}
