import { GetSecretValueCommand, type SecretsManagerClient } from '@aws-sdk/client-secrets-manager';
import { messageOf } from '../lambda/errors';
import { invalid, parseSecretValue } from '../lambda/secret-value';
import type { ReadToken } from './token-cache';
import { unlessAborted } from './unless-aborted';

const TIMEOUT_MS = 5_000;

/** Advice for the errors whose own message gives none, by the error's name. */
const ADVICE: Readonly<Record<string, string>> = {
  AccessDeniedException: 'Let this role read the secret: grantRead(role) in CDK, or read_policy_json in Terraform.',
  ResourceNotFoundException:
    "Check the secret's name and region. If the secret is new, store a token with `enkryptify-rotator import`.",
};
const NO_ANSWER =
  `Secrets Manager did not answer within ${TIMEOUT_MS / 1000} s. ` +
  'Check the network route to it, and to the source of your AWS credentials.';

/** `connect` gives the client to read with. It is called again after a read that timed out. */
export function secretReader(connect: () => SecretsManagerClient, SecretId: string): ReadToken {
  let client = connect();
  return async (VersionStage) => {
    const abortSignal = AbortSignal.timeout(TIMEOUT_MS);
    try {
      const sent = client.send(new GetSecretValueCommand({ SecretId, VersionStage }), { abortSignal });
      // The SDK ignores the signal while it renews its credentials, and that has no time limit.
      const { SecretString, SecretBinary } = await unlessAborted(sent, abortSignal);
      if (SecretBinary) throw invalid('holds a binary value, not text');
      return parseSecretValue(SecretString ?? '').token;
    } catch (cause) {
      // A client that is stuck renewing its credentials would hang on every later call too.
      if (abortSignal.aborted) client = connect();
      const advice = abortSignal.aborted ? NO_ANSWER : ADVICE[Object(cause).name];
      const why = [messageOf(cause).replace(/\.?$/, '.'), advice].filter(Boolean).join(' ');
      throw new Error(`No Enkryptify token could be read from ${SecretId}. ${why}`, { cause });
    }
  };
}
