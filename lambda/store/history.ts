import { HOUR } from '../clock';
import { isObject, tokenIn } from '../secret-value';
import { type FilledVersion, filled, isOlder, type SecretReader, type Snapshot } from './secret';

/** A bare value has usually always been bare, and the search would then read every version. */
const MOST_LOOKS_FOR_SHAPE = 10;

/** How far a token's time of creation in Enkryptify's list may be off. */
const CLOCK_MARGIN_MS = HOUR;

/**
 * The versions other than the current one that hold a token: AWSPREVIOUS, and then the rest from the newest. A role
 * that may not list versions gets AWSPREVIOUS alone. One that cannot be read is skipped, and noted in `secret.unreadable`.
 */
export async function* earlierVersions(
  secret: SecretReader,
  { labels }: Snapshot,
  { since, until }: { readonly since?: number; readonly until?: (id: string) => boolean } = {},
): AsyncGenerator<FilledVersion> {
  if (!labels.previous || until?.(labels.previous)) return;
  for (const id of new Set([labels.previous, ...((await secret.versionIds(since)) ?? [])])) {
    if (until?.(id)) return;
    const version = id === labels.current ? undefined : await secret.versionIfReadable(id);
    if (tokenIn(version?.text)) yield filled(version);
  }
}

/**
 * The text whose shape and other fields the next version is to take. That is the current value, unless it was saved over
 * one that had more: it holds no token, or it is a bare token that displaced one of the `rightful` ones.
 */
export async function shapeFor(
  secret: SecretReader,
  snapshot: Snapshot,
  rightful: readonly string[],
): Promise<string | undefined> {
  const text = snapshot.current?.text;
  const held = tokenIn(text)?.token;
  if (held && (rightful.includes(held) || isObject(text))) return text;
  let looks = 0;
  for await (const earlier of earlierVersions(secret, snapshot)) {
    if (!held || rightful.includes(earlier.value.token)) return earlier.text;
    if (++looks === MOST_LOOKS_FOR_SHAPE) break;
  }
  return held && text;
}

/** When the current token was first stored, however often it was saved since. No version is older than the token. */
export async function firstSavedAt(
  secret: SecretReader,
  snapshot: Snapshot,
  current: FilledVersion,
  tokenCreatedAt = 0,
): Promise<number | undefined> {
  let first = current;
  for await (const version of earlierVersions(secret, snapshot, { since: tokenCreatedAt - CLOCK_MARGIN_MS })) {
    if (version.value.token === current.value.token && isOlder(version, first)) first = version;
  }
  return first.createdAt;
}
