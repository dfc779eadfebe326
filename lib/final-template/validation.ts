import type { IConstruct } from 'constructs';
import { Redactor } from '../../lambda/redactor';
import { warn } from '../check-props/bad-prop';
import { clearMemo, startValidation } from './memo';

/** Something that the construct relies on, and that the final template does not give. */
export interface Finding {
  readonly text: string;
  /** The id of a warning. A finding with none is an error, which is only for what cannot work. */
  readonly warning?: string;
  /** Where a warning is shown and acknowledged, if not on the construct that is being validated. */
  readonly scope?: IConstruct;
}

export const error = (text: string): Finding => ({ text });
export const warning = (id: string, text: string): Finding => ({ warning: id, text });

/**
 * Reports findings at synthesis. CDK runs a validation after every construct, Aspect and override has had its turn, in
 * nested stacks and stages too, so it sees what will be deployed.
 */
export function validateFinalTemplate(scope: IConstruct, find: () => Iterable<Finding>): void {
  clearMemo();
  scope.node.addValidation({
    validate() {
      startValidation(find);
      const errors: string[] = [];
      for (const finding of findingsOf(find)) {
        const text = new Redactor().text(finding.text);
        if (finding.warning) warn(finding.scope ?? scope, finding.warning, text);
        else errors.push(text);
      }
      return errors;
    },
  });
}

/** The checks read the template through a private method of CDK. A version without it must not block a deploy. */
function* findingsOf(find: () => Iterable<Finding>): Iterable<Finding> {
  try {
    yield* find();
  } catch (cause) {
    const risk = 'Run `enkryptify-rotator doctor` after deploying, in case other code has changed the resources.';
    yield warning('templateNotChecked', `The final template could not be checked (${cause}). ${risk}`);
  }
}
