/** Reads a rotation function's log. That takes logs:FilterLogEvents on its log group, and no right to invoke it. */
import { CloudWatchLogsClient, FilterLogEventsCommand } from '@aws-sdk/client-cloudwatch-logs';
import { type Health, isSameSecret, METRIC_NAMESPACE, SECOND } from '../../lambda/for-command';
import { withRemedy } from '../health/older-function';
import type { Context } from './context';
import { paced } from './rate-limit';

export interface LoggingFunction {
  readonly name: string;
  readonly logGroup: string;
  /** Set to read the lines of the secret's earlier functions too, where they wrote to the same log group. */
  readonly secretArn?: string;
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
  /** Set if the check worked on an unfinished rotation. */
  readonly rotationId?: string;
}

interface Search extends Period {
  /** A line is wanted if it holds any of these. They may have no quote or backslash in them. */
  readonly phrases: readonly string[];
  readonly newestFirst?: boolean;
  readonly pageSize?: number;
  readonly streamPrefix?: string;
}

/** The quota of most regions. Where it is lower, the client waits when it is throttled. */
const RATE = { count: 10, windowMs: SECOND };

/** How the check's line begins, in every release. */
export const CHECK = 'Check: the token is';

/** CloudWatch refuses to search newest first from any earlier time. */
const NEWEST_FIRST_SINCE = Date.UTC(2024, 0, 1);

/** The lines that a search finds. Each is tested here too, since a service may send more than it was asked for. */
export async function* readLog(context: Context, fn: LoggingFunction, search: Search): AsyncGenerator<LogLine> {
  const { since, until, phrases, newestFirst, pageSize, streamPrefix } = search;
  if (since > until) return;
  const client = context.once('logs', () => paced(new CloudWatchLogsClient(context.config), context.clock, RATE));
  const input = {
    logGroupName: fn.logGroup,
    logStreamNamePrefix: streamPrefix,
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
      if (isWanted && (await isLineOf(context, fn, logStreamName, at))) yield { at, text, fields: fieldsOf(text) };
    }
    nextToken = page.nextToken;
  } while (nextToken);
}

/** The period's first check, if the log has one. With `phrase`, the first whose line holds that. */
export async function firstCheck(
  context: Context,
  fn: LoggingFunction,
  period: Period,
  phrase = CHECK,
): Promise<LoggedCheck | undefined> {
  for await (const check of checksIn(context, fn, { ...period, phrases: [phrase] })) return check;
  return undefined;
}

/** The period's last check, if the log has one. */
export async function lastCheck(
  context: Context,
  fn: LoggingFunction,
  period: Period,
  phrase = CHECK,
): Promise<LoggedCheck | undefined> {
  const since = Math.max(period.since, NEWEST_FIRST_SINCE);
  let last: LoggedCheck | undefined;
  for await (const check of checksIn(context, fn, {
    since,
    until: period.until,
    phrases: [phrase],
    newestFirst: true,
  })) {
    // An older line after a newer one shows that the service does send the newest first. Not every stand-in for it does.
    if (last && check.at < last.at) break;
    last = check;
  }
  return last;
}

async function* checksIn(context: Context, fn: LoggingFunction, search: Search): AsyncGenerator<LoggedCheck> {
  for await (const line of readLog(context, fn, { ...search, pageSize: 5 })) {
    // A reviver makes parsing several times slower, so only these few lines get one.
    const check = checkIn({ ...line, fields: fieldsOf(line.text, withRemedy) });
    if (check) yield check;
  }
}

export function checkIn({ at, fields }: LogLine): LoggedCheck | undefined {
  const { message, health, rotationId } = fields as Partial<LoggedCheck> & { message?: unknown };
  return String(message).startsWith(CHECK) && health?.token ? { at, health, rotationId } : undefined;
}

/**
 * Lambda names a stream after its function where functions may share the log group. Another function may be the one that
 * this one replaced, or another secret's. Its metrics name its secret. If it logged none, only the time can tell.
 */
async function isLineOf(context: Context, fn: LoggingFunction, stream: string, at: number): Promise<boolean> {
  const { logGroup, secretArn } = fn;
  const [streamPrefix, name = fn.name] = /^\d{4}\/\d\d\/\d\d\/([\w-]+)\[/.exec(stream) ?? [];
  if (name === fn.name || !secretArn) return name === fn.name;
  const always = { since: 0, until: context.clock.now() };
  const secret = await context.once(`secret of ${name} in ${logGroup}`, async () => {
    const search = { ...always, phrases: [METRIC_NAMESPACE], pageSize: 5, streamPrefix };
    for await (const { fields } of readLog(context, { name, logGroup }, search)) {
      if (fields._aws) return String(fields.Secret);
    }
    return undefined;
  });
  if (secret) return isSameSecret(secret, secretArn);
  const first = await context.once(`first check of ${fn.name}`, () =>
    firstCheck(context, { name: fn.name, logGroup }, always),
  );
  return at < (first?.at ?? 0);
}

/** Lambda puts a time and a request id before a line that was written with `console`. */
function fieldsOf(text: string, reviver?: typeof withRemedy): LogLine['fields'] {
  try {
    return text.includes('{') ? JSON.parse(text.slice(text.indexOf('{')), reviver) : {};
  } catch {
    return {};
  }
}
