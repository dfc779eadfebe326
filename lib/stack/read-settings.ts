import { Aws } from 'aws-cdk-lib';
import * as v from 'valibot';
import { badProp, isDeployTimeValue, isLookupPlaceholder } from '../check-props/bad-prop';
import { RotationStrategy, type TokenPermission, type TokenScope } from '../props';
import type { StackSettings } from './settings';

/**
 * CloudFormation allows a stack 500 resources. The stack itself takes up to 7 and each token up to 18, of which 5 are
 * its alarms.
 */
export function maxTokens(sharedAlarms = false): number {
  return Math.floor(sharedAlarms ? (500 - 7 - 5) / (18 - 5) : (500 - 7) / 18);
}

/** The context keys that CDK itself uses: feature flags, cached lookups and the options of its command. */
const CDK_KEY = /[:@]|^(acknowledged-issue-numbers|cli-telemetry)$/;

// `-c` gives every value as a string.
const fromJson = (value: unknown): unknown => {
  try {
    return typeof value === 'string' ? JSON.parse(value) : value;
  } catch {
    return value;
  }
};
const parsed = <T extends v.GenericSchema>(schema: T) => v.pipe(v.unknown(), v.transform(fromJson), schema);
const matching = (pattern: RegExp, expected: string) =>
  v.pipe(v.string(`must be ${expected}`), v.trim(), v.regex(pattern, `must be ${expected}`));
/** Replaces a lookup's placeholder with `standIn`. CDK then runs the app again, and the real value is checked. */
const orLookup = <T>(schema: v.GenericSchema<unknown, T>, standIn: (placeholder: string) => T) =>
  v.lazy((value) => (isLookupPlaceholder(value) ? v.pipe(v.string(), v.transform(standIn)) : schema));
const text = v.pipe(
  v.string('must be text'),
  v.nonEmpty('must not be empty'),
  v.excludes('\uFFFD', 'has a character that could not be read; save the file as UTF-8'),
  v.excludes('ek_live_', 'must not hold a token; store that with `enkryptify-rotator import`'),
);
const flag = parsed(v.boolean('must be true or false'));
const hours = orLookup(matching(/^\d+ ?(h|hours?|d|days?)$/i, 'hours or days, such as "12h" or "7d"'), () => '');
// In an app of your own, an ARN may refer to another construct, and is then not known until deployment.
const arn = (pattern: RegExp, expected: string) =>
  v.lazy((value) =>
    isDeployTimeValue(value) ? v.string() : orLookup(matching(pattern, expected), () => Aws.NO_VALUE),
  );
const keyArn = arn(/^arn:[\w-]+:kms:[\w-]+:\d{12}:key\/[\w-]+$/, "a KMS key's ARN");
const secretId = v.pipe(
  text,
  matching(/^(arn:[\w-]+:secretsmanager:[\w-]+:\d{12}:secret:)?[\w/+=.@-]+$/, "a secret's name or ARN"),
);
const id = (prefix: string) =>
  orLookup(
    matching(new RegExp(`^${prefix}-[0-9a-f]+$`), `an id such as ${prefix}-0a1b2c3d`),
    (placeholder) => placeholder,
  );
const ids = (prefix: string) =>
  v.pipe(
    v.unknown(),
    v.transform((value) => (typeof fromJson(value) === 'string' ? String(value).split(',') : fromJson(value))),
    v.array(id(prefix), 'must be a list'),
    v.checkItems((item, index, all) => all.indexOf(item) === index, 'is listed twice'),
    v.nonEmpty('must not be empty'),
  );

const TOKEN = {
  workspace: text,
  secret: secretId,
  secretName: text,
  kmsKeyArn: keyArn,
  interval: hours,
  cron: text,
  window: hours,
  strategy: orLookup(
    v.picklist(Object.values(RotationStrategy), 'must be single or alternating'),
    () => RotationStrategy.SINGLE,
  ),
  managerSecret: secretId,
  managerKmsKeyArn: keyArn,
  tokenName: text,
  // The construct checks these two, and its errors name the entry.
  tokenPermission: v.pipe(
    text,
    v.trim(),
    v.transform((value) => value as TokenPermission),
  ),
  tokenScope: v.pipe(
    v.unknown(),
    v.transform((value) => fromJson(typeof value === 'string' ? value.trim() : value) as TokenScope),
  ),
  renewal: flag,
  standbyToken: flag,
  apiUrl: text,
  vpcId: id('vpc'),
  subnetIds: ids('subnet'),
  securityGroupIds: ids('sg'),
  logRetentionDays: parsed(v.number('must be a number of days')),
};

function strict<T extends v.ObjectEntries>(entries: T) {
  const known = `is not a setting. The settings are ${Object.keys(entries).join(', ')}`;
  return v.strictObject(entries, ({ expected }) =>
    expected === 'never' ? known : expected === 'Object' ? 'must be an object' : 'is required',
  );
}

const ENTRY = strict({
  id: matching(/^[A-Za-z][A-Za-z0-9]{0,39}$/, 'up to 40 letters and digits, starting with a letter'),
  ...v.partial(v.object({ ...TOKEN, managerId: text })).entries,
});

const SETTINGS = strict(
  v.partial(
    v.object({
      ...TOKEN,
      tokens: parsed(v.pipe(v.array(ENTRY, 'must be a JSON list'), v.nonEmpty('must not be empty'))),
      stackName: matching(/^[A-Za-z][A-Za-z0-9-]{0,127}$/, 'letters, digits and hyphens'),
      alarmEmail: text,
      alarmTopicArn: arn(/^arn:[\w-]+:sns:[\w-]+:\d{12}:[\w-]+$/, "a standard SNS topic's ARN"),
      alarmTopicKeyArn: keyArn,
      notifyOnRecovery: flag,
      sharedAlarms: flag,
      dashboard: flag,
      trail: flag,
    }),
  ).entries,
);

/** The settings in a CDK app's context. A key that is neither a setting nor CDK's own is refused as a misspelling. */
export function readSettings(context: object): StackSettings {
  const given = Object.entries(context).filter(([key, value]) => !CDK_KEY.test(key) && value !== undefined);
  const result = v.safeParse(SETTINGS, Object.fromEntries(given), { abortEarly: true });
  if (!result.success) {
    const [issue] = result.issues;
    throw badProp(undefined, `The setting ${v.getDotPath(issue)}`, issue.path?.at(-1)?.value, issue.message);
  }
  const { tokens = [], sharedAlarms } = result.output;
  if (tokens.length > maxTokens(sharedAlarms)) {
    const problem =
      `may list at most ${maxTokens()}, or ${maxTokens(true)} with sharedAlarms, as a stack holds 500 resources. ` +
      'Put the rest under another stackName';
    throw badProp(undefined, 'The setting tokens', tokens.length, problem);
  }
  return result.output;
}
