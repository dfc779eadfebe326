import type { Trouble } from '../../lambda/for-command';
import { explain } from '../errors';

/** One line of `doctor`. Only a FAIL says that the next rotation would fail, or would break consumers. */
export interface Finding extends Partial<Omit<Trouble, 'problem'>> {
  readonly level: 'ok' | 'warn' | 'FAIL' | 'not checked';
  readonly text: string;
  /** Set for what `doctor` can never check. People see it only with --verbose. */
  readonly isVerbose?: boolean;
}

export function findingOf(level: Finding['level'], { problem, nextStep, remedy, section, code }: Trouble): Finding {
  return { level, text: problem, nextStep, remedy, section, code };
}

/** Runs a check with the operator's own permissions. If its call fails, the finding is "not checked". */
export async function checkIfAble(
  question: string,
  permissions: string,
  check: () => Promise<Finding[]>,
): Promise<Finding[]> {
  try {
    return await check();
  } catch (error) {
    const { problem, nextStep, cause, cure } = explain(error);
    const why = cause === 'denied' ? `You need ${permissions} for that.` : problem;
    return [{ level: 'not checked', text: `${question}. ${why}`, nextStep: cure && nextStep }];
  }
}
