/** Reads spans and times as people and `date` write them. What has two readings is refused, with the way to say which. */
import { InvalidArgumentError } from 'commander';
import { DAY, HOUR, MINUTE, SECOND } from '../lambda/for-command';

const YEAR = 365 * DAY;
const UNITS: readonly [RegExp, number][] = [
  [/^(s|secs?|seconds?)$/, SECOND],
  [/^(m|mins?|minutes?)$/, MINUTE],
  [/^(h|hrs?|hours?)$/, HOUR],
  [/^(d|days?)$/, DAY],
  [/^(w|wks?|weeks?)$/, 7 * DAY],
  [/^(mos?|months?)$/, YEAR / 12],
  [/^(y|yrs?|years?)$/, YEAR],
];

const MONTHS = 'january february march april may june july august september october november december'.split(' ');

/** The abbreviations that `date` prints, by their hours east of UTC. */
// biome-ignore format: a row for each part of the world
const ZONES: Readonly<Record<string, number>> = {
  z: 0, ut: 0, utc: 0, gmt: 0,
  wet: 0, west: 1, bst: 1, cet: 1, cest: 2, eet: 2, eest: 3, msk: 3, wat: 1, cat: 2, sast: 2, eat: 3, idt: 3,
  nst: -3.5, ndt: -2.5, ast: -4, adt: -3, est: -5, edt: -4, cdt: -5, mst: -7, mdt: -6, pst: -8, pdt: -7,
  akst: -9, akdt: -8, hst: -10, pkt: 5, wib: 7, hkt: 8, jst: 9, kst: 9,
  awst: 8, acst: 9.5, acdt: 10.5, aest: 10, aedt: 11, nzst: 12, nzdt: 13,
};

/** These name several zones, and no zone at all may mean UTC or local time. This machine's own zone settles it. */
const ZONES_IF_LOCAL: Readonly<Record<string, number[]>> = { cst: [-6, -5, 8], ist: [1, 2, 5.5], pst: [8], '': [0] };

const TIME_OF_DAY =
  /(?:(?<=\d)t|\b)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?(?: ?([ap])\.?m\b\.?)?(?: ?((?:utc|gmt)?[+-]\d\d?(?::?\d\d)?|(?!jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]+))?/;

/** In milliseconds, such as `90d`, `90 days` or `1h30m`. A year is 365 days, and a month a twelfth of that. */
export function spanIn(value: string): number | undefined {
  if (/\d ?M\b/.test(value)) {
    throw new InvalidArgumentError('M may mean months or minutes. Write "mo" or "min" in its place.');
  }
  let ms = 0;
  const rest = tidy(value).replace(/(\d+(?:\.\d+)?) ?([a-z]+),? ?/g, (_part, count, name) => {
    ms += Number(count) * (UNITS.find(([names]) => names.test(name))?.[1] ?? Number.NaN);
    return '';
  });
  return rest === '' && ms >= 0 && value.trim() ? Math.round(ms) : undefined;
}

