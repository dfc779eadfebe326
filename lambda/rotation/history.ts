import { hasCode, RESTORE_A_TOKEN, RotationError } from '../errors';
import type { View } from '../run';
import { tokenIn } from '../secret-value';
import { type FilledVersion, filled, isOlder, type Look, type SecretReader } from '../store/secret';

/**
 * The versions other than the current one that hold a token: AWSPREVIOUS, and then the rest from the newest. A role
 * that may not list versions gets AWSPREVIOUS alone.
 */
export async function* earlierVersions(secret: SecretReader, { labels }: Look): AsyncGenerator<FilledVersion> {
  if (!labels.previous) return;
  for (const id of new Set([labels.previous, ...((await secret.versionIds()) ?? [])])) {
    const version = id === labels.current ? undefined : await secret.version(id);
    if (tokenIn(version?.text)) yield filled(version);
  }
}

export async function lastWithToken(secret: SecretReader, look: Look): Promise<FilledVersion | undefined> {
  return (await earlierVersions(secret, look).next()).value;
}

/** When the current token came into the secret. A later save that changes only other fields does not count. */
export async function firstSavedAt(
  secret: SecretReader,
  look: Look,
  current: FilledVersion,
): Promise<number | undefined> {
  let first = current;
  for await (const version of earlierVersions(secret, look)) {
    if (isOlder(current, version)) continue;
    if (version.value.token !== current.value.token) break;
    first = version;
  }
  return first.createdAt;
}

/** The current version with its token. A secret that has ever held a token is broken without one, not `unfilled`. */
export async function requireToken(
  { secret, journal }: Pick<View, 'secret' | 'journal'>,
  look: Look,
): Promise<FilledVersion> {
  try {
    return filled(look.current);
  } catch (error) {
    if (!hasCode(error, 'unfilled', 'bad-value')) throw error;
    const { active, rotation } = journal.state;
    if (!active && rotation.phase === 'idle' && !(await lastWithToken(secret, look))) throw error;
    throw new RotationError('bad-value', `${error.problem} It held a token before.`, RESTORE_A_TOKEN);
  }
}
