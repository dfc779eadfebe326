import { HOUR } from '../clock';
import { isObject, tokenIn } from '../secret-value';
import { type FilledVersion, filled, isOlder, type SecretReader, type Snapshot, type Version } from './secret';

/** A bare value has usually always been bare, and the search would then read every version. */
const MOST_LOOKS_FOR_SHAPE = 10;

/** How far a token's time of creation in Enkryptify's list may be off. */
const CLOCK_MARGIN_MS = HOUR;

/** One look at a secret may go through its history several times. Versions never change, so each is read once. */
const versionsRead = new WeakMap<Snapshot, Map<string, Version | undefined>>();

/**
 * The versions other than the current one that hold a token: AWSPREVIOUS, and then the rest from the newest. A role
 * that may not list versions gets AWSPREVIOUS alone. One that cannot be read is skipped, and noted in `secret.unreadable`.
 */
export async function* earlierVersions(
  secret: SecretReader,
  snapshot: Snapshot,
  { since, until }: { readonly since?: number; readonly until?: (id: string) => boolean } = {},
): AsyncGenerator<FilledVersion> {
  const { current, previous } = snapshot.labels;
  if (!previous) return;
  async function* ids(first: string): AsyncGenerator<string> {
    yield first;
    yield* ((await secret.versionIds(since)) ?? []).filter((id) => id !== first);
  }
  const read = versionsRead.get(snapshot) ?? new Map<string, Version | undefined>();
  versionsRead.set(snapshot, read);
  for await (const id of ids(previous)) {
    if (until?.(id)) return;
    if (id !== current && !read.get(id)) read.set(id, await secret.versionIfReadable(id));
    if (tokenIn(read.get(id)?.text)) yield filled(read.get(id));
  }
}

/** The secret's token, if no version has ever held another. A version that cannot be read may have. */
export async function onlyTokenEver(secret: SecretReader, snapshot: Snapshot): Promise<string | undefined> {
  let only = tokenIn(snapshot.current?.text)?.token;
  for await (const { value } of earlierVersions(secret, snapshot)) {
    only ??= value.token;
    if (value.token !== only) return undefined;
  }
  return secret.unreadable.size === 0 ? only : undefined;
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
