/** Reads the values of the command line's arguments and options. */
import { CommanderError, InvalidArgumentError } from 'commander';
import { DAY, regionOf, UUID } from '../lambda/for-command';
import type { Choice } from './many/select';
import { shellWord } from './terminal/next-step';
import { spanIn, timeIn } from './times';

export function secretIds(given: readonly string[]): string[] {
  const ids = given.map((id) => id.trim());
  if (ids.includes('')) throw mistake("The secret's name is empty.");
  return ids;
}

/** The region that the ARNs among these secrets are in. A command works in one region. */
export function regionAmong(ids: readonly string[]): string | undefined {
  const regions = [...new Set(ids.flatMap((id) => regionOf(id) ?? []))];
  if (regions.length > 1)
    throw mistake(`The secrets are in ${regions.join(' and ')}. Run one command for each region.`);
  return regions[0];
}

/** The secrets that `rotate` or `recover` is given, and their region where an ARN tells it. */
export function choiceOf(
  named: readonly string[],
  flags: Omit<Choice, 'secrets'>,
  regionFlag: string | undefined,
): { choice: Choice; region?: string } {
  const secrets = secretIds(named);
  const [managedBy] = secretIds(flags.managedBy === undefined ? [] : [flags.managedBy]);
  const ways = [secrets.length > 0, flags.all, managedBy].filter(Boolean).length;
  if (ways === 0) throw mistake("missing required argument 'secret'. Or give --all, or --managed-by <secret>.");
  if (ways > 1) throw mistake('Give only one of these: the names of secrets, --all, or --managed-by.');
  // A manager may be in another region than its dependants, so here --region wins over the ARN.
  const region = managedBy ? (regionFlag ?? regionOf(managedBy)) : regionAmong(secrets);
  return { choice: { secrets, all: flags.all, managedBy }, region };
}

export function mistake(problem: string): CommanderError {
  return new CommanderError(2, 'usage', problem);
}

export function uuid(value: string): string {
  if (!UUID.test(value.trim())) throw new InvalidArgumentError('It must be a UUID.');
  return value.trim().toLowerCase();
}

export function seconds(value: string): number {
  if (!/^[1-9]\d*$/.test(value)) throw new InvalidArgumentError('It must be a whole number of seconds.');
  return Number(value);
}

/** In milliseconds. */
export function span(value: string): number {
  if (/^[36]m$/.test(value.trim())) {
    throw new InvalidArgumentError(
      'Enkryptify writes months so, but here m is minutes. Write "mo" or "min" in its place.',
    );
  }
  const ms = spanIn(value);
  if (!ms) throw new InvalidArgumentError('It must be a span, such as 12h, 90d or "6 months".');
  return ms;
}

export function pastTime(value: string, now: number): Date {
  const ms = timeIn(value, now) ?? -1;
  if (ms > now) throw new InvalidArgumentError(`It is in the future: the time is now ${new Date(now).toISOString()}.`);
  if (ms >= 0) return new Date(ms);
  throw new InvalidArgumentError(
    'It must be a span (12h, 90d, 1y), a past date (2026-01-31) or a past ISO time (2026-01-31T09:00Z).',
  );
}

export function timeInCloudTrail(value: string): Date {
  const time = pastTime(value, Date.now());
  if (time.getTime() >= Date.now() - 91 * DAY) return time;
  throw new InvalidArgumentError(
    "CloudTrail's event history goes back 90 days. " +
      `For the rotations of a longer time, run \`enkryptify-rotator report --since ${shellWord(value.trim())}\`.`,
  );
}
