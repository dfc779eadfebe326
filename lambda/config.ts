import { advise } from './advice';
import { quote, RotationError } from './errors';
import { type Identity, PERMISSIONS, scopeRule } from './identity';
import { UUID } from './uuid';

export const DEFAULT_API_URL = 'https://api.enkryptify.com';
const STRATEGIES = ['single', 'alternating'] as const;
export type Strategy = (typeof STRATEGIES)[number];

export interface Config {
  readonly secretArn: string;
  readonly journalArn: string;
  readonly workspace: string;
  readonly apiUrl: string;
  readonly strategy: Strategy;
  readonly intervalHours: number;
  readonly renew: boolean;
  readonly standby: boolean;
  /** Set if the alarms notify when they clear. `RotationFailed` then waits to be told that its trouble is over. */
  readonly notifyOnRecovery?: boolean;
  readonly managerArn?: string;
  readonly tokenName?: string;
  /** The name and rights that the secret's token must have, if the deployment gives all three. */
  readonly declared?: Identity;
}

export type Environment = Readonly<Record<string, string | undefined>>;

/** A rule returns what a value must be when the value breaks it. The construct applies the same ones to its props. */
export type Rule = (value: string) => string | undefined;

export const RULES = {
  workspace: (value) =>
    /^[a-z0-9-]{2,48}$/.test(value) || UUID.test(value) ? undefined : 'a slug (2 to 48 of a-z, 0-9 and -) or a UUID',
  apiUrl: (value) => {
    const url = URL.canParse(value) ? new URL(value) : undefined;
    const loopback = /^(localhost|127(\.\d+){3}|\[::1\])$/.test(url?.hostname ?? '');
    const secure = url?.protocol === 'https:' || (url?.protocol === 'http:' && loopback);
    if (/\/v1\/?$/.test(value)) return "the API's root, without /v1";
    return secure && !url.username && !url.password && !url.search && !url.hash
      ? undefined
      : 'an https URL (http only on loopback) with no user, query or fragment';
  },
  strategy: (value) => (STRATEGIES.some((name) => name === value) ? undefined : STRATEGIES.join(' or ')),
  tokenName: (value) => (value.length >= 1 && value.length <= 64 ? undefined : '1 to 64 characters long'),
  tokenPermission: (value) => (PERMISSIONS.some((name) => name === value) ? undefined : PERMISSIONS.join(' or ')),
  tokenScope: scopeRule,
} satisfies Record<string, Rule>;

/** Whether two of a name, a partial ARN and a complete ARN mean one secret. */
export function isSameSecret(a: string, b: string): boolean {
  const forms = (id: string): string[] => {
    const partial = id.startsWith('arn:') ? [id, id.replace(/-[A-Za-z0-9]{6}$/, '')] : [id];
    return partial.flatMap((arn) => [arn, arn.replace(/^arn:.*?:secret:/, '')]);
  };
  return forms(a).includes(b) || forms(b).includes(a);
}

/** The region in a secret's ARN. A name has none. */
export function regionOf(secretId: string): string | undefined {
  return /^arn:[^:]+:secretsmanager:([^:]+):/.exec(secretId)?.[1];
}

/** A setting's value for an error message, less any password in a URL. */
export function quoteSetting(value: unknown): string {
  return quote(value).replace(/\/\/[^/]*@/, '//…@');
}

export function readConfig(env: Environment): Config {
  const invalid = (problem: string): RotationError =>
    new RotationError('bad-config', problem, advise('deploy', "Correct the function's environment and deploy again."));
  const optional = (name: string, rule?: Rule): string | undefined => {
    const value = env[name] || undefined;
    const expected = value && rule?.(value);
    if (expected) throw invalid(`${name} must be ${expected}, not ${quoteSetting(value)}.`);
    return value;
  };
  const required = (name: string, rule?: Rule): string => {
    const value = optional(name, rule);
    if (!value) throw invalid(`${name} is not set.`);
    return value;
  };
  const hours: Rule = (value) => (/^\d+(\.\d+)?$/.test(value) && Number(value) > 0 ? undefined : 'a positive number');
  const flag: Rule = (value) => (/^(true|false)$/.test(value) ? undefined : 'true or false');

  const config: Config = {
    secretArn: required('SECRET_ARN'),
    journalArn: required('JOURNAL_SECRET_ARN'),
    workspace: required('ENKRYPTIFY_WORKSPACE', RULES.workspace),
    apiUrl: optional('ENKRYPTIFY_API_URL', RULES.apiUrl) ?? DEFAULT_API_URL,
    strategy: (optional('ROTATION_STRATEGY', RULES.strategy) ?? 'single') as Strategy,
    intervalHours: Number(required('ROTATION_INTERVAL_HOURS', hours)),
    renew: optional('TOKEN_RENEWAL', flag) !== 'false',
    standby: optional('STANDBY_TOKEN', flag) !== 'false',
    notifyOnRecovery: optional('NOTIFY_ON_RECOVERY', flag) === 'true' || undefined,
    managerArn: optional('MANAGER_SECRET_ARN'),
    tokenName: optional('ENKRYPTIFY_TOKEN_NAME', RULES.tokenName),
  };
  if (isSameSecret(config.journalArn, config.secretArn)) {
    throw invalid('JOURNAL_SECRET_ARN must be a second secret, not SECRET_ARN itself.');
  }
  if (config.managerArn && isSameSecret(config.managerArn, config.secretArn)) {
    throw invalid('MANAGER_SECRET_ARN is SECRET_ARN, and a secret cannot be its own manager.');
  }
  if (config.managerArn && !config.tokenName) {
    throw invalid('ENKRYPTIFY_TOKEN_NAME is required with MANAGER_SECRET_ARN.');
  }

  const permission = optional('ENKRYPTIFY_TOKEN_PERMISSION', RULES.tokenPermission);
  const scope = optional('ENKRYPTIFY_TOKEN_SCOPE', RULES.tokenScope);
  if (!permission && !scope) return config;
  if (!permission || !scope || !config.tokenName) {
    throw invalid('ENKRYPTIFY_TOKEN_PERMISSION and ENKRYPTIFY_TOKEN_SCOPE need each other, and ENKRYPTIFY_TOKEN_NAME.');
  }
  return { ...config, declared: { name: config.tokenName, permission, scope: JSON.parse(scope) } };
}