/** In milliseconds. A span counts back from `now`, and a date alone is the start of that day in UTC. */
export function timeIn(value: string, now: number): number | undefined {
  const text = tidy(value);
  const today = now - (now % DAY);
  if (text === 'now') return now;
  if (text === 'today' || text === 'yesterday') return text === 'today' ? today : today - DAY;
  if (/^@?\d{10}(\.\d+)?$/.test(text)) return Math.floor(Number(text.replace('@', '')) * SECOND);
  if (/^\d{13}$/.test(text)) return Number(text);
  const ago = spanIn(value.trim().replace(/^-|\s+ago$/gi, ''));
  if (ago !== undefined) return now - ago;

  // ISO's short forms get their colons, and a weekday or a zone's name in brackets adds nothing.
  const full = text
    .replace(/(?<=\dt)(\d\d)(\d\d)?(\d\d)?(?=[z+-]|$)/, (_all, h, m = '00', s = '00') => `${h}:${m}:${s}`)
    .replace(/^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|\(.*\)$/g, '');
  const [clock, hours, minutes, seconds = '0', half, zone = ''] = TIME_OF_DAY.exec(full) ?? [];
  const day = dayIn(clock ? full.replace(clock, ' ') : full.replace(/ ?(z|utc|gmt)$/, ''));
  if (day === undefined || !clock) return day;
  const hour = half ? (Number(hours) % 12) + (half === 'p' ? 12 : 0) : Number(hours);
  const ms = Math.round(Number(seconds.replace(',', '.')) * SECOND);
  const sinceMidnight = hour * HOUR + Number(minutes) * MINUTE + ms;
  if (sinceMidnight > DAY || Number(minutes) > 59 || ms > MINUTE || (half && Number(hours) > 12)) return undefined;
  return day + sinceMidnight - offsetOf(zone, day + sinceMidnight);
}

function tidy(value: string): string {
  const dashes = /[\u2010-\u2015\u2212]/g;
  return value.normalize('NFKC').toLowerCase().replace(dashes, '-').replace(/\s+/g, ' ').trim();
}

/** The start of the day in UTC. The year has four digits, and comes first or last. */
function dayIn(text: string): number | undefined {
  const words = text
    .replace(/(?<=\d)(st|nd|rd|th)\b|\b(at|of)\b/g, '')
    .replace(/^ *(\d{4})(\d\d)(\d\d) *$/, '$1 $2 $3');
  const parts = words.split(/[ ,./-]+/).filter(Boolean);
  const yearAt = parts.findIndex((part) => /^\d{4}$/.test(part));
  if (parts.length !== 3 || (yearAt !== 0 && yearAt !== 2)) return undefined;
  const [year = '', a = '', b = ''] = [...parts.splice(yearAt, 1), ...parts];
  const readings = [dayOf(year, a, b), yearAt === 2 ? dayOf(year, b, a) : undefined];
  const [day, other] = new Set(readings.filter((reading) => reading !== undefined));
  if (other) throw new InvalidArgumentError(`It could be ${day} or ${other}. Give one of those, or an ISO time.`);
  return day ? Date.parse(day) : undefined;
}

/** As `2030-01-31`, if there is such a day. */
function dayOf(year: string, month: string, day: string): string | undefined {
  const number = month.length > 2 ? MONTHS.findIndex((name) => name.startsWith(month)) + 1 : month;
  const iso = `${year}-${String(number).padStart(2, '0')}-${day.padStart(2, '0')}`;
  // `Date` would read 30 February as a day in March.
  return new Date(iso).toJSON()?.startsWith(iso) ? iso : undefined;
}

/** How far the zone is ahead of UTC, in milliseconds. `onClock` is what a clock there showed, read as UTC. */
function offsetOf(zone: string, onClock: number): number {
  const [, sign, hours, minutes = 0] = /([+-])(0?\d|1[0-4]):?([0-5]\d)?$/.exec(zone) ?? [];
  if (sign) return Number(`${sign}1`) * (Number(hours) * HOUR + Number(minutes) * MINUTE);
  const isLocal = (east: number): boolean => new Date(onClock - east * HOUR).getTimezoneOffset() === -east * 60;
  const east = Object.hasOwn(ZONES_IF_LOCAL, zone) ? ZONES_IF_LOCAL[zone]?.find(isLocal) : undefined;
  const offset = Number(east ?? ZONES[zone]) * HOUR;
  if (!Number.isNaN(offset)) return offset;
  const time = new Date(onClock).toISOString().slice(0, 19);
  throw new InvalidArgumentError(
    `${zone ? `It is not clear which zone ${zone.toUpperCase()} is` : 'It has no zone, so it could be UTC or local time'}. ` +
      `Write ${time}Z for UTC, or give the offset, as in ${time}+02:00.`,
  );
}
