import { Annotations, Duration, Token } from 'aws-cdk-lib';
import { Construct, type IConstruct } from 'constructs';
import { quoteSetting } from '../../lambda/config';
import { Redactor } from '../../lambda/redactor';

/** An error that names the construct, the prop and its value. */
export function badProp(scope: IConstruct | undefined, prop: string, value: unknown, problem: string): Error {
  const where = scope ? `${scope.node.path}: ` : '';
  return new Error(new Redactor().text(`${where}${prop} ${problem}; got ${describe(value)}.`));
}

/** A warning at synthesis, which the user can silence by acknowledging `enkryptify-rotator:<id>`. */
export function warn(scope: IConstruct, id: string, message: string): void {
  Annotations.of(scope).addWarningV2(`enkryptify-rotator:${id}`, message);
}

/** Whether a value is not known until the stack is deployed, as that of a `CfnParameter` is. */
export function isDeployTimeValue(value: unknown): boolean {
  return value instanceof Duration ? value.isUnresolved() : Token.isUnresolved(value);
}

/** Whether a value is what `valueFromLookup` returns at first. CDK then runs the app again with the real one. */
export function isLookupPlaceholder(value: unknown): boolean {
  return typeof value === 'string' && value.includes('dummy-value-for-');
}

/** Whether a value is final, so that it can be validated now. */
export function isKnown(value: unknown): boolean {
  return value !== undefined && !isDeployTimeValue(value) && !isLookupPlaceholder(value);
}

function describe(value: unknown): string {
  if (Construct.isConstruct(value)) return value.node.path;
  if (isDeployTimeValue(value)) return 'a value that is not known until deployment';
  return value instanceof Duration ? value.toHumanString() || String(value) : quoteSetting(value);
}
