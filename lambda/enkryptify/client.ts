import { advise, WAIT_FOR_RETRY } from '../advice';
import { type Clock, SECOND, timeoutMs } from '../clock';
import { messageOf, quote, RotationError } from '../errors';
import type { Identity } from '../identity';
import { jsonExcess, MB } from '../limits';
import type { Redactor } from '../redactor';
import { retry } from '../retry';
import { type Http, type HttpReply, type HttpRequest, NoReply } from './http';
import {
  type IssuedToken,
  type Lifetime,
  type ListedToken,
  readAnyJson,
  readFailure,
  readIssued,
  readJwt,
  readTokenList,
  readWorkspaces,
  salvageToken,
} from './replies';

const MAX_REPLY_BYTES = MB;
const MAX_LIST_BYTES = 64 * MB;

/**
 * Why a call failed. Only after an `unknown` one may it have taken effect. Only a reply in Enkryptify's documented JSON
 * counts as `refused` or `rate-limited`, and has a `status`: a firewall's page says nothing about the token or the call.
 */
type Failure = 'refused' | 'rate-limited' | 'not-sent' | 'unknown';

export class ApiError extends RotationError {
  override readonly transient: boolean;

  constructor(
    problem: string,
    readonly failure: Failure,
    readonly status?: number,
    readonly retryAfterMs?: number,
  ) {
    const refused = advise('repair', "Check the workspace, the API URL and the token's permission.");
    super('enkryptify', problem, failure === 'refused' ? refused : WAIT_FOR_RETRY);
    this.transient = failure !== 'refused';
  }
}

/** A reply that is over a limit, or large and of no use. Asking again at once would only fetch the same one. */
class OverLimit extends ApiError {}

export function hasStatus(error: unknown, ...statuses: number[]): error is ApiError {
  return error instanceof ApiError && statuses.includes(error.status ?? 0);
}

export interface EnkryptifyOptions {
  readonly apiUrl: string;
  readonly workspace: string;
  readonly http: Http;
  readonly clock: Clock;
  readonly redactor: Redactor;
  readonly userAgent: () => string;
  /** Gives up within seconds, for a call that consumers are waiting behind. */
  readonly hurried?: boolean;
}

/** Runs before each try, which may come long after the first. */
type BeforeSend = () => Promise<void>;

interface Route<T> {
  readonly name: string;
  readonly method: HttpRequest['method'];
  readonly path: string;
  readonly read: (text: string, clockAheadMs: number) => T | undefined;
  /** Takes what must not be lost from a reply that is over a limit, or that `read` cannot use. */
  readonly salvage?: (text: string) => T | undefined;
  readonly body?: object;
  readonly maxBytes?: number;
  /** Never repeated once it may have arrived. */
  readonly irreversible?: boolean;
  readonly beforeSend?: BeforeSend;
}

export class Enkryptify {
  private readonly tokens: string;

  constructor(private readonly options: EnkryptifyOptions) {
    this.tokens = `/v1/workspace/${encodeURIComponent(options.workspace)}/tokens/`;
  }

  hurried(): Enkryptify {
    return new Enkryptify({ ...this.options, hurried: true });
  }

  /** The cheapest authenticated call. It gives the bearer's workspaces. */
  ping(bearer: string): Promise<{ id: string; slug: string }[]> {
    return this.call(bearer, { name: 'workspace', method: 'GET', path: '/v1/workspace', read: readWorkspaces });
  }

  async exchange(bearer: string): Promise<string> {
    const jwt = await this.call(bearer, { name: 'exchange', method: 'POST', path: '/v1/auth/exchange', read: readJwt });
    this.options.redactor.add(jwt);
    return jwt;
  }

  /** The times of birth, revocation and last use are given by our clock, to be compared with the times of our calls. */
  list(bearer: string): Promise<ListedToken[]> {
    const read = (text: string, clockAheadMs: number): ListedToken[] | undefined => {
      const list = readTokenList(text);
      return clockAheadMs === 0 ? list : list?.map((listed) => shifted(listed, -clockAheadMs));
    };
    return this.call(bearer, { name: 'list', method: 'GET', path: this.tokens, read, maxBytes: MAX_LIST_BYTES });
  }

  rotate(bearer: string, id: string, beforeSend?: BeforeSend): Promise<IssuedToken> {
    return this.issue(bearer, { name: 'rotate', path: `${this.tokens}${encodeURIComponent(id)}/rotate`, beforeSend });
  }

  create(bearer: string, identity: Identity, expiresIn: Lifetime, beforeSend?: BeforeSend): Promise<IssuedToken> {
    const { name, permission, scope } = identity;
    return this.issue(bearer, {
      name: 'create',
      path: this.tokens,
      body: { name, permission, scope, expiresIn },
      beforeSend,
    });
  }

  async revoke(bearer: string, id: string): Promise<void> {
    const path = this.tokens + encodeURIComponent(id);
    await this.call(bearer, { name: 'revoke', method: 'DELETE', path, read: readAnyJson });
  }

