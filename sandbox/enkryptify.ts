import { answerSecretRoute } from './secret-routes';
import type { Switches } from './switches';
import {
  ADMIN,
  EXPIRES_IN_MS,
  type Scope,
  SECOND_ADMIN,
  type Token,
  TokenRegistry,
  type TokenSpec,
} from './token-registry';
import { ALPHANUMERIC, json, type Nature, type Reply, randomText, randomUuid } from './wire';

export interface EnkryptifyRequest {
  readonly method: string;
  readonly path: string;
  readonly headers: Readonly<Record<string, string | string[] | undefined>>;
  readonly body?: string;
}

const ROUTES = {
  rotate: /^POST \/v1\/workspace\/([^/]+)\/tokens\/([^/]+)\/rotate$/,
  list: /^GET \/v1\/workspace\/([^/]+)\/tokens\/$/,
  create: /^POST \/v1\/workspace\/([^/]+)\/tokens\/$/,
  revoke: /^DELETE \/v1\/workspace\/([^/]+)\/tokens\/([^/]+)$/,
  exchange: /^POST \/v1\/auth\/exchange$/,
  workspace: /^GET \/v1\/workspace\/?$/,
  secrets: /^\w+ \/v1\/workspace\/([^/]+)\/project\//,
};

export function routeOf({ method, path }: EnkryptifyRequest): { name: string; workspace?: string; id?: string } {
  for (const [name, pattern] of Object.entries(ROUTES)) {
    const match = pattern.exec(`${method} ${path}`);
    if (match) return { name, workspace: match[1], id: match[2] };
  }
  return { name: 'unknown' };
}

const failure = (status: number, message: string, headers?: Reply['headers']): Reply =>
  json(status, { message }, headers);
const firewallPage = (status: number): Reply => ({
  status,
  headers: { 'content-type': 'text/html' },
  body: '<html><body>This request was stopped by the firewall.</body></html>',
});

/** Ways for the whole API to be out of reach. Each gives the reply to every request. */
export const OUTAGES = {
  '503': (): Reply => failure(503, 'Service unavailable'),
  '401 for everyone': (): Reply => failure(401, 'Invalid or expired token'),
  'firewall 200': (): Reply => firewallPage(200),
  'firewall 401': (): Reply => firewallPage(401),
  'firewall 403': (): Reply => firewallPage(403),
  'firewall 404': (): Reply => firewallPage(404),
};

const maySee = (caller: Token, token: Token): boolean => [ADMIN, SECOND_ADMIN, token.owner].includes(caller.owner);

/** The stand-in does not know which team has which project, so a narrow scope covers only the ids that it names. */
function covers(outer: Scope, inner: Partial<Scope>): boolean {
  const kinds = ['teams', 'projects', 'environments'] as const;
  return (
    outer.all || (!inner.all && kinds.every((kind) => (inner[kind] ?? []).every((id) => outer[kind].includes(id))))
  );
}

/** Enkryptify's token routes for one workspace, as its API reference describes them. */
export class FakeEnkryptify {
  readonly tokens: TokenRegistry;
  readonly workspace: { id: string; name: string; slug: string };
  readonly jwts = new Map<string, { token: Token; until: number }>();
  requestsPerMinute = 200;
  /** How many live tokens the workspace may have. Only the create route counts them. */
  tokenLimit = Infinity;
  /** While set, it answers every request, and none has any effect. */
  outage?: () => Reply;
  private readonly windows = new Map<string, { endsAt: number; count: number }>();

  constructor(
    private readonly nature: Nature,
    private readonly switches: Switches,
  ) {
    this.tokens = new TokenRegistry(nature, switches);
    this.workspace = { id: randomUuid(nature), name: 'Acme', slug: 'acme' };
  }

  handle(request: EnkryptifyRequest): Reply {
    if (this.outage) return this.outage();
    const date = new Date(this.nature.now() + this.switches.clockSkewMs).toUTCString();
    const { exceeded, headers } = this.count('ip', this.requestsPerMinute);
    const reply = exceeded ? failure(429, 'Too many requests', headers) : this.route(request);
    return { ...reply, headers: { date, ...headers, ...reply.headers } };
  }

