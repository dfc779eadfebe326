/** Reads a rotation function's log. That takes logs:FilterLogEvents on its log group, and no right to invoke it. */
import { CloudWatchLogsClient, FilterLogEventsCommand } from '@aws-sdk/client-cloudwatch-logs';
import { type Health, SECOND } from '../../lambda/for-command';
import { withRemedy } from '../health/older-function';
import type { Context } from './context';
import { paced } from './rate-limit';

export interface LoggingFunction {
  readonly name: string;
  readonly logGroup: string;
}

/** In milliseconds. Both ends are included. */
export interface Period {
  readonly since: number;
  readonly until: number;
}

export interface LogLine {
  readonly at: number;
  readonly text: string;
  /** Empty for a line that is not JSON, such as one of Lambda's own. */
  readonly fields: Readonly<Record<string, unknown>>;
}

export interface LoggedCheck {
  readonly at: number;
  /** As the function's release wrote it, so an older one has fewer fields. */
  readonly health: Health;
}

interface Search extends Period {
  /** A line is wanted if it holds any of these. They may have no quote or backslash in them. */
  readonly phrases: readonly string[];
  readonly newestFirst?: boolean;
  readonly pageSize?: number;
}

/** The quota of most regions. Where it is lower, the client waits when it is throttled. */
const RATE = { count: 10, windowMs: SECOND };

/** How the check's line begins, in every release. */
const CHECK = 'Check: the token is';

/** CloudWatch refuses to search newest first from any earlier time. */
const NEWEST_FIRST_SINCE = Date.UTC(2024, 0, 1);

/** The lines that a search finds. Each is tested here too, since a service may send more than it was asked for. */
export async function* readLog(context: Context, fn: LoggingFunction, search: Search): AsyncGenerator<LogLine> {
  const { since, until, phrases, newestFirst, pageSize } = search;
  if (since > until) return;
  const client = context.once('logs', () => paced(new CloudWatchLogsClient(context.config), context.clock, RATE));
  const input = {
    logGroupName: fn.logGroup,
    filterPattern: phrases.map((phrase) => `${phrases.length > 1 ? '?' : ''}"${phrase}"`).join(' '),
    startTime: Math.max(0, Math.floor(since)),
    endTime: Math.ceil(until),
    startFromHead: newestFirst ? false : undefined,
    limit: pageSize,
  };
  let nextToken: string | undefined;
  // A short or an empty page does not end the search. Only a missing token does.
  do {
    const page = await client.send(new FilterLogEventsCommand({ ...input, nextToken }));
    for (const { timestamp: at = 0, message: text = '', logStreamName = '' } of page.events ?? []) {
      const isWanted = at >= since && at <= until && phrases.some((phrase) => text.includes(phrase));
      if (isWanted && isStreamOf(fn, logStreamName)) yield { at, text, fields: fieldsOf(text) };
    }
    nextToken = page.nextToken;
  } while (nextToken);
}

/** The period's first check, if the log has one. */
export async function firstCheck(
  context: Context,
  fn: LoggingFunction,
  period: Period,
): Promise<LoggedCheck | undefined> {
  for await (const check of checksIn(context, fn, period)) return check;
  return undefined;
}

/** The period's last check, if the log has one. */
export async function lastCheck(
  context: Context,
  fn: LoggingFunction,
  period: Period,
): Promise<LoggedCheck | undefined> {
  const since = Math.max(period.since, NEWEST_FIRST_SINCE);
  let last: LoggedCheck | undefined;
  for await (const check of checksIn(context, fn, { since, until: period.until, newestFirst: true })) {
    // An older line after a newer one shows that the service does send the newest first. Not every stand-in for it does.
    if (last && check.at < last.at) break;
    last = check;
  }
  return last;
}

async function* checksIn(
  context: Context,
  fn: LoggingFunction,
  search: Omit<Search, 'phrases'>,
): AsyncGenerator<LoggedCheck> {
  for await (const { at, fields } of readLog(context, fn, { ...search, phrases: [CHECK], pageSize: 5 })) {
    const { message, health } = fields;
    if (String(message).startsWith(CHECK) && (health as Health | undefined)?.token)
      yield { at, health: health as Health };
  }
}

/** Functions may share a log group, and then Lambda puts each one's name in the names of its streams. */
function isStreamOf({ name }: LoggingFunction, stream: string): boolean {
  return (/^\d{4}\/\d\d\/\d\d\/([\w-]+)\[/.exec(stream)?.[1] ?? name) === name;
}

/** Lambda puts a time and a request id before a line that was written with `console`. */
function fieldsOf(text: string): LogLine['fields'] {
  try {
    return text.includes('{') ? JSON.parse(text.slice(text.indexOf('{')), withRemedy) : {};
  } catch {
    return {};
  }
}
