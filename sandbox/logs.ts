import { AwsError, type Nature } from './wire';

export interface LogEvent {
  readonly timestamp: number;
  readonly message: string;
  readonly logStreamName: string;
}

interface FilterInput {
  readonly logGroupName?: string;
  readonly filterPattern?: string;
  readonly startTime?: number;
  readonly endTime?: number;
  readonly startFromHead?: boolean;
  readonly limit?: number;
  readonly nextToken?: string;
}

const MOST_EVENTS = 10_000;
const MOST_BYTES = 1024 * 1024;
const NEWEST_FIRST_SINCE = Date.UTC(2024, 0, 1);

export function functionNameOf(functionArn: string): string {
  return functionArn.split(':').at(-1) ?? '';
}

export function logGroupOf(functionArn: string): string {
  return `/aws/lambda/${functionNameOf(functionArn)}`;
}

/** CloudWatch Logs, with FilterLogEvents as its one operation. */
export class FakeLogs {
  /** Each group's events, oldest first. */
  readonly groups = new Map<string, LogEvent[]>();
  /**
   * How many events each request searches before it answers, taken in turn. The real service also stops when it likes,
   * so a page may be short or empty although more is to come.
   */
  searchedPerPage = [50_000, 0, 2, 50_000];
  /** Set to answer with every event, oldest first, whatever pattern, times and order were asked for. */
  ignoresFilter = false;
  private requests = 0;

  constructor(private readonly nature: Nature) {}

  /** Adds a line to a function's log, in a stream named as Lambda names those of a log group that it was given. */
  write(functionArn: string, message: string, timestamp = Math.floor(this.nature.now())): void {
    const day = new Date(timestamp).toISOString().slice(0, 10).replaceAll('-', '/');
    const logStreamName = `${day}/${functionNameOf(functionArn)}[$LATEST]sandbox`;
    const events = this.groups.get(logGroupOf(functionArn));
    events?.splice(countBefore(events, timestamp + 1), 0, { timestamp, message: `${message}\n`, logStreamName });
  }

  call(operation: string, input: FilterInput): object {
    if (operation !== 'FilterLogEvents') {
      throw new AwsError('UnknownOperationException', `The sandbox does not offer ${operation}.`);
    }
    const all = this.groups.get(input.logGroupName ?? '');
    if (!all) throw new AwsError('ResourceNotFoundException', 'The specified log group does not exist.');
    const { limit = MOST_EVENTS, nextToken } = input;
    const filter: FilterInput = this.ignoresFilter ? {} : input;
    const { filterPattern = '', startTime = 0, endTime = Infinity, startFromHead = true } = filter;
    const isInvalid = limit > MOST_EVENTS || startTime < 0 || startTime > endTime || !Number.isInteger(startTime);
    if (isInvalid || (!startFromHead && startTime < NEWEST_FIRST_SINCE)) {
      throw new AwsError('InvalidParameterException', 'The limit or the times are out of range.');
    }

    const matches = matcherFor(filterPattern);
    const [first, end] = [countBefore(all, startTime), countBefore(all, endTime + 1)];
    let index = nextToken ? Number(nextToken) : startFromHead ? first : end - 1;
    const hasMore = (): boolean => index >= first && index < end;
    let toSearch = this.searchedPerPage[this.requests++ % this.searchedPerPage.length] ?? 0;
    const events: object[] = [];
    for (let bytes = 0; hasMore() && toSearch-- > 0 && events.length < limit && bytes < MOST_BYTES; ) {
      const event = all[index] as LogEvent;
      if (matches(event.message)) {
        events.push({ ...event, eventId: String(index), ingestionTime: event.timestamp });
        bytes += event.message.length;
      }
      index += startFromHead ? 1 : -1;
    }
    return { events, nextToken: hasMore() ? String(index) : undefined };
  }
}

/** Patterns of terms. A line must hold every plain term. Only if there is none, it must hold one of those after a `?`. */
function matcherFor(pattern: string): (message: string) => boolean {
  const TERM = /(\?)?(?:"([^"\\]+)"|(\w+))(?: +|$)/g;
  if (pattern.replace(TERM, '') !== '') {
    throw new AwsError('InvalidParameterException', 'The sandbox takes only terms as a filter pattern.');
  }
  const terms = [...pattern.matchAll(TERM)].map(([, optional, quoted, word = '']) => ({
    optional,
    text: quoted ?? word,
  }));
  const required = terms.filter(({ optional }) => !optional);
  if (required.length === 0 && terms.length > 0) return (message) => terms.some(({ text }) => message.includes(text));
  return (message) => required.every(({ text }) => message.includes(text));
}

function countBefore(events: readonly LogEvent[], time: number): number {
  let [low, high] = [0, events.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((events[middle] as LogEvent).timestamp < time) low = middle + 1;
    else high = middle;
  }
  return low;
}
