/**
 * Ties a `recover` or a `retire` to a person. CloudTrail's event history leaves out Lambda's invocations, but it has every
 * call to Secrets Manager, with its caller and user agent. So the command makes a marked call just before it invokes
 * the function, and the function marks the calls that it then makes.
 */
import { MINUTE } from '../../lambda/for-command';
import { REQUEST_MARK } from '../aws/mark-request';
import type { TrailEvent } from './trail-events';

export const UNKNOWN_CALLER = 'an unknown caller';

const REQUESTS = {
  recover: 'Request to recover',
  retire: 'Request to retire the tokens',
  'retire-revoke': 'Request to retire and revoke',
} as const;

const COMMANDS_MARK = new RegExp(`${REQUEST_MARK}/(recover|retire-revoke|retire)\\b`);
/** A function up to 0.3.0 marks only `retire`, and gives its runs no id. */
const FUNCTIONS_MARK = /enkryptify-rotator (?:rotation\/\S+ )?action\/(recover|retire)(?: run\/(\S+))?/;

/** How long after the command's call the function may start, and how long it may then run. */
const START_WITHIN_MS = MINUTE;
const LONGEST_RUN_MS = 2 * MINUTE;

export interface Request {
  readonly at: string;
  readonly event: string;
  readonly by: string;
}

interface Marked {
  readonly source: TrailEvent;
  readonly time: number;
  readonly action: keyof typeof REQUESTS;
  readonly runId?: string;
}

/** Each request, by the event that shows it. `callerOf` gives undefined for the function itself. */
export function requestsIn(
  events: readonly TrailEvent[],
  callerOf: (event: TrailEvent) => string | undefined,
): Map<TrailEvent, Request> {
  const asked: Marked[] = [];
  const runs: Marked[] = [];
  for (const source of events) {
    const isFunction = callerOf(source) === undefined;
    const [, action, runId] = (isFunction ? FUNCTIONS_MARK : COMMANDS_MARK).exec(source.userAgent ?? '') ?? [];
    if (!action) continue;
    const marked = { source, time: Date.parse(source.eventTime), action: action as Marked['action'], runId };
    if (!isFunction) asked.push(marked);
    else if (!runs.some((run) => isSameRun(run, marked))) runs.push(marked);
  }

  // One call of the command accounts for one run, so a stranger's invocation cannot hide behind an operator's.
  const unused = new Set(asked);
  const unexplained = runs.filter(
    (run) => !asked.some((call) => mayHaveStarted(call, run) && (unused.delete(call) || !run.runId)),
  );

  const requests = new Map<TrailEvent, Request>();
  let last: Request | undefined;
  for (const { source, time, action } of [...asked, ...unexplained].sort((a, b) => a.time - b.time)) {
    const request = { at: source.eventTime, event: REQUESTS[action], by: callerOf(source) ?? UNKNOWN_CALLER };
    // The command asks again and again while it waits for a rotation to end, and that is one request.
    const isRepeat = last?.by === request.by && last.event === request.event && time - Date.parse(last.at) <= MINUTE;
    if (!isRepeat) requests.set(source, request);
    last = request;
  }
  return requests;
}

function isSameRun(first: Marked, later: Marked): boolean {
  return first.action === later.action && first.runId === later.runId && later.time - first.time <= LONGEST_RUN_MS;
}

function mayHaveStarted(call: Marked, run: Marked): boolean {
  return call.action.startsWith(run.action) && run.time >= call.time && run.time - call.time <= START_WITHIN_MS;
}
