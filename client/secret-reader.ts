import { GetSecretValueCommand, type SecretsManagerClient } from '@aws-sdk/client-secrets-manager';
import { messageOf } from '../lambda/errors';
import { invalid, parseSecretValue } from '../lambda/secret-value';
import type { ReadToken } from './token-cache';

const TIMEOUT_MS = 5_000;

/** What to do about each failure whose own message does not say, by the error's name. */
const ADVICE: Readonly<Record<string, string>> = {
  AccessDeniedException: 'Give this role access with rotation.grantRead(role).',
  ResourceNotFoundException:
    "Check the secret's name and region. If the secret is new, store a token with `enkryptify-rotator import`.",
  AbortError: `Secrets Manager did not answer within ${TIMEOUT_MS / 1000} s. Check the network route to it.`,
};

export function secretReader(client: SecretsManagerClient, SecretId: string): ReadToken {
  return async (VersionStage) => {
    try {
      const command = new GetSecretValueCommand({ SecretId, VersionStage });
      const abortSignal = AbortSignal.timeout(TIMEOUT_MS);
      const { SecretString, SecretBinary } = await client.send(command, { abortSignal });
      if (SecretBinary) throw invalid('holds a binary value, not text');
      return parseSecretValue(SecretString ?? '').token;
    } catch (cause) {
      const why = [messageOf(cause).replace(/\.?$/, '.'), ADVICE[Object(cause).name]].filter(Boolean).join(' ');
      throw new Error(`No Enkryptify token could be read from ${SecretId}. ${why}`, { cause });
    }
  };
}
