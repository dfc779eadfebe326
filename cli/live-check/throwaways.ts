import { randomUUID } from 'node:crypto';
import {
  ApiError,
  type Clock,
  type Enkryptify,
  hasStatus,
  type Identity,
  type IssuedToken,
  isLive,
  type Lifetime,
  type ListedToken,
  retry,
  SECOND,
  type Trouble,
} from '../../lambda/for-command';
import type { Interruption } from '../terminal/interruption';
import type { Terminal } from '../terminal/terminal';

/** How long the cleaning waits for an outage to end, or for the list to show a token whose reply was lost. */
const CLEAN_UP_MS = 20 * SECOND;

/** A new token may be refused for a moment. This many tries take about 7 s. */
const TRIES = 9;

export type Rights = Omit<Identity, 'name'>;
export type Throwaway = IssuedToken & { readonly id: string; readonly name: string };

/** A token that may be live. It has no `token` while a call that creates or rotates it is unanswered. */
interface Made {
  readonly name: string;
  token?: Throwaway;
}

/**
 * Makes tokens to experiment on, and revokes them again. The person's own token, `given`, only authorizes calls: the
 * methods that change a token take none but those made here.
 */
export class Throwaways {
  readonly namePrefix = `enkryptify-rotator test ${randomUUID().slice(0, 8)}`;
  private readonly made = new Set<Made>();
  private count = 0;
  private stop?: AbortSignal;

  constructor(
    readonly api: Enkryptify,
    readonly clock: Clock,
    readonly given: string,
    /** The given token's rights. A throwaway token has the same, unless it is asked to have others. */
    readonly rights: Rights,
  ) {}

  /** Runs `work`, and then revokes what it made, also if it fails or the command is interrupted. */
  use<T>(terminal: Terminal, interruption: Interruption, work: () => Promise<T>): Promise<T> {
    // Said first, so that a person can find them whatever ends the command.
    terminal.progress(`The throwaway tokens are named "${this.namePrefix} <n>".`);
    const gone = { problem: 'No throwaway token is left, and no other token was changed.', nextStep: '' };
    return interruption.withCleanUp(
      () => this.leftOver() ?? gone,
      async (stop) => {
        this.stop = stop;
        stop.onabort = () =>
          terminal.progress('Revoking the throwaway tokens first. Press Ctrl-C again to leave them.');
        try {
          return await work();
        } finally {
          const deadline = this.clock.now() + CLEAN_UP_MS;
          while (!(await this.revokeAll()) && this.clock.now() < deadline) await this.clock.sleep(2 * SECOND);
        }
      },
    );
  }

  /** Names the tokens that are not known to be dead, if there are any. */
  leftOver(): Trouble | undefined {
    if (this.made.size === 0) return undefined;
    return {
      problem: `Up to ${this.made.size} of the throwaway tokens may still be live.`,
      nextStep: `In Enkryptify, revoke any token whose name starts with "${this.namePrefix}", or let it expire.`,
    };
  }

  async create(bearer = this.given, differences: Partial<Identity> = {}, life: Lifetime = '24h'): Promise<Throwaway> {
    const { permission, scope } = this.rights;
    // Each has a name of its own, by which the list finds it if the reply is lost.
    const identity = { name: `${this.namePrefix} ${++this.count}`, permission, scope, ...differences };
    return this.issue({ name: identity.name }, () => this.api.create(bearer, identity, life));
  }

  async rotate(token: Throwaway, bearer = this.given): Promise<Throwaway> {
    return this.issue(this.recordOf(token), () => this.api.rotate(bearer, token.id));
  }

  async revoke(token: Throwaway, bearer = this.given): Promise<void> {
    const made = this.recordOf(token);
    await this.api.revoke(bearer, token.id);
    this.made.delete(made);
  }

  /** Call this before something else rotates the token. Its successor is then found by its name. */
  handOver(token: Throwaway): void {
    this.recordOf(token).token = undefined;
  }

  /** Repeats a call while Enkryptify does not accept its token, which may be too new. A refused call had no effect. */
  patiently<T>(call: () => Promise<T>): Promise<T> {
    return retry(this.clock, { tries: (error) => (hasStatus(error, 401) ? TRIES : 1) }, () => {
      this.stop?.throwIfAborted();
      return call();
    });
  }

  /** Looks every two seconds until it finds something. Undefined if that takes longer than `atMostMs`. */
  async waitFor<T>(atMostMs: number, look: () => Promise<T | false | undefined>): Promise<T | undefined> {
    for (const deadline = this.clock.now() + atMostMs; ; await this.clock.sleep(2 * SECOND)) {
      this.stop?.throwIfAborted();
      const found = await look();
      if (found || this.clock.now() >= deadline) return found || undefined;
    }
  }

  list(): Promise<ListedToken[]> {
    return this.api.list(this.given);
  }

  /** One try at revoking every token made so far. True if none is left. */
  async revokeAll(): Promise<boolean> {
    try {
      // The newest go first, so that none dies unseen with its creator.
      for (const made of [...this.made].reverse()) if (await this.ensureDead(made)) this.made.delete(made);
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
    }
    return this.made.size === 0;
  }

  private recordOf(token: Throwaway): Made {
    const made = [...this.made].find((each) => each.token === token);
    if (!made) throw new Error(`The token ${token.name} is not a live throwaway token.`);
    return made;
  }

  private issue(made: Made, call: () => Promise<IssuedToken>): Promise<Throwaway> {
    return this.patiently(async () => {
      const before = made.token;
      made.token = undefined;
      this.made.add(made);
      const issued = await call().catch((error: unknown) => {
        if (error instanceof ApiError && error.failure !== 'unknown') {
          made.token = before;
          if (!before) this.made.delete(made);
        }
        throw error;
      });
      if (!issued.id) throw new ApiError("Enkryptify's reply did not give the new token's id.", 'unknown');
      made.token = { ...issued, id: issued.id, name: made.name };
      return made.token;
    });
  }

  private async ensureDead({ name, token }: Made): Promise<boolean> {
    const revoke = (bearer: string, id: string): Promise<number | 'revoked' | undefined> =>
      this.api.revoke(bearer, id).then(
        () => 'revoked',
        (error: unknown) => (error instanceof ApiError && !error.transient ? error.status : Promise.reject(error)),
      );
    if (token) {
      const byGiven = await revoke(this.given, token.id);
      // The given token may not see this one, or not be allowed to revoke it.
      const byItself = byGiven === 'revoked' ? byGiven : await revoke(token.token, token.id);
      // A 401 alone may be an outage, or a validation that lags. The given token must have been told that it is gone.
      return byItself === 'revoked' || (byItself === 401 && byGiven !== 401 && byGiven !== 403);
    }
    const live = (await this.list()).filter((row) => row.name === name && isLive(row, this.clock.now()));
    const outcomes = [];
    for (const { id } of live) outcomes.push(await revoke(this.given, id));
    return outcomes.includes('revoked');
  }
}
