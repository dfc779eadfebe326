import type { Switches } from './switches';
import { ALPHANUMERIC, type Nature, randomText, randomUuid } from './wire';

const DAY = 86_400_000;
const STEP_MS = 3000;
/** The workspace's owner. Admins see every token, and any other member sees their own. */
export const ADMIN = 'admin';
/** An admin who can be removed from the workspace, as its owner cannot. */
export const SECOND_ADMIN = 'second-admin';
export const EXPIRES_IN_MS: Readonly<Record<string, number>> = {
  '24h': DAY,
  '5d': 5 * DAY,
  '30d': 30 * DAY,
  '60d': 60 * DAY,
  '3m': 91 * DAY,
  '6m': 182 * DAY,
};

export interface Scope {
  readonly all: boolean;
  readonly teams: readonly string[];
  readonly projects: readonly string[];
  readonly environments: readonly string[];
}

export interface TokenSpec {
  readonly name?: string;
  readonly permission?: 'read' | 'read-write';
  readonly scope?: Scope;
  readonly expiresIn?: string;
  readonly owner?: string;
  readonly type?: 'static' | 'cli';
  /** The id of the token that created it. The dashboard's tokens have none. */
  readonly creator?: string;
}

export interface Token extends Required<Omit<TokenSpec, 'expiresIn' | 'creator'>>, Pick<TokenSpec, 'creator'> {
  readonly id: string;
  readonly createdAt: number;
  readonly lifeMs: number;
  value: string;
  expiresAt: number;
  revokedAt?: number;
  lastUsedAt?: number;
  firstUsedAt?: number;
  /** Whether it has died with its creator, which the list may not show. */
  orphaned?: boolean;
  /** The values that it had before, where rotation keeps the id, and when each was replaced. */
  readonly earlier: { readonly value: string; readonly until: number }[];
}

/** The tokens of one workspace, and what the dashboard can do to them. */
export class TokenRegistry {
  readonly all: Token[] = [];
  /** Every value ever issued, and when it died. */
  readonly values = new Map<string, { token: Token; diedAt?: number }>();

  constructor(
    private readonly nature: Nature,
    private readonly switches: Switches,
  ) {}

  create(spec: TokenSpec = {}): Token {
    const { name = 'ci', permission = 'read-write', expiresIn = '6m', owner = ADMIN, type = 'static' } = spec;
    const scope = spec.scope ?? { all: true, teams: [], projects: [], environments: [] };
    const lifeMs = type === 'cli' ? DAY / 3 : (EXPIRES_IN_MS[expiresIn] ?? 0);
    const createdAt = this.nature.now();
    const times = { lifeMs, createdAt, expiresAt: createdAt + lifeMs };
    return this.add({ name, permission, scope, owner, type, creator: spec.creator, ...times });
  }

  rotate(token: Token, caller = token.owner): Token {
    const { expiryOnRotate, idOnRotate, ownerAfterRotate, rotateSteps } = this.switches;
    const now = this.nature.now();
    const expiresAt = expiryOnRotate === 'same-date' ? token.expiresAt : now + token.lifeMs;
    this.values.set(token.value, { token, diedAt: now });
    this.killCreatedBy(token, 'on rotate');
    if (idOnRotate === 'kept') {
      token.earlier.push({ value: token.value, until: now });
      return this.giveValue(Object.assign(token, { expiresAt }));
    }
    token.revokedAt = now + (rotateSteps === 'create-first' ? STEP_MS : 0);
    const createdAt = now + (rotateSteps === 'revoke-first' ? STEP_MS : 0);
    const owner = ownerAfterRotate === 'caller' ? caller : token.owner;
    const next = this.add({ ...token, createdAt, expiresAt, owner });
    for (const child of this.createdBy(token)) Object.assign(child, { creator: next.id });
    return next;
  }

  /** Removing a member kills the tokens that they own. */
  removeMember(owner: string): void {
    for (const token of this.live()) if (token.owner === owner) this.revoke(token);
  }

  /** The tokens as the list shows them, which may be some time behind. */
  listed(): Token[] {
    const at = this.nature.now() - this.switches.listLagMs;
    const by = (limit: number, time?: number): number | undefined =>
      time !== undefined && time <= limit ? time : undefined;
    const usedBy = at - this.switches.lastUsedLagMs;
    return this.all
      .filter((token) => token.createdAt <= at)
      .map((token) => ({
        ...token,
        value: token.earlier.find(({ until }) => until > at)?.value ?? token.value,
        revokedAt: by(at, token.revokedAt),
        lastUsedAt: by(usedBy, token.lastUsedAt) ?? by(usedBy, token.firstUsedAt),
      }))
      .filter((token) => !token.revokedAt || this.switches.revokedInList === 'shown');
  }

  revoke(token: Token): void {
    token.revokedAt ??= this.nature.now();
    this.values.set(token.value, { token, diedAt: token.revokedAt });
    this.killCreatedBy(token, 'on revoke');
  }

  /** The token that a value belongs to, unless it died more than `graceMs` ago. */
  byValue(value: string, graceMs = 0): Token | undefined {
    const { token, diedAt = Infinity } = this.values.get(value) ?? {};
    // A value that was never used cannot be in the validation cache.
    if (token?.orphaned && !token.firstUsedAt) return undefined;
    return token && this.nature.now() < Math.min(token.expiresAt, diedAt + graceMs) ? token : undefined;
  }

  /** Authenticates a caller. Validation may lag: a dead value may still pass, and a new one may be refused. */
  validate(value: string): Token | undefined {
    const { validationCacheMs, newTokenLagMs } = this.switches;
    const token = this.byValue(value, validationCacheMs);
    const issuedAt = token?.earlier.at(-1)?.until ?? token?.createdAt ?? 0;
    return newTokenLagMs > 0 && this.nature.now() < issuedAt + newTokenLagMs ? undefined : token;
  }

  live(): Token[] {
    return this.all.filter((token) => this.byValue(token.value));
  }

  prefixOf({ value }: Pick<Token, 'value'>): string {
    const forms = { leading: value.slice(0, 16), bare: value.slice(8, 16), masked: `${value.slice(0, 14)}...` };
    return forms[this.switches.prefixForm];
  }

  private createdBy({ id }: Token): Token[] {
    // Long simulations have many tokens, and never need this search.
    return this.switches.diesWithCreator === 'never' ? [] : this.live().filter(({ creator }) => creator === id);
  }

  private killCreatedBy(creator: Token, when: Switches['diesWithCreator']): void {
    const { diesWithCreator, orphanInList } = this.switches;
    if (diesWithCreator !== when && diesWithCreator !== 'on either') return;
    for (const token of this.createdBy(creator)) {
      Object.assign(token, { orphaned: true, revokedAt: orphanInList === 'revoked' ? this.nature.now() : undefined });
      this.values.set(token.value, { token, diedAt: this.nature.now() });
      this.killCreatedBy(token, when);
    }
  }

  private add(fields: Omit<Token, 'id' | 'value' | 'earlier'>): Token {
    const unused = { revokedAt: undefined, lastUsedAt: undefined, firstUsedAt: undefined };
    const token = this.giveValue({ ...fields, ...unused, id: randomUuid(this.nature), value: '', earlier: [] });
    this.all.push(token);
    return token;
  }

  private giveValue(token: Token): Token {
    const base64 = this.switches.tokenForm === 'base64';
    token.value = `ek_live_${randomText(this.nature, 43, base64 ? `${ALPHANUMERIC}+/` : ALPHANUMERIC)}${base64 ? '=' : ''}`;
    this.values.set(token.value, { token });
    return token;
  }
}
