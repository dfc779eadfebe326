/** The function words its advice for a line in its log. Here it is made fit for someone who has just run a command. */
import { RUN_DOCTOR, type Trouble, WAIT_FOR_RETRY } from '../../lambda/for-command';

/** The troubles whose cure may take more than a sentence, and the heading that the runbook gives it under. */
const SECTIONS: readonly (readonly [RegExp, string])[] = [
  [/KMS key/, 'The KMS key is disabled or deleted'],
  [/The manager secret \S+ cannot be used/, 'The manager secret cannot be used'],
];

const WAIT =
  'If Enkryptify or AWS is down, wait until it is back. If both are up, see that the function can reach them, and ' +
  'that no firewall blocks it.';

/** For `doctor`, whose advice must not be to run `doctor`. It adds where the runbook has more. */
export function forDoctor({ problem, nextStep }: Trouble, readLog: string): Trouble {
  const advice = nextStep
    .replace(WAIT_FOR_RETRY.nextStep, WAIT)
    .replace(' with `enkryptify-rotator doctor`', '')
    .replace(RUN_DOCTOR.nextStep, () => readLog);
  const heading = SECTIONS.find(([pattern]) => pattern.test(`${problem} ${nextStep}`))?.[1];
  return { problem, nextStep: heading ? `${advice} If it is gone, see "${heading}" in the runbook.` : advice };
}

/** Nothing retries what a person asked for, so there is no next attempt to wait for. */
export function askAgain(nextStep: string, command: 'recover' | 'rotate'): string {
  return nextStep.replace(WAIT_FOR_RETRY.nextStep, `${WAIT} Then run \`enkryptify-rotator ${command}\` again.`);
}
