/**
 * The lines of one secret's log that a report has fetched. The check writes a line every five minutes, which is nearly all
 * of the log. So of the checks that found nothing wrong, only a few are asked for.
 */
import { MINUTE } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import {
  firstCheck,
  type LoggedCheck,
  type LoggingFunction,
  lastCheck,
  type Period,
  readLog,
} from '../aws/function-log';
import { isTrouble, type LogRecord, PHRASES, recordOf, recordOfCheck } from './records';

/** Three checks in a row. One may be missed or come late. */
export const LONGEST_PAUSE_MS = 15 * MINUTE;

export class Excerpt {
  /** The stretches in which the check is known to have logged nothing. One at either end of the log is endless. */
  readonly silences: Period[] = [];
  private readonly fetched: LogRecord[] = [];
  private readonly rotationsSeen = new Set<string>();
  private readonly checksSeen = new Set<number>();

  constructor(
    private readonly context: Context,
    private readonly fn: LoggingFunction,
    private readonly now: number,
  ) {}

  /** Oldest first. */
  get records(): readonly LogRecord[] {
    return this.fetched.sort((a, b) => a.at - b.at);
  }

  /** Fetches the period's records and troubles, and the checks just before and after each trouble. */
  async read(period: Period): Promise<void> {
    const troubles: number[] = [];
    for await (const line of readLog(this.context, this.fn, { ...period, phrases: PHRASES })) {
      const record = recordOf(line);
      if (record) this.add(record);
      if (record && isTrouble(record)) troubles.push(record.at - 1, record.at);
    }
    await this.readChecksAround(troubles);
  }

  /** Fetches the check on either side of each time, and notes a silence where the two are far apart. */
  async readChecksAround(times: readonly number[]): Promise<void> {
    const known = [...this.checksSeen].sort((a, b) => a - b);
    let next = 0;
    let after = -Infinity;
    for (const at of times.toSorted((a, b) => a - b)) {
      if (at < after) continue;
      while ((known[next] ?? Infinity) <= at) next++;
      let before = Math.max(after, known[next - 1] ?? -Infinity);
      after = known[next] ?? Infinity;
      if (after - before <= LONGEST_PAUSE_MS) continue;
      before = (await this.readLastCheck({ since: before + 1, until: at })) ?? before;
      after = (await this.readFirstCheck({ since: at + 1, until: Math.min(after - 1, this.now) })) ?? after;
      if (after - before > LONGEST_PAUSE_MS) this.silences.push({ since: before, until: after });
    }
  }

  /** Gives the check's time, if there is one. With `phrase`, only a check whose line holds that will do. */
  async readFirstCheck(period: Period, phrase?: string): Promise<number | undefined> {
    return this.addCheck(await firstCheck(this.context, this.fn, period, phrase));
  }

  async readLastCheck(period: Period, phrase?: string): Promise<number | undefined> {
    return this.addCheck(await lastCheck(this.context, this.fn, period, phrase));
  }

  private addCheck(check: LoggedCheck | undefined): number | undefined {
    if (check) this.add(recordOfCheck(check));
    return check?.at;
  }

  private add(record: LogRecord): void {
    if (record.kind === 'check') {
      if (!this.checksSeen.has(record.at)) this.fetched.push(record);
      this.checksSeen.add(record.at);
    } else if (record.kind === 'rotation' && record.outcome === 'rotated') {
      // A function that fails at a rotation's very end logs its record again, perhaps with more tokens revoked.
      const { at, rotationId, revoked } = record;
      const key = `${rotationId} ${record.new?.prefix}`;
      if (this.rotationsSeen.has(key)) {
        this.fetched.push({ at, kind: 'revocation', revoked }, { at, kind: 'failure', rotationId });
      } else this.fetched.push(record);
      this.rotationsSeen.add(key);
    } else this.fetched.push(record);
  }
}
