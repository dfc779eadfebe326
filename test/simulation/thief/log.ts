import { FakeLogs } from '../../../sandbox/logs';
import { HOUR } from '../../support/virtual-time';
import { CHECK_EVERY_MS } from './checks';

const EVERYTHING = [Number.MAX_SAFE_INTEGER];

/**
 * One function's log as it is now, searched by the stand-in for CloudWatch Logs. A line that checks repeat is matched
 * against the pattern once, and is brought up to date only if it is returned.
 */
export class Log {
  found = new Map();

  constructor({ lines, checks, functionName }) {
    const counts = new Map(checks.stretches().flatMap(({ lines, count }) => lines.map((line) => [line, count])));
    Object.assign(this, { lines: [...lines], counts, streamName: `2030/01/01/${functionName}[$LATEST]simulation` });
  }

  filter({ filterPattern = '', ...input }) {
    if (!this.found.has(filterPattern)) this.found.set(filterPattern, this.search(filterPattern));
    const page = this.found.get(filterPattern).call('FilterLogEvents', { ...input, logGroupName: 'log' });
    const events = page.events.map(({ line, timestamp, message, eventId }) => {
      return { timestamp, eventId, logStreamName: this.streamName, message: later(message, timestamp - line.at) };
    });
    return { ...page, events };
  }

  /** A log of only the lines that match. */
  search(filterPattern) {
    this.once ??= logOf(this.lines.map((line) => ({ line, timestamp: line.at, message: textOf(line) })));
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

/** The fields of a check's line that count hours, up or down. */
const HOURS = /("(?:tokenAgeHours|hoursSinceRotation|hoursToExpiry)":)(-?[\d.]+)/g;

/** Lambda's own lines have a `text`. */
const textOf = ({ text, level, message, fields }) =>
  `${text ?? JSON.stringify({ level: level.toUpperCase(), message, ...fields })}\n`;

/** A check's line as it would have been written `ms` later. */
const later = (text, ms) =>
  text.replace(HOURS, (_all, key, hours) => {
    const change = (key.includes('Expiry') ? -ms : ms) / HOUR;
    return key + Math.round((Number(hours) + change) * 10) / 10;
  });
