/** AWSCURRENT labels the secret's value. During a rotation, AWSPENDING labels the value that will replace it. */
export type ReadToken = (label: 'AWSCURRENT' | 'AWSPENDING') => Promise<string>;

/** A 401 can be a temporary fault at Enkryptify, so a token counts as rejected for this long only. */
const REJECTION_LASTS_MS = 60_000;
/** The time between reads while Secrets Manager is failing, or once waiting for a new token has not helped. */
const SLOW_READS_MS = 5_000;

/** Chooses the token to use, from what the secret holds and what Enkryptify has rejected. Callers share every read. */
export class TokenCache {
  /** Why the last read of AWSCURRENT failed, if it did. */
  readError: unknown;
  private token?: string;
  private readAt = Number.NEGATIVE_INFINITY;
  private reading?: Promise<string>;
  private readonly rejectedAt = new Map<string, number>();
  private searchStartedAt = Number.NEGATIVE_INFINITY;
  private retriedAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly read: ReadToken,
    private readonly cacheMs: number,
    readonly waitMs: number,
  ) {}

  /** The best token known, after reading the secret if a read is due. It fails only if no token was ever read. */
  async get(): Promise<string> {
    if (this.token && Date.now() - this.readAt < this.msBetweenReads(this.token)) return this.token;
    this.reading ??= this.refresh().finally(() => {
      this.reading = undefined;
      this.readAt = Date.now();
    });
    return this.reading;
  }

  /** The time at which calls stop waiting for a new token. All share it, so a dead token does not slow every call. */
  get searchEndsAt(): number {
    return this.searchStartedAt + this.waitMs;
  }

  /** The first rejection of a token starts a search: the secret is read at once, and then at growing intervals. */
  markRejected(token: string): void {
    if (!this.isRejected(token)) {
      this.searchStartedAt = this.retriedAt = Date.now();
      this.readAt = Number.NEGATIVE_INFINITY;
    }
    this.rejectedAt.set(token, Date.now());
    for (const old of this.rejectedAt.keys()) if (!this.isRejected(old)) this.rejectedAt.delete(old);
  }

  /** A success with an earlier token proves nothing: that call may have been answered just before the rotation. */
  markAccepted(token: string): void {
    if (token === this.token) this.rejectedAt.delete(token);
  }

  /**
   * Whether the caller may send a token again, in case its 401 was a temporary fault. One caller at a time gets a turn,
   * because rejected requests may count towards Enkryptify's rate limit.
   */
  takeTurnToRetry(token: string): boolean {
    if (!this.isRejected(token)) return true;
    if (Date.now() - this.retriedAt < this.backoffMs(this.retriedAt, 500, 2_000)) return false;
    this.retriedAt = Date.now();
    return true;
  }

  private isRejected(token: string): boolean {
    return Date.now() - this.lastRejection(token) < REJECTION_LASTS_MS;
  }

  private lastRejection(token: string): number {
    return this.rejectedAt.get(token) ?? Number.NEGATIVE_INFINITY;
  }

  private msBetweenReads(token: string): number {
    if (!this.isRejected(token)) return this.readError ? SLOW_READS_MS : this.cacheMs;
    return Date.now() < this.searchEndsAt ? this.backoffMs(this.readAt, 100, 1_500) : SLOW_READS_MS;
  }

  /** Exponential backoff: each pause equals the time since the first rejection, within `least` and `most`. */
  private backoffMs(from: number, least: number, most: number): number {
    return Math.min(Math.max(from - this.searchStartedAt, least), most);
  }

  private async refresh(): Promise<string> {
    const stored: string[] = [];
    try {
      stored.push(await this.read('AWSCURRENT'));
      this.readError = undefined;
    } catch (error) {
      this.readError = error;
    }
    // The token in use can be newer than AWSCURRENT: it came from AWSPENDING, or this read was out of date.
    const usable = (): string | undefined => [...stored, this.token].find((token) => token && !this.isRejected(token));
    if (this.token && !usable()) {
      // AWSPENDING exists only during a rotation, so failing to read it is normal.
      const pending = await this.read('AWSPENDING').catch(() => undefined);
      if (pending) stored.push(pending);
    }
    // If every token was rejected, retry the one rejected longest ago, in case its 401 was temporary.
    const [rejectedLongestAgo] = stored.toSorted((a, b) => this.lastRejection(a) - this.lastRejection(b));
    this.token = usable() ?? rejectedLongestAgo ?? this.token;
    if (!this.token) throw this.readError;
    return this.token;
  }
}
