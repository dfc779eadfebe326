/** The index of which secret holds which token. Each function knows only its own secret, so the command builds it. */
import { type Health, hasPrefix, type ListedToken } from '../../lambda/for-command';
import type { Deployment } from '../aws/deployment';

/**
 * What a token is to a secret, the strongest claim first. A `manager` is a manager's secret that is known only by its
 * value, such as one that nothing rotates. A `retired` secret still holds its token, but no longer rotates it. A `stray`
 * is a token that the secret once held, or that a rotation left behind. A `pending` token was made by an unfinished rotation.
 */
const ROLES = ['in use', 'twin', 'pending', 'standby', 'manager', 'retired', 'stray'] as const;

export interface Holder {
  /** The secret's name. */
  readonly secret: string;
  readonly arn: string;
  readonly role: (typeof ROLES)[number];
  readonly rotationIsOff?: true;
}

/** Whatever is known of a token. A function tells only the id and the prefix, and perhaps not the id. */
export interface KnownToken {
  readonly token?: string;
  readonly id?: string;
  readonly prefix?: string;
}

export interface Claim {
  readonly holder: Holder;
  readonly known: KnownToken;
}

/** What a secret's function said about it. */
export interface Answer {
  readonly deployment: Deployment;
  readonly health: Health;
}

export class Holders {
  private readonly claims: readonly Claim[];

  constructor(
    claims: readonly Claim[],
    /** What could not be checked, in sentences. If there are any, a token with no known holder may still have one. */
    readonly gaps: readonly string[] = [],
    readonly answers: readonly Answer[] = [],
    /** What would close a gap that is on the operator's side, such as signing in again. */
    readonly cure?: string,
  ) {
    this.claims = claims.toSorted((a, b) => ROLES.indexOf(a.holder.role) - ROLES.indexOf(b.holder.role));
  }

  /**
   * The token's holders, the strongest claim first. For an entry of the token list, also give the `live` entries: a
   * prefix that fits several of them identifies none.
   */
  of(token: KnownToken, live: readonly ListedToken[] = []): Holder[] {
    const isAmbiguous = (known: KnownToken): boolean =>
      !known.id && live.filter((listed) => isSameToken(listed, known)).length > 1;
    return this.claims
      .filter(({ known }) => isSameToken(token, known) && !isAmbiguous(known))
      .map(({ holder }) => holder);
  }

  /** The secrets other than `own` that would break if the token were rotated or revoked. */
  dependingOn(token: KnownToken, own: Pick<Deployment, 'arn'>): Holder[] {
    return this.of(token).filter((holder) => holder.arn !== own.arn && needsIt(holder));
  }
}

/** A stray, or a retired secret's token, is free to move to another secret. */
export function needsIt({ role }: Holder): boolean {
  return role !== 'stray' && role !== 'retired';
}

/** Such as `the twin of enkryptify/web`. */
export function showHolder({ secret, role }: Holder): string {
  return {
    'in use': `the token of ${secret}`,
    twin: `the twin of ${secret}`,
    pending: `the new token of an unfinished rotation of ${secret}`,
    standby: `the standby token of ${secret}`,
    manager: `the token of the manager ${secret}`,
    retired: `the token of the retired secret ${secret}`,
    stray: `a stray of ${secret}`,
  }[role];
}

/** The tokens that a secret's health names. */
export function claimsOf({ name, arn }: Pick<Deployment, 'name' | 'arn'>, health: Health | undefined): Claim[] {
  if (!health) return [];
  const { tokenId, prefix, twin, newToken, strays, retired, rotation } = health;
  const claim = (role: Holder['role'], known: KnownToken): Claim => ({
    holder: { secret: name, arn, role, ...(rotation === 'off' && { rotationIsOff: true }) },
    known: { id: known.id, prefix: known.prefix },
  });
  const standby = standbyInUse(health);
  return [
    claim(retired ? 'retired' : 'in use', { id: tokenId, prefix }),
    ...(twin ? [claim(retired ? 'stray' : 'twin', twin)] : []),
    ...(newToken ? [claim('pending', newToken)] : []),
    ...(standby ? [claim(retired ? 'stray' : 'standby', standby)] : []),
    ...strays.map((stray) => claim('stray', stray)),
  ];
}

/** The standby token of an unfinished rotation. The health also gives a stray that merely has a standby token's name. */
export function standbyInUse({ standby, strays }: Health): Health['standby'] {
  return strays.some((stray) => standby && isSameToken(stray, standby)) ? undefined : standby;
}

/**
 * All that both sides know must agree. The id alone is not enough: a token may keep its id when it is rotated, so the id
 * of a secret's dead value may be that of a live one which someone else holds.
 */
export function isSameToken(a: KnownToken, b: KnownToken): boolean {
  if (a.token && b.token) return a.token === b.token;
  if (a.id && b.id && a.id.toLowerCase() !== b.id.toLowerCase()) return false;
  if (a.token) return hasPrefix(a.token, { prefix: b.prefix ?? '' });
  if (b.token) return hasPrefix(b.token, { prefix: a.prefix ?? '' });
  const [startOfA, startOfB] = [startOf(a), startOf(b)];
  if (!startOfA || !startOfB) return Boolean(a.id && b.id);
  return startOfA.startsWith(startOfB) || startOfB.startsWith(startOfA);
}

/** The characters of a prefix between `ek_live_` and a mask such as `...`. It may have neither. */
export function startOf({ prefix = '' }: KnownToken): string {
  return prefix.replace(/^ek_live_|(\.{3}|[\u2026*\u2022]).*/gs, '');
}
