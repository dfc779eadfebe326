/** Rewords the function's advice, which is written for its log, for someone who has just run a command. */
import type { Advice, Trouble } from '../../lambda/for-command';

export { thenRecover } from '../../lambda/for-command';

type Given = Omit<Trouble, 'problem'>;

/** The command and flags that the operator typed, without the secret's name. */
export type CommandLine = `${'recover' | 'rotate' | 'retire'}${string}`;

const WAIT =
  'If Enkryptify or AWS is down, wait until it is back. If both are up, see that the function can reach them, and ' +
  'that no firewall blocks it.';

/** For `doctor`, whose advice must not be to run `doctor`. It adds where the runbook has more. */
export function forDoctor(trouble: Trouble, readLog: string): Trouble {
  const { remedy, section } = trouble;
  const nextStep = remedy === 'wait' ? WAIT : remedy === 'doctor' ? readLog : trouble.nextStep;
  // Advice to repair something assumes that it still exists. Other advice already names its runbook section.
  const more = section && remedy === 'repair' ? ` If it is gone, see "${section}" in the runbook.` : '';
  return { ...trouble, nextStep: nextStep + more };
}

/**
 * One way out of all that stopped `command`, with each step said once. Nothing retries what a person asked for, so after
 * a wait or a `recover` they must run it again.
 */
export function wayOut(troubles: readonly Given[], command: CommandLine): string {
  const needs = (wanted: Advice['remedy']): boolean => troubles.some(({ remedy }) => remedy === wanted);
  const steps = new Set(
    troubles.flatMap(({ remedy, nextStep }) => (remedy === 'recover' ? [] : remedy === 'wait' ? WAIT : nextStep)),
  );
  const run = steps.size > 0 ? 'Then run' : 'Run';
  if (needs('recover') && !needs('import') && !needs('reissue')) {
    steps.add(`${run} \`enkryptify-rotator recover\`, then \`enkryptify-rotator ${command}\` again.`);
  } else if (needs('wait')) {
    steps.add(`${run} \`enkryptify-rotator ${command}\` again.`);
  }
  return [...steps].join(' ');
}
