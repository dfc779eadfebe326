import { RotationError, type Trouble } from '../lambda/for-command';

/** A failure with a known cause. Its next step is printed apart, with commands that can be pasted. */
export class CommandError extends Error implements Trouble {
  constructor(
    readonly problem: string,
    readonly nextStep: string,
    readonly remedy?: Trouble['remedy'],
  ) {
    super(`${problem} ${nextStep}`);
  }
}

/** Whether AWS refused a call because the caller lacks a permission. SNS has a name of its own for that. */
export function isDenied(error: unknown): boolean {
  return error instanceof Error && /^(AccessDenied|AuthorizationError)/.test(error.name);
}

const UNTRUSTED_CERTIFICATE = /SELF_SIGNED|^UNABLE_TO_(VERIFY|GET_ISSUER)|^CERT_UNTRUSTED/;
const BAD_CREDENTIALS = /^(ExpiredToken|UnrecognizedClient|InvalidClientTokenId|InvalidSignature)/;

/** Any error in the operator's terms. The next step is empty when the message is all that there is. */
export function explain(error: unknown): Trouble {
  if (!(error instanceof Error)) return { problem: String(error), nextStep: '' };
  // The function's own code, run here, acts with the operator's role, and nothing retries it.
  if (error instanceof RotationError) {
    const again = error.transient && { nextStep: 'Wait a moment, and run the command again.' };
    return { problem: error.problem, ...error.advice, ...again };
  }
  const { name, message, code = '', problem, nextStep } = error as NodeJS.ErrnoException & Partial<Trouble>;
  if (problem && nextStep) return { problem, nextStep };

  const said = message.replace(/\.?$/, '.');
  if (message === 'Region is missing') {
    return { problem: 'No AWS region is set.', nextStep: 'Give --region, or set AWS_REGION.' };
  }
  if (name === 'CredentialsProviderError') {
    return { problem: `No AWS credentials were found. ${said}`, nextStep: 'Check the profile, or sign in.' };
  }
  if (BAD_CREDENTIALS.test(name)) {
    return {
      problem: `AWS does not accept your credentials. ${name}: ${said}`,
      nextStep: 'Sign in again. Exported credentials win over AWS_PROFILE, so unset old ones, or give --profile.',
    };
  }
  if (isDenied(error)) {
    return { problem: `${name}: ${said}`, nextStep: 'Use a role that may do this, or ask for the permission.' };
  }
  if (UNTRUSTED_CERTIFICATE.test(code)) {
    return {
      problem: `The certificate that was presented for AWS is not trusted: ${said}`,
      nextStep: "If your network inspects TLS, set AWS_CA_BUNDLE to a PEM file with its authority's certificate.",
    };
  }
  if (/^E[A-Z_]+$/.test(code) || name === 'TimeoutError') {
    return {
      problem: `AWS could not be reached: ${message ? said : `${code}.`}`,
      nextStep: 'Check the network, the region, HTTPS_PROXY and AWS_ENDPOINT_URL.',
    };
  }
  return { problem: name.endsWith('Exception') ? `${name}: ${message}` : message, nextStep: '' };
}

export function inOneLine({ problem, nextStep }: Trouble): string {
  return `${problem} ${nextStep}`.trim();
}
