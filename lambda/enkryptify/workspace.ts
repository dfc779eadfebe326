import type { Clock } from '../clock';
import { isTransient, messageOf, type Trouble, troubleOf } from '../errors';
import { type RetryPolicy, retry } from '../retry';
import { ENKRYPTIFY_STALE_MS, whileStale } from '../stale-reads';
import { ApiError, type Enkryptify, hasStatus } from './client';
import type { Manager } from './manager';
import type { ListedToken, Token } from './replies';
import { findListed, isLive } from './tokens';

/** Tokens or JWTs to try, in order. */
export type Credentials = readonly (string | undefined)[];

export interface Liveness {
  /**
   * `rejected`: Enkryptify answered 401, which it may also do in an outage. Nothing is given up on that.
   * `dead`: the list shows the token as revoked or expired, or it was rejected again after another token was accepted.
   * `unverified`: the API offers no route to ask with. `unreachable`: it did not answer.
   */
  readonly state: 'live' | 'rejected' | 'dead' | 'unverified' | 'unreachable';
  readonly problem?: string;
  /** Why the list cannot be read, if that will not pass by itself, as with a manager that holds no live token. */
  readonly blocker?: Trouble;
  readonly list?: readonly ListedToken[];
  readonly listed?: ListedToken;
}

interface Asking {
  /** How often a rejected token is tried. */
  readonly tries?: number;
  /** Set for a token that may have been made so recently that Enkryptify does not accept it yet. */
  readonly mayBeNew?: boolean;
  /** Other tokens to try after a rejection, besides the manager. Without this, a rejection is never proof. */
  readonly comparedWith?: Credentials;
}

/** Whether consumers fail with this token at the moment, with or without proof that it is dead. */
export function isRefused({ state }: Liveness): boolean {
  return state === 'rejected' || state === 'dead';
}

/** Whether an outage may be hiding the answer. */
export function isInDoubt({ state }: Liveness): boolean {
  return state === 'rejected' || state === 'unreachable';
}

/** Whether the token works, and the list failed in a way that may pass. */
export function isListDown({ state, problem, blocker }: Liveness): boolean {
  return state === 'live' && problem !== undefined && !blocker;
}

/** The questions that change nothing. */
export type WorkspaceReader = Pick<Workspace, 'manager' | 'list' | 'tryToken' | 'tryAndList' | 'hurried'>;

/** Chooses the credential for a call to Enkryptify, and turns replies into what they prove about a token. */
export class Workspace {
  constructor(
    private readonly api: Enkryptify,
    private readonly clock: Clock,
    readonly manager?: Manager,
  ) {}

  /** Gives up within seconds, for a question that consumers are waiting behind. */
  hurried(): WorkspaceReader {
    return new Workspace(this.api.hurried(), this.clock, this.manager);
  }

  /**
   * Makes a call with the manager's token or, where there is no manager, with each of `own` until one is accepted.
   * A refused call had no effect, so this never repeats an irreversible one.
   */
  async authorized<T>(own: Credentials, call: (bearer: string) => Promise<T>): Promise<T> {
    if (this.manager) return this.manager.authorize(call);
    let refusal: ApiError | undefined;
    for (const bearer of new Set(own)) {
      try {
        if (bearer) return await call(bearer);
      } catch (error) {
        if (!hasStatus(error, 401, 403)) throw error;
        if (refusal?.status !== 403) refusal = error; // "not permitted" says more than "not accepted"
      }
    }
    throw refusal ?? new ApiError('No credential is left to call Enkryptify with.', 'refused', 401);
  }

  /** The token list, or undefined when none of `own` may read it. A manager always must. */
  async list(own: Credentials): Promise<ListedToken[] | undefined> {
    try {
      return await this.authorized(own, (bearer) => this.api.list(bearer));
    } catch (error) {
      if (!this.manager && hasStatus(error, 401, 403, 404)) return undefined;
      throw error;
    }
  }

  /** Whether Enkryptify accepts a token. Validation is cached there, so a token just revoked may still pass. */
  async tryToken(token: string, { tries = 1, mayBeNew, comparedWith }: Asking = {}): Promise<Liveness> {
    const isRejection = (error: unknown): boolean => hasStatus(error, 401);
    const policy: RetryPolicy = mayBeNew
      ? whileStale(ENKRYPTIFY_STALE_MS, isRejection)
      : { tries: (error) => (isRejection(error) ? tries : 1) };
    try {
      await retry(this.clock, policy, () => this.use(token));
      return { state: 'live' };
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      const { status, failure, problem } = error;
      if (status !== 401) return { state: failure === 'refused' ? 'unverified' : 'unreachable', problem };
      if (!comparedWith) return { state: 'rejected', problem };
      if (!(await this.acceptsAny(comparedWith.filter((other) => other !== token)))) {
        return { state: 'rejected', problem: `${problem} No other token is accepted either, so it may be an outage.` };
      }
      const again = await this.tryToken(token);
      return again.state === 'rejected' ? { ...again, state: 'dead' } : again;
    }
  }

  /** `tryToken`, and then what the list says of the token, wherever the list can be read. */
  async tryAndList(token: Token, asking?: Asking): Promise<Liveness> {
    const tried = await this.tryToken(token.token, asking);
    if (isRefused(tried) || tried.state === 'unreachable') return tried;
    let list: ListedToken[] | undefined;
    try {
      list = await this.list([token.token]);
    } catch (error) {
      return { ...tried, problem: messageOf(error), blocker: isTransient(error) ? undefined : troubleOf(error) };
    }
    const listed = list && findListed(list, token, this.clock.now());
    if (!listed) return { ...tried, list };
    if (isLive(listed, this.clock.now())) return { state: 'live', list, listed };
    const problem = `The token list shows it as ${listed.revokedAt ? 'revoked' : 'expired'}.`;
    return { state: 'dead', problem, list, listed };
  }

  /** Only a success proves a token, so one that may not use the first route tries a second. */
  private use(token: string): Promise<unknown> {
    return this.api.ping(token).catch((error: unknown) => {
      if (!hasStatus(error, 403, 404)) throw error;
      return this.api.exchange(token);
    });
  }

  private async acceptsAny(own: Credentials): Promise<boolean> {
    for (const token of new Set(own)) if (token && (await this.tryToken(token)).state === 'live') return true;
    const byManager = this.manager?.authorize((bearer) => this.use(bearer));
    return (await byManager?.catch(() => undefined)) !== undefined;
  }
}
