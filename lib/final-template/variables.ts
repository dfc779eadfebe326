import { type Environment, readConfig } from '../../lambda/config';
import { RotationError } from '../../lambda/errors';
import { isLookupPlaceholder } from '../check-props/bad-prop';
import { scopeJson } from '../check-props/declared-token';
import { type FinalResource, fieldsOf, isIntrinsic, isSame, listOf } from './read';
import { error, type Finding, warning } from './validation';

/** Lambda's limit on a function's variables, which it measures as JSON. */
const MAX_BYTES = 4096;
const UUID_LENGTH = 36;
/** A secret's ARN with a name of 130 characters. */
const ARN_LENGTH = 200;

/** Valid values for the variables that others depend on, to use in place of any that is unknown until deployment. */
const STAND_INS: Environment = {
  SECRET_ARN: '<secret>',
  JOURNAL_SECRET_ARN: '<journal>',
  MANAGER_SECRET_ARN: '<manager>',
  ENKRYPTIFY_WORKSPACE: 'workspace',
  ROTATION_INTERVAL_HOURS: '24',
  ENKRYPTIFY_TOKEN_NAME: 'name',
  ENKRYPTIFY_TOKEN_PERMISSION: 'read',
  ENKRYPTIFY_TOKEN_SCOPE: scopeJson(true),
};

export function variablesOf({ Properties }: FinalResource): Readonly<Record<string, unknown>> {
  return fieldsOf(fieldsOf(Properties.Environment).Variables);
}

/** Checks the function's final variables, and compares them with `intended`, which the construct set. */
export function* variableFindings(fn: FinalResource, intended: Environment): Iterable<Finding> {
  const final = variablesOf(fn);
  if (isIntrinsic(fn.Properties.Environment) || isIntrinsic(final)) return;

  const known = Object.entries(final).map(([name, value]) => [
    name,
    isIntrinsic(value) || isLookupPlaceholder(value) ? STAND_INS[name] : String(value),
  ]);
  try {
    readConfig(Object.fromEntries(known));
  } catch (cause) {
    if (!(cause instanceof RotationError)) throw cause;
    yield error(`The function would refuse its environment variables. ${cause.problem}`);
    return;
  }

  // METRIC_GROUP moves the metrics away from the alarms, so it may not be added either.
  const changed = Object.keys(intended).filter(
    (name) =>
      (intended[name] || name === 'METRIC_GROUP') && !isSame(final[name], fn.construct.stack.resolve(intended[name])),
  );
  if (changed.length > 0) {
    const risk = "The role, the schedule and the alarms still follow the construct's props, so change those instead.";
    yield warning('functionVariables', `Other code changes the function's ${changed.join(', ')}. ${risk}`);
  }

  const excess = final.ENKRYPTIFY_TOKEN_SCOPE ? estimatedBytes(final) - MAX_BYTES : 0;
  if (excess > 0) {
    const ids = Math.ceil(excess / `\\"${'x'.repeat(UUID_LENGTH)}\\",`.length);
    yield error(
      `tokenScope has more ids than fit in Lambda's 4 KB of environment variables. Remove ${ids}, ` +
        'or name the projects or teams that hold them.',
    );
  }
}

function estimatedBytes(variables: Readonly<Record<string, unknown>>): number {
  const estimate = (value: unknown, unknownLength: number): string => {
    const [separator, parts] = (fieldsOf(value)['Fn::Join'] ?? []) as unknown[];
    if (parts)
      return listOf(parts)
        .map((part) => estimate(part, UUID_LENGTH))
        .join(String(separator));
    return isIntrinsic(value) ? 'x'.repeat(unknownLength) : String(value);
  };
  const texts = Object.entries(variables).map(([name, value]) => [
    name,
    estimate(value, name.endsWith('_ARN') ? ARN_LENGTH : UUID_LENGTH),
  ]);
  return Buffer.byteLength(JSON.stringify(Object.fromEntries(texts)));
}
