import { afterEach, expect, test, vi } from 'vitest';
import { pastTime, span } from '../../cli/option-values';
import { DAY, HOUR, MINUTE } from '../support/virtual-time';

const NOW = Date.parse('2030-08-20T10:00:00Z');
const read = (value, zone = 'Europe/Brussels') => {
  vi.stubEnv('TZ', zone);
  return pastTime(value, NOW).toISOString();
};
afterEach(() => vi.unstubAllEnvs());

test.each([
  'Thu Jan 31 14:05:09 UTC 2030',
  'Thu Jan 31 15:05:09 CET 2030',
  'Thu Jan 31 09:05:09 AM EST 2030',
  'Thu 31 Jan 2030 02:05:09 PM GMT',
  'Thu 31 Jan 18:05:09 +04 2030',
  'Thu Jan 31 19:50:09 +0545 2030',
  'Thu, 31 Jan 2030 06:05:09 -0800',
  'Thu Jan 31 2030 15:05:09 GMT+0100 (Central European Standard Time)',
  'Thursday, January 31st, 2030 at 2:05:09\u202fp.m. UTC',
  '2030-01-31T15:05:09+01:00',
  '2030-01-31 15:05:09+01:00',
  '2030-01-31 15:05:09.000000000+01:00',
  '2030-01-31T14:05:09,000000000+00:00',
  '2030-01-31 09:05:09 \u22120500',
  '2030-02-01 03:05:09 NZDT',
  ' 2030-01-31t14:05:09z\r\n',
  '20300131T140509Z',
  '31/01/2030 14:05:09 UTC',
  '1896098709',
  '@1896098709',
  '1896098709000',
])('%j is one and the same time', (value) => {
  expect(read(value)).toBe('2030-01-31T14:05:09.000Z');
});

test.each([
  ...['2030-01-31', '2030/1/31', '20300131', '31.01.2030', '1/31/2030', '31-Jan-2030', 'January 31, 2030'].map(
    (value) => [value, '2030-01-31T00:00:00.000Z'],
  ),
  ['02/02/2030', '2030-02-02T00:00:00.000Z'],
  ['Sat Feb  2 12:30:00 AM UTC 2030', '2030-02-02T00:30:00.000Z'],
  ['2030-01-31T14+00:00', '2030-01-31T14:00:00.000Z'],
  ['2030-01-31 14:05Z', '2030-01-31T14:05:00.000Z'],
  ['2030-01-31T14:05:09.123Z', '2030-01-31T14:05:09.123Z'],
  ['now', '2030-08-20T10:00:00.000Z'],
  ['Yesterday', '2030-08-19T00:00:00.000Z'],
  ['30m', '2030-08-20T09:30:00.000Z'],
  ['2 weeks ago', '2030-08-06T10:00:00.000Z'],
  ['1y', '2029-08-20T10:00:00.000Z'],
])('%j is %s', (value, time) => {
  expect(read(value)).toBe(time);
});

test.each([
  ['2030-01-31 14:05', 'UTC', '14:05'],
  ['Thu Jan 31 08:05:00 CST 2030', 'America/Chicago', '14:05'],
  ['Thu Jan 31 22:05:00 CST 2030', 'Asia/Shanghai', '14:05'],
  ['Thu Jan 31 19:35:00 IST 2030', 'Asia/Kolkata', '14:05'],
  ['Thu Jan 31 22:05:00 PST 2030', 'Asia/Manila', '14:05'],
  ['Thu Jan 31 06:05:00 PST 2030', 'UTC', '14:05'],
])("the machine's zone settles %j in %s", (value, zone, time) => {
  expect(read(value, zone)).toBe(`2030-01-31T${time}:00.000Z`);
});

test.each([
  ['01/02/2030', /2030-01-02 or 2030-02-01/],
  ['2030-01-31 14:05', /no zone.*2030-01-31T14:05:00Z/],
  ['Thu Jan 31 08:05:00 CST 2030', /which zone CST.*offset/],
  ['2030-01-31 14:05 constructor', /which zone/],
  ['2030-01-31T10:00+25:00', /which zone/],
  ['6M', /months or minutes/],
  ['2031-01-01', /in the future/],
  ...['', '90', '2030', '31/01/30', '2030-02-30', '2030-01-31T25:00Z', '9 lives'].map((value) => [
    value,
    /must be a span/,
  ]),
])('%j is refused', (value, message) => {
  expect(() => read(value)).toThrow(message);
});

test.each([
  ['90d', 90 * DAY],
  [' 90\u00a0Days ', 90 * DAY],
  ['1.5h', 90 * MINUTE],
  ['1 day, 12 hours', 36 * HOUR],
  ['12 months', 365 * DAY],
])('the span %j', (value, ms) => {
  expect(span(value)).toBe(ms);
});

test.each(['3m', '6m', '0d', '1,5h', '1,000 days', '-1d', '90'])('%j is no span, or no clear one', (value) => {
  expect(() => span(value)).toThrow(/"mo" or "min"|must be a span/);
});
