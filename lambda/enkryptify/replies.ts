import * as v from 'valibot';
import type { Identity } from '../identity';
import { isToken } from '../secret-value';

export type Lifetime = '24h' | '5d' | '30d' | '60d' | '3m' | '6m';

/** A token as the list shows it. Times are in milliseconds since 1970. */
export interface ListedToken extends Identity {
  readonly id: string;
  readonly prefix: string;
  readonly createdAt: number;
  readonly expiresAt: number;
  readonly revokedAt?: number | null;
  readonly lastUsedAt?: number | null;
  /** `static`, or `cli` for the eight-hour token of a person's login. */
  readonly type?: string;
  /** The member who owns it, and whether that is the member whose credential read the list. */
  readonly createdById?: string;
  readonly isOwner?: boolean;
}

/** A token with its value. It has a `prefix` only once Enkryptify has said which `id` the value belongs to. */
export interface Token {
  readonly token: string;
  readonly id?: string;
  readonly prefix?: string;
  readonly name?: string;
  readonly expiresAt?: number;
}

/** The reply to rotate or create. It gives the token's name and rights, unless it is cut short or oddly shaped. */
export interface IssuedToken extends Token {
  readonly permission?: string;
  readonly scope?: unknown;
}

const id = v.pipe(v.string(), v.regex(/^[\w-]{1,64}$/)); // goes into a URL's path
const time = v.pipe(v.string(), v.transform(Date.parse), v.finite());
const ifReadable = <T extends v.GenericSchema>(schema: T) => v.fallback(v.optional(schema), undefined);

const shortText = v.pipe(v.string(), v.maxLength(64));
const textOrNone = v.fallback(v.string(), '');

// Lenient wherever that is safe, since someone else's oddly shaped token must not stop this rotation.
const TOKEN_LIST = v.array(
  v.object({
    id,
    name: textOrNone,
    prefix: textOrNone,
    permission: textOrNone,
    scope: v.optional(v.unknown(), null),
    createdAt: time,
    expiresAt: v.fallback(time, 8.64e15),
    revokedAt: v.nullish(time),
    lastUsedAt: ifReadable(time),
    type: ifReadable(v.string()),
    createdById: ifReadable(shortText),
    isOwner: ifReadable(v.boolean()),
  }),
);
const ISSUED = v.object({
  token: v.custom<string>(isToken),
  id: ifReadable(id),
  prefix: ifReadable(shortText),
  name: ifReadable(shortText),
  permission: ifReadable(shortText),
  scope: v.optional(v.unknown()),
  expiresAt: ifReadable(time),
});
const EXCHANGED = v.object({ accessToken: v.pipe(v.string(), v.regex(/^[!-~]{1,8192}$/)) });
const WORKSPACES = v.array(v.object({ id: textOrNone, slug: textOrNone }));
const FAILURE = v.object({ message: v.string() });

/** A reader returns undefined for a reply that it cannot use. It never throws, since a parser's errors quote input. */
type Reader<T> = (text: string) => T | undefined;

function read<T extends v.GenericSchema>(schema: T, text: string): v.InferOutput<T> | undefined {
  try {
    return v.parse(schema, JSON.parse(text.trim()), { abortEarly: true });
  } catch {
    return undefined;
  }
}

export const readTokenList: Reader<ListedToken[]> = (text) => read(TOKEN_LIST, text);
export const readJwt: Reader<string> = (text) => read(EXCHANGED, text)?.accessToken;
export const readWorkspaces: Reader<{ id: string; slug: string }[]> = (text) => read(WORKSPACES, text);
export const readAnyJson: Reader<true> = (text) => read(v.unknown(), text) !== undefined || undefined;
export const readFailure: Reader<string> = (text) => read(FAILURE, text)?.message;

export const readIssued: Reader<IssuedToken> = (text) => read(ISSUED, text);

/** It matches only a valid JSON string, with the escapes that a token may be written with. */
const TOKEN_FIELD = /"token"\s*:\s*("(?:[!#-[\]-~]|\\\/|\\u[\da-fA-F]{4}){1,520}")/g;

/** The token alone, from a reply to rotate or create that is cut short, oddly shaped, or too large to parse. */
export const salvageToken: Reader<IssuedToken> = (text) => {
  for (const [, literal = ''] of text.matchAll(TOKEN_FIELD)) {
    const token: string = JSON.parse(literal);
    if (isToken(token)) return { token };
  }
  return undefined;
};
