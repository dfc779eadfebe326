/** Reads the values of the command line's options. */
import { InvalidArgumentError } from 'commander';
import { DAY, HOUR, MINUTE, UUID } from '../lambda/for-command';

export function uuid(value: string): string {
  if (!UUID.test(value.trim())) throw new InvalidArgumentError('It must be a UUID.');
  return value.trim().toLowerCase();
}

export function seconds(value: string): number {
  if (!/^[1-9]\d*$/.test(value)) throw new InvalidArgumentError('It must be a whole number of seconds.');
  return Number(value);
}

export function pastTime(value: string): Date {
  const [, count, unit] = /^(\d+)([mhd])$/.exec(value) ?? [];
  const absolute = /^\d{4}-\d\d-\d\d(T[\d:.]+(Z|[+-]\d\d:\d\d))?$/.test(value) ? Date.parse(value) : Number.NaN;
  const ms = unit ? Date.now() - Number(count) * (unit === 'd' ? DAY : unit === 'h' ? HOUR : MINUTE) : absolute;
  if (!(ms <= Date.now()))
    throw new InvalidArgumentError('It must be a span (30m, 12h, 30d) or a past ISO time with its zone.');
  if (ms < Date.now() - 91 * DAY) throw new InvalidArgumentError("CloudTrail's event history goes back 90 days.");
  return new Date(ms);
}
