import { RotationError, type Trouble } from '../lambda/for-command';
import { sentences } from './terminal/sentences';

const AGAIN = 'Then run the command again.';

/** Why one of the command's own calls to AWS failed. Code decides by this, never by the wording. */
export type Cause = 'credentials' | 'throttled' | 'denied' | 'unreachable';

export interface Explained extends Trouble {
  readonly cause?: Cause;
  /** The fix, such as "Sign in again.", for any cause but `denied`. It comes before the command's own advice. */
  readonly cure?: string;
}

/** A failure with a known cause. Its next step is printed apart, with commands that can be pasted. */
export class CommandError extends Error implements Explained {
  declare readonly cause?: Cause;
  declare readonly cure?: string;

  constructor(
    readonly problem: string,
    readonly nextStep: string,
    readonly remedy?: Trouble['remedy'],
  ) {
    super(`${problem} ${nextStep}`);
  }
}

interface KnownFailure {
  readonly cause: Cause;
  /** Matched against the error's name, and against its code. */
  readonly pattern: RegExp;
  readonly problem: string;
  readonly cure: string;
}

const KNOWN_FAILURES: readonly KnownFailure[] = [
  {
    cause: 'credentials',
    pattern: /^(Credentials|Token)ProviderError/,
    problem: 'No AWS credentials were found, or they have expired.',
    cure: 'Sign in, or check the profile.',
  },
  {
    cause: 'credentials',
    pattern: /^(ExpiredToken|UnrecognizedClient|InvalidClientTokenId|InvalidSignature)/,
    problem: 'AWS does not accept your credentials.',
    cure: 'Sign in again. Exported credentials win over AWS_PROFILE, so unset old ones, or give --profile.',
  },
  {
    cause: 'throttled',
    pattern: /^(Throttl|TooManyRequests|RequestLimitExceeded)/,
    problem: 'AWS is throttling requests.',
    cure: 'Wait a moment.',
  },
  {
    cause: 'unreachable',
    pattern: /SELF_SIGNED|^UNABLE_TO_(VERIFY|GET_ISSUER)|^CERT_UNTRUSTED/,
    problem: 'The certificate that was presented for AWS is not trusted.',
    cure: "If your network inspects TLS, set AWS_CA_BUNDLE to a PEM file with its authority's certificate.",
  },
  {
    cause: 'unreachable',
    pattern: /^(E[A-Z_]+|TimeoutError)$/,
    problem: 'AWS could not be reached.',
    cure: 'Check the network, the region, HTTPS_PROXY and AWS_ENDPOINT_URL.',
  },
];

/** Any error in the operator's terms. The next step is empty when the message is all that there is. */
export function explain(error: unknown): Explained {
  if (error instanceof CommandError) {
    const { problem, nextStep, remedy, cause, cure } = error;
    return { problem, nextStep, remedy, cause, cure };
  }
  if (!(error instanceof Error)) return { problem: String(error), nextStep: '' };

  // The function's own code, run here, wraps the errors of Secrets Manager.
  const isWrapped = error instanceof RotationError && error.code === 'secrets-manager';
  const { name = '', message, code = '' } = ((isWrapped && error.cause) || error) as NodeJS.ErrnoException;
  const known = KNOWN_FAILURES.find(({ pattern }) => pattern.test(name) || pattern.test(code));
  const said = sentences(name !== 'Error' && `${name}:`, (message || code).replace(/\.?$/, '.'));
  if (known) {
    const { cause, problem, cure } = known;
    return { problem: `${problem} ${said}`, nextStep: `${cure} ${AGAIN}`, cause, cure };
  }
  // SNS has a name of its own for a denial.
  const cause = /^(AccessDenied|AuthorizationError)/.test(name) ? 'denied' : undefined;
  if (error instanceof RotationError) {
    // Its advice is to wait for the next attempt, and nothing retries a command.
    const again = error.transient && { nextStep: `Wait a moment. ${AGAIN}` };
    return { problem: error.problem, ...error.advice, ...again, cause };
  }
  if (cause) return { problem: said, nextStep: 'Use a role that may do this, or ask for the permission.', cause };
  if (message === 'Region is missing') {
    return { problem: 'No AWS region is set.', nextStep: 'Give --region, or set AWS_REGION.' };
  }
  return { problem: name.endsWith('Exception') ? `${name}: ${message}` : message, nextStep: '' };
}

export function isDenied(error: unknown): boolean {
  return explain(error).cause === 'denied';
}

/**
 * Wraps `error` and keeps its cause. `state` says where the failure leaves things, such as "Nothing was stored."
 * `then` replaces the error's own next step, and follows the cure if there is one.
 */
export function failedWith(error: unknown, state: string, then?: string): CommandError {
  const { problem, nextStep, remedy, cause, cure } = explain(error);
  const failure = then
    ? new CommandError(sentences(state, problem), sentences(cure, then))
    : new CommandError(sentences(state, problem), nextStep, remedy);
  return Object.assign(failure, { cause, cure });
}

export function inOneLine({ problem, nextStep }: Trouble): string {
  return `${problem} ${nextStep}`.trim();
}
