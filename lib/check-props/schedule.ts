import { Duration } from 'aws-cdk-lib';
import type { Construct } from 'constructs';
import { DAY } from '../../lambda/clock';
import { LIFETIME_MS, neededLifeMs } from '../../lambda/lifetime';
import type { EnkryptifyTokenRotationProps } from '../props';
import { badProp, isDeployTimeValue, isLookupPlaceholder, warn } from './bad-prop';
import { cronWindows, type Windows } from './cron';

export type ScheduleProps = Pick<EnkryptifyTokenRotationProps, 'interval' | 'cron' | 'window' | 'strategy'>;

export interface Schedule {
  readonly rules: { readonly scheduleExpression: string; readonly duration?: string };
  /** The longest time from one rotation window to the next. */
  readonly intervalHours: number;
}

/** The rotation rules for these props. It refuses a schedule that Secrets Manager or Enkryptify could not keep. */
export function scheduleOf(scope: Construct, props: ScheduleProps): Schedule {
  const { cron, interval = Duration.days(7), window, strategy = 'single' } = props;
  for (const [prop, value] of Object.entries({ cron, interval, window })) {
    if (!isDeployTimeValue(value)) continue;
    throw badProp(scope, prop, value, 'must be known at synthesis, when the time between rotations is worked out');
  }
  if (cron !== undefined && props.interval) throw badProp(scope, 'cron', cron, 'cannot be used with interval');
  const windows =
    cron === undefined || isLookupPlaceholder(cron) ? rateWindows(scope, interval) : cronWindows(scope, cron);
  const refuse = (problem: string): Error => badProp(scope, cron ? 'cron' : 'interval', cron ?? interval, problem);

  if (windows.shortestGapHours < 4) throw refuse('must leave at least 4 hours between rotations');
  const intervalHours = windows.longestGapHours;
  const neededMs = neededLifeMs({ strategy, intervalHours });
  if (neededMs > LIFETIME_MS['6m']) {
    throw refuse(
      `is too long: under ${strategy} rotation a token would have to last ${Math.ceil(neededMs / DAY)} days, ` +
        `and Enkryptify's longest lifetime is ${LIFETIME_MS['6m'] / DAY} days`,
    );
  }

  const restOfDay = 24 - Math.max(...windows.startHours);
  const isHourly = windows.shortestGapHours < 24;
  const windowHours = window === undefined ? (isHourly ? 1 : restOfDay) : wholeHours(scope, 'window', window);
  const most = Math.min(windows.shortestGapHours, restOfDay);
  if (windowHours > most) {
    const problem = `must end within its UTC day and before the next window opens, so it can be ${most} h at most`;
    throw badProp(scope, 'window', window, problem);
  }

  // One rotation may come at the end of its window, and the next at the start of its own.
  const cachedHours = windows.shortestGapHours - windowHours;
  if (strategy === 'alternating' && cachedHours < 24) {
    warn(
      scope,
      'shortOverlap',
      `With this schedule, a cached token is sure to keep working for only ${cachedHours} h after a rotation ` +
        `(${windows.shortestGapHours} h between windows, less a window of ${windowHours} h). ` +
        'Consumers must read the secret again within that time. A longer interval or a shorter window gives them more.',
    );
  }
  const duration = window === undefined ? undefined : `${windowHours}h`;
  return { rules: { scheduleExpression: windows.expression, duration }, intervalHours };
}

function wholeHours(scope: Construct, prop: string, duration: Duration): number {
  const hours = typeof duration?.toHours === 'function' ? duration.toHours({ integral: false }) : 0;
  if (!Number.isInteger(hours) || hours < 1) throw badProp(scope, prop, duration, 'must be a Duration of whole hours');
  return hours;
}

function rateWindows(scope: Construct, interval: Duration): Windows {
  const hours = wholeHours(scope, 'interval', interval);
  if (hours > 24 && hours % 24 !== 0) {
    const problem = 'must be whole days when it is longer than a day, as Secrets Manager takes at most 23 hours';
    throw badProp(scope, 'interval', interval, problem);
  }
  const rate = hours < 24 ? `${hours} hours` : hours === 24 ? '1 day' : `${hours / 24} days`;
  return { expression: `rate(${rate})`, shortestGapHours: hours, longestGapHours: hours, startHours: [0] };
}
