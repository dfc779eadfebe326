import { GetSecretValueCommand, type GetSecretValueResponse } from '@aws-sdk/client-secrets-manager';
import { type Clock, filled, type Http, readFailure, SECOND, tokenIn } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import { describeSecret } from '../aws/describe-secret';
import { CommandError, explain } from '../errors';

/** A healthy rotation is over by then. Until then AWSCURRENT may work now and be revoked a moment later. */
const USUAL_ROTATION_MS = 15 * SECOND;

export interface TokenSearch {
  readonly secretId: string;
  readonly apiUrl: string;
  readonly timeoutMs: number;
  readonly clock: Pick<Clock, 'now' | 'sleep'>;
  readonly http: Http;
}

/**
 * The token to start a command with. That is AWSCURRENT, unless a rotation is under way: then this waits for the
 * rotation to end. A failed rotation can stay open for days, so after a while Enkryptify is asked which token works.
 */
export async function liveToken(context: Context, search: TokenSearch): Promise<string> {
  const { secretId, timeoutMs, clock } = search;
  const startedAt = clock.now();
  const rejected = new Set<string>();
  let announced = false;
  for (;;) {
    const { VersionIdsToStages = {} } = await describeSecret(context, secretId);
    const current = await readVersion(context, secretId, 'AWSCURRENT');
    const token = tokenOf(current);
    // A label on another version means a rotation, or that one of the two reads is out of date.
    const rotating = Object.entries(VersionIdsToStages).some(
      ([id, labels]) => id !== current.VersionId && (labels.includes('AWSPENDING') || labels.includes('AWSCURRENT')),
    );
    if (!rotating) return token;

    const waitedMs = clock.now() - startedAt;
    const overdue = waitedMs >= Math.min(USUAL_ROTATION_MS, timeoutMs);
    if (overdue) {
      const pending = tokenIn((await readVersion(context, secretId, 'AWSPENDING')).SecretString)?.token;
      // The newer token first, since the rotation may yet revoke the older one.
      for (const candidate of [pending, token]) {
        if (!candidate) continue;
        const answer = await askEnkryptify(candidate, search);
        if (answer === 'rejected') rejected.add(candidate);
        if (answer === 'accepted' || !rejected.has(candidate)) return candidate;
      }
      if (waitedMs >= timeoutMs) {
        throw new Error(
          `A rotation of ${secretId} has not finished after ${timeoutMs / SECOND} s, and Enkryptify rejects the stored token, so the command was not run. Run \`enkryptify-rotator doctor\` on the secret to see why.`,
        );
      }
      if (!announced) context.terminal.progress(`Waiting for the rotation of ${secretId} to store a working token.`);
      announced = true;
    }
    await clock.sleep(overdue ? Math.min(5 * SECOND, timeoutMs - waitedMs) : SECOND / 2);
  }
}

/** A reader cannot tell whether the journal holds a token to restore, so the advice is to ask, not to create one. */
function tokenOf({ VersionId: id, SecretString: text }: GetSecretValueResponse): string {
  try {
    return filled(id ? { id, text } : undefined).value.token;
  } catch (error) {
    const nextStep = 'Run `enkryptify-rotator doctor`, which says whether to restore a token or to import one.';
    throw new CommandError(explain(error).problem, nextStep);
  }
}

/** Empty when the label is on no version, or on one that has no value yet. */
async function readVersion(context: Context, SecretId: string, VersionStage: string): Promise<GetSecretValueResponse> {
  try {
    return await context.secrets.send(new GetSecretValueCommand({ SecretId, VersionStage }));
  } catch (error) {
    if ((error as Error).name === 'ResourceNotFoundException') return {};
    throw error;
  }
}

/** Only Enkryptify's own JSON counts. An outage or a firewall's page says nothing about the token. */
async function askEnkryptify(
  token: string,
  { apiUrl, http }: TokenSearch,
): Promise<'accepted' | 'rejected' | 'unknown'> {
  const reply = await http({
    method: 'GET',
    url: new URL(`${apiUrl.replace(/\/+$/, '')}/v1/workspace`),
    headers: { authorization: `Bearer ${token}`, accept: 'application/json', 'user-agent': 'enkryptify-rotator exec' },
    timeoutMs: 5 * SECOND,
    maxBytes: 1 << 20,
  }).catch(() => undefined);
  if (reply?.status === 200 && reply.text.trimStart().startsWith('[')) return 'accepted';
  return reply?.status === 401 && readFailure(reply.text) !== undefined ? 'rejected' : 'unknown';
}
