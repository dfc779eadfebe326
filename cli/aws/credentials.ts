import { fromEnv } from '@aws-sdk/credential-provider-env';
import { defaultProvider } from '@aws-sdk/credential-provider-node';
import type { NodeHttpHandler } from '@smithy/node-http-handler';
import { CommandError } from '../errors';
import { askAtTerminal } from '../terminal/prompt';

export type Credentials = ReturnType<typeof fromEnv> | ReturnType<typeof defaultProvider>;

/** With --profile and exported credentials, the SDK would warn, wrongly, that AWS_PROFILE is in use. */
const SILENT = { debug() {}, info() {}, warn() {}, error() {} };

/**
 * Credentials in the AWS CLI's order: --profile, then exported ones, then AWS_PROFILE and the rest. The SDK by itself
 * puts AWS_PROFILE before exported credentials. Share the result between clients, so that MFA is asked for once.
 */
export function findCredentials(profile: string | undefined, requestHandler: NodeHttpHandler): Credentials {
  if (!profile && process.env.AWS_ACCESS_KEY_ID && process.env.AWS_SECRET_ACCESS_KEY) return fromEnv();
  // `clientConfig` is for the calls to STS and SSO, which need the proxy and the CA bundle too.
  return defaultProvider({ profile, mfaCodeProvider: askForMfaCode, clientConfig: { requestHandler }, logger: SILENT });
}

async function askForMfaCode(device: string): Promise<string> {
  const code = await askAtTerminal(`MFA code for ${device} (it stays hidden): `);
  if (code === undefined) {
    throw new CommandError(
      'The AWS profile needs an MFA code, and there is no terminal to ask at.',
      "Run the command in a terminal, or export the profile's credentials and leave out --profile.",
    );
  }
  const digits = code.replaceAll(' ', '');
  if (/^\d{6}$/.test(digits)) return digits;
  throw new CommandError('An MFA code has six digits.', 'Run the command again, and type the code on your device.');
}
