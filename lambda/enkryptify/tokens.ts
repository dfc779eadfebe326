import { hash } from 'node:crypto';
import type { Identity } from '../identity';
import { shortPrefix } from '../redactor';
import type { IssuedToken, ListedToken, Token } from './replies';

export function isLive(listed: ListedToken, now: number): boolean {
  return !listed.revokedAt && listed.expiresAt > now;
}

/** The form of `prefix` is not documented: it may or may not start with `ek_live_`, or have a mask in it. */
export function hasPrefix(token: string, { prefix }: { readonly prefix: string }): boolean {
  const [start = '', end = ''] = prefix.split(/\.{3,}|[\u2026*\u2022]+/);
  return start !== '' && (token.startsWith(start) || token.startsWith(start, 'ek_live_'.length)) && token.endsWith(end);
}

/**
 * Finds a token in the list, live or not. The prefix decides, and the id only chooses among tokens with that prefix.
 * Undefined when none matches, or when several live ones do.
 */
export function findListed(list: readonly ListedToken[], { token, id }: Token, now: number): ListedToken | undefined {
  const matches = list.filter((listed) => hasPrefix(token, listed));
  const live = matches.filter((listed) => isLive(listed, now));
  const withId = matches.find((listed) => listed.id === id?.toLowerCase());
  return withId ?? (live.length > 1 ? undefined : (live[0] ?? matches[0]));
}

/** For a dead value. Where rotation keeps the id, only that still ties the value to its entry. */
export function findByValueOrId(list: readonly ListedToken[], token: Token, now: number): ListedToken | undefined {
  return findListed(list, token, now) ?? list.find(({ id }) => id === token.id);
}

/** For a token that is about to be changed without having been tried itself, so a known id must agree too. */
export function findLive(list: readonly ListedToken[], token: Token, now: number): ListedToken | undefined {
  const listed = findListed(list, token, now);
  const idAgrees = listed && (token.id ?? listed.id).toLowerCase() === listed.id.toLowerCase();
  return idAgrees && isLive(listed, now) ? listed : undefined;
}

/** A token with what the list says of it. One that the list does not show stays as it is. */
export function withListing(token: Token, listed: ListedToken | undefined): Token {
  if (!listed) return token;
  const { id, prefix, name, expiresAt } = listed;
  return { token: token.token, id, prefix, name, expiresAt };
}

/** Parts a reply into the token, which the journal keeps, and its name and rights, which may be large. */
export function splitIssued({ permission, scope, ...token }: IssuedToken): { token: Token; identity?: Identity } {
  return { token, identity: token.name && permission && scope ? { name: token.name, permission, scope } : undefined };
}

export function prefixOf({ token, prefix }: Token): string {
  return prefix ?? shortPrefix(token);
}

/** A token as a person finds it in Enkryptify: its prefix, with its name and id where those are known. */
export function showToken({ prefix, name, id }: { prefix: string; name?: string; id?: string }): string {
  const known = [name && `name ${JSON.stringify(name)}`, id && `id ${id}`].filter(Boolean);
  return known.length > 0 ? `${prefix} (${known.join(', ')})` : prefix;
}

export function showValue(token: Token): string {
  return showToken({ ...token, prefix: prefixOf(token) });
}

/** 32 hex digits that stand for a text and do not reveal it. */
export function fingerprint(text: string): string {
  return hash('sha256', text).slice(0, 32);
}

const STANDBY = 'enkryptify-rotator standby ';

/** The deployment may give the secret's name or only part of its ARN, so the ARN that Secrets Manager gives is used. */
export function standbyName({ secretArn }: { secretArn: string }, { arn = secretArn }: { arn?: string }): string {
  return STANDBY + fingerprint(arn).slice(0, 16);
}

/** Whether a token is the standby token of any secret. */
export function isStandbyName(name: string | undefined): boolean {
  return name?.startsWith(STANDBY) ?? false;
}