  private async issue(bearer: string, route: Omit<Route<IssuedToken>, 'method' | 'read'>): Promise<IssuedToken> {
    const readers = { read: readIssued, salvage: salvageToken };
    const issued = await this.call(bearer, { ...route, ...readers, method: 'POST', irreversible: true });
    this.options.redactor.add(issued.token);
    return issued;
  }

  private call<T>(bearer: string, route: Route<T>): Promise<T> {
    const { clock, hurried, redactor } = this.options;
    redactor.add(bearer);
    const tries = (error: unknown): number => {
      if (!(error instanceof ApiError) || error.failure === 'refused' || error instanceof OverLimit) return 1;
      if (error.failure === 'unknown' && route.irreversible) return 1;
      if (hurried) return error.failure === 'rate-limited' ? 1 : 2;
      return 5;
    };
    const waitMs = (error: unknown): number | undefined => (error instanceof ApiError ? error.retryAfterMs : undefined);
    // An irreversible call must leave time to store its result.
    const reserveMs = (route.irreversible ? 15 : 5) * SECOND;
    return retry(clock, { tries, waitMs, reserveMs }, () => this.attempt(bearer, route));
  }

  private async attempt<T>(bearer: string, route: Route<T>): Promise<T> {
    const { apiUrl, clock, http, hurried, redactor, userAgent } = this.options;
    const subject = `Enkryptify's ${route.name} route`;
    const { maxBytes = MAX_REPLY_BYTES } = route;
    await route.beforeSend?.();
    const sentAt = clock.now();
    const reply = await http({
      method: route.method,
      url: new URL(new URL(apiUrl).href.replace(/[/?#]+$/, '') + route.path),
      headers: {
        authorization: `Bearer ${bearer}`,
        accept: 'application/json',
        'user-agent': userAgent(),
        ...(route.body && { 'content-type': 'application/json' }),
      },
      body: route.body && JSON.stringify(route.body),
      timeoutMs: timeoutMs(clock, (hurried ? 2 : route.irreversible ? 20 : 10) * SECOND),
      // A new token is shown only once, so it is looked for well past the size that is parsed.
      maxBytes: route.salvage ? MAX_LIST_BYTES : maxBytes,
    }).catch((error: unknown) => {
      const failure = error instanceof NoReply && !error.sent ? 'not-sent' : 'unknown';
      throw new ApiError(`${subject} is unreachable or gave no reply: ${messageOf(error)}.`, failure);
    });

    const { status, text, cutShort } = reply;
    const excess = jsonExcess(text, maxBytes);
    if (status < 300) {
      const parsed = excess ? undefined : route.read(text, clockAheadMs(reply, sentAt, clock.now()));
      const result = parsed ?? route.salvage?.(text);
      if (result !== undefined) return result;
      const why = excess ? `it ${excess}` : (cutShort ?? 'not the documented JSON');
      const isOverLimit = excess !== undefined || (!cutShort && text.length > MAX_REPLY_BYTES);
      throw new (isOverLimit ? OverLimit : ApiError)(`${subject} gave an unreadable reply: ${why}.`, 'unknown');
    }
    const message = excess ? undefined : readFailure(text);
    const waitMs = retryAfterMs(reply, clock);
    if (status < 400 || message === undefined) {
      const page = status < 400 ? 'a redirect, which is never followed' : "a page that is not Enkryptify's JSON";
      const problem = `${subject} is unreachable: something in front of it answered ${status} with ${page}.`;
      throw new ApiError(problem, 'unknown', undefined, waitMs);
    }
    const problem = `${subject} answered ${status}: ${quote(redactor.text(message))}.`;
    throw new ApiError(problem, failureOf(status), status, waitMs);
  }
}

function failureOf(status: number): Failure {
  if (status === 429) return 'rate-limited';
  // A 408 may come from a proxy that had passed the call on.
  return status >= 500 || status === 408 ? 'unknown' : 'refused';
}

/** How far Enkryptify's clock is ahead of ours. Its `Date` header is rounded down to a second within the call. */
function clockAheadMs({ headers }: HttpReply, sentAt: number, now: number): number {
  const date = Date.parse(String(headers.date));
  return date - Math.min(Math.max(date, sentAt - SECOND), now) || 0;
}

function shifted(listed: ListedToken, ms: number): ListedToken {
  const { createdAt, revokedAt, lastUsedAt } = listed;
  return {
    ...listed,
    createdAt: createdAt + ms,
    revokedAt: revokedAt && revokedAt + ms,
    lastUsedAt: lastUsedAt && lastUsedAt + ms,
  };
}

function retryAfterMs({ status, headers }: HttpReply, clock: Clock): number | undefined {
  const value = String(headers['retry-after'] ?? (status === 429 ? headers['ratelimit-reset'] : ''));
  const ms = /^\d+(\.\d+)?$/.test(value) ? Number(value) * SECOND : Date.parse(value) - clock.now();
  return ms >= 0 ? ms : undefined;
}
