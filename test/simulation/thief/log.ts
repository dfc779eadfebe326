import { FakeLogs } from '../../../sandbox/logs';
import { HOUR } from '../../support/virtual-time';
import { CHECK_EVERY_MS } from './checks';

const EVERYTHING = [Number.MAX_SAFE_INTEGER];

/**
 * One function's log as it is now, searched by the stand-in for CloudWatch Logs. A line that checks repeat is matched
 * against the pattern once, and is written out only if it is returned.
 */
export class Log {
  found = new Map();

  constructor({ lines, checks, functionName }) {
    const counts = new Map(checks.stretches().flatMap(({ lines, count }) => lines.map((line) => [line, count])));
    Object.assign(this, { lines: [...lines], counts, functionName });
  }

  filter({ filterPattern = '', ...input }) {
    if (!this.found.has(filterPattern)) this.found.set(filterPattern, this.search(filterPattern));
    const page = this.found.get(filterPattern).call('FilterLogEvents', { ...input, logGroupName: 'log' });
    const events = page.events.map(({ line, ...event }) => {
      const day = new Date(event.timestamp).toISOString().slice(0, 10).replaceAll('-', '/');
      const logStreamName = `${day}/${this.functionName}[$LATEST]simulation`;
      return { ...event, logStreamName, message: textOf(line, event.timestamp) };
    });
    return { ...page, events };
  }

  /** A log of only the lines that match. */
  search(filterPattern) {
    this.once ??= logOf(this.lines.map((line) => ({ line, timestamp: line.at, message: textOf(line, line.at) })));
    this.once.searchedPerPage = EVERYTHING;
    const events = [];
    let nextToken = '';
    do {
      const page = this.once.call('FilterLogEvents', { logGroupName: 'log', filterPattern, nextToken });
      for (const { line, message } of page.events) {
        const count = this.counts.get(line) ?? 1;
        for (let i = 0; i < count; i++) events.push({ line, message, timestamp: line.at + i * CHECK_EVERY_MS });
      }
      nextToken = page.nextToken;
    } while (nextToken);
    return logOf(events.sort((a, b) => a.timestamp - b.timestamp));
  }
}

function logOf(events) {
  const logs = new FakeLogs({});
  logs.groups.set('log', events);
  return logs;
}

/** The line as the function's logger would have written it at `time`. Lambda's own lines have a `text`. */
function textOf({ at, text, level, message, fields }, time) {
  if (text) return `${text}\n`;
  const health = fields.health && { ...fields.health };
  for (const [key, sign] of Object.entries({ tokenAgeHours: 1, hoursSinceRotation: 1, hoursToExpiry: -1 })) {
    if (health?.[key] !== undefined) health[key] += (sign * (time - at)) / HOUR;
  }
  const timestamp = new Date(time).toISOString();
  return `${JSON.stringify({ level: level.toUpperCase(), message, timestamp, ...fields, health })}\n`;
}
