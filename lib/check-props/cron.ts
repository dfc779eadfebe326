import type { Construct } from 'constructs';
import { Cron } from 'croner';
import { HOUR } from '../../lambda/clock';
import { badProp, warn } from './bad-prop';

/** When the rotation windows of a schedule open. */
export interface Windows {
  readonly expression: string;
  readonly shortestGapHours: number;
  readonly longestGapHours: number;
  /** The hours of the UTC day at which a window opens. */
  readonly startHours: readonly number[];
}

const DAY_NAME = '(SUN|MON|TUE|WED|THU|FRI|SAT)';
const LAST_NAMED_DAY = new RegExp(`^${DAY_NAME}L$`, 'i');

/** The forms that the Secrets Manager user guide gives for the hours and the two day fields. */
const DOCUMENTED = {
  hours: /^(\d+|(\d+|\*)?\/\d+)$/,
  'day of month': new RegExp(`^([\\d,*/?-]+|L|${DAY_NAME}L)$`, 'i'),
  'day of week': new RegExp(`^(([\\d,*/?#-]|${DAY_NAME})+|L|${DAY_NAME}L)$`, 'i'),
};

/** Checks a cron expression against the rules of Secrets Manager, and works out the gaps between its windows. */
export function cronWindows(scope: Construct, cron: string): Windows {
  const refuse = (problem: string): Error => badProp(scope, 'cron', cron, problem);
  const fields = String(cron)
    .trim()
    .replace(/^cron\((.*)\)$/s, '$1')
    .trim()
    .split(/\s+/);
  const [minutes, hours = '', dayOfMonth = '', month = '', dayOfWeek = '', year] = fields;
  if (fields.length !== 6) throw refuse('must have six fields, as in "cron(0 3 ? * MON *)"');
  if (minutes !== '0' || year !== '*') throw refuse('must have 0 for its minutes and * for its year');
  if ((dayOfMonth === '?') === (dayOfWeek === '?')) throw refuse('must have ? in exactly one of its two day fields');
  if (/[^A-Za-z\d#?*/,-]/.test(fields.join(''))) throw refuse('may hold only letters, digits and # ? * - / ,');
  if (hours.includes('-')) {
    throw refuse('cannot have a range of hours, which Secrets Manager refuses. Use one hour, or a step such as 2/8');
  }

  const starts = startTimes(hours, dayOfMonth, month, dayOfWeek, refuse);
  const gaps = starts.slice(1).map((start, index) => (Number(start) - Number(starts[index])) / HOUR);
  if (gaps.length === 0) throw refuse('matches no date');

  const given = { hours, 'day of month': dayOfMonth, 'day of week': dayOfWeek };
  for (const [field, value] of Object.entries(given) as [keyof typeof DOCUMENTED, string][]) {
    if (DOCUMENTED[field].test(value)) continue;
    const message = `cron has "${value}" as its ${field}. Secrets Manager does not document that form, and may refuse it.`;
    warn(scope, 'undocumentedCron', message);
  }
  return {
    expression: `cron(${fields.join(' ')})`,
    shortestGapHours: Math.min(...gaps),
    longestGapHours: Math.max(...gaps),
    startHours: [...new Set(starts.map((start) => start.getUTCHours()))],
  };
}

function startTimes(
  hours: string,
  dayOfMonth: string,
  month: string,
  dayOfWeek: string,
  refuse: (problem: string) => Error,
): Date[] {
  // AWS lists "the last Sunday" under the day of the month, and takes a lone L as Saturday. The parser does neither.
  const days = LAST_NAMED_DAY.test(dayOfMonth) ? ['?', dayOfMonth] : [dayOfMonth, dayOfWeek.replace(/^L$/, '7')];
  const pattern = `0 ${hours} ${days[0]} ${month} ${days[1]}`.replace('?', '*');
  try {
    const parsed = new Cron(pattern, { utcOffset: 0, alternativeWeekdays: true, sloppyRanges: true });
    // From a fixed date, so that the template does not depend on the day of synthesis.
    return parsed.nextRuns(2500, new Date(Date.UTC(2024, 0, 1)));
  } catch (error) {
    throw refuse(`is not a cron expression (${(error as Error).message})`);
  }
}