  private route(request: EnkryptifyRequest): Reply {
    const { name, workspace, id } = routeOf(request);
    if (name === 'unknown' || (this.switches.routes === 'rotate-only' && name !== 'rotate')) {
      return failure(404, 'Route not found');
    }
    // Enkryptify's own SDK sends a JSON content type with no body on the other routes, so they must accept that.
    const strict = this.switches.emptyJsonBody === 'rejected' && !['secrets', 'exchange', 'workspace'].includes(name);
    if (strict && request.headers['content-type'] && !request.body) {
      return failure(400, 'Body cannot be empty');
    }
    const now = this.nature.now();
    const bearer = String(request.headers.authorization).replace(/^Bearer /, '');
    const jwt = this.jwts.get(bearer);
    const caller = jwt && now < jwt.until ? jwt.token : this.tokens.validate(bearer);
    if (!caller) return failure(401, 'Invalid or expired token');
    if (!jwt) Object.assign(caller, { lastUsedAt: now, firstUsedAt: caller.firstUsedAt ?? now });

    if (name === 'workspace') return json(200, [this.workspace]);
    if (name === 'exchange') return jwt ? failure(401, 'An API token is required') : this.exchange(caller);
    if (workspace !== this.workspace.slug && workspace !== this.workspace.id)
      return failure(404, 'Workspace not found');
    if (name === 'secrets') return answerSecretRoute(request);
    const rights = [
      jwt ? this.switches.jwtMay : 'manage',
      caller.permission === 'read' ? this.switches.readTokenMay : 'manage',
      caller.scope.all ? 'manage' : this.switches.narrowTokenMay,
    ];
    if (rights.includes('nothing') || (name !== 'list' && rights.includes('list'))) return failure(403, 'Forbidden');
    if (name === 'list') return this.list(caller);
    if (name === 'create') return this.create(caller, request.body ?? '');

    const target = this.tokens.all.find((token) => token.id === id);
    const isListedOrphan = name === 'revoke' && target?.orphaned && !target.revokedAt;
    if (!target || !maySee(caller, target) || !(isListedOrphan || this.tokens.byValue(target.value)))
      return failure(404, 'Token not found');
    if (name === 'rotate') return this.issued(this.tokens.rotate(target, caller.owner));
    this.tokens.revoke(target);
    return json(200, {});
  }

  private exchange(caller: Token): Reply {
    const { exceeded, headers } = this.count(caller.value, 10);
    if (exceeded) return failure(429, 'Too many exchanges', headers);
    const accessToken = `eyJ${[17, 40, 43].map((length) => randomText(this.nature, length, ALPHANUMERIC)).join('.')}`;
    this.jwts.set(accessToken, { token: caller, until: this.nature.now() + 900_000 });
    return json(200, { accessToken, expiresIn: 900, tokenType: 'Bearer' });
  }

  private list(caller: Token): Reply {
    const shown = this.tokens.listed().filter((token) => maySee(caller, token));
    const rows = shown.map((token) => ({
      ...this.summary(token),
      type: token.type,
      isOwner: token.owner === caller.owner,
      createdById: token.owner,
      createdAt: this.stamp(token.createdAt),
      lastUsedAt: this.stamp(token.lastUsedAt),
      revokedAt: this.stamp(token.revokedAt),
    }));
    return json(200, rows);
  }

  private create(caller: Token, body: string): Reply {
    let spec: TokenSpec;
    try {
      spec = JSON.parse(body);
    } catch {
      return failure(400, 'The body is not JSON');
    }
    const { name = '', permission = '', scope, expiresIn = '' } = spec;
    if (!/^.{1,64}$/s.test(name) || !/^read(-write)?$/.test(permission) || !scope || !EXPIRES_IN_MS[expiresIn]) {
      return failure(400, 'The body does not fit the schema');
    }
    const exceeds = !covers(caller.scope, scope) || (permission !== 'read' && caller.permission === 'read');
    if (exceeds) return failure(403, 'A token cannot exceed its creator');
    if (this.tokens.live().length >= this.tokenLimit)
      return failure(400, 'The workspace has reached its limit of tokens');
    if (this.switches.sharedNames === 'refused' && this.tokens.live().some((token) => token.name === name))
      return failure(409, 'A token has that name already');
    return this.issued(
      this.tokens.create({
        name,
        permission: spec.permission,
        scope,
        expiresIn,
        owner: caller.owner,
        creator: caller.id,
      }),
    );
  }

  issued(token: Token): Reply {
    return json(201, { ...this.summary(token), token: token.value });
  }

  private summary(token: Token): object {
    const { id, name, permission, scope } = token;
    return { id, name, prefix: this.tokens.prefixOf(token), permission, scope, expiresAt: this.stamp(token.expiresAt) };
  }

  /** A time by Enkryptify's own clock. */
  private stamp(ms: number | undefined): string | null {
    return ms === undefined ? null : new Date(ms + this.switches.clockSkewMs).toISOString();
  }

  /** A fixed window of one minute. */
  private count(key: string, limit: number): { exceeded: boolean; headers: Record<string, string> } {
    const now = this.nature.now();
    let window = this.windows.get(key);
    if (!window || now >= window.endsAt) window = { endsAt: now + 60_000, count: 0 };
    this.windows.set(key, window);
    const exceeded = ++window.count > limit;
    const reset = String(Math.ceil((window.endsAt - now) / 1000));
    const headers = {
      'ratelimit-limit': String(limit),
      'ratelimit-remaining': String(Math.max(0, limit - window.count)),
      'ratelimit-reset': reset,
      ...(exceeded && { 'retry-after': reset }),
    };
    return { exceeded, headers };
  }
}
