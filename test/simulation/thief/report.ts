/** The promises of `report`: it is never cleaner than what the stand-ins know to have happened. */
import { HOUR, MINUTE } from '../../support/virtual-time';
import { CHECK_EVERY_MS } from './checks';
import { runCommand } from './command';

export const SHORTER_LIFE = '`report` gave a shorter life than the truth';
export const FEWER_FAILURES = '`report` gave fewer failures than the truth';
export const LESS_DEAD_TIME = '`report` gave less dead time than the truth';
export const WRONG_PASS = '`report --max-life` passed a secret that should fail';
export const NO_ROW = '`report` left a secret out';

/** The report rounds to tenths of an hour, and if an invocation dies, it is the next check that logs what it did. */
const PRECISION_HOURS = 0.2;
/** A rotation that no step has failed counts as a failure once it has been open for this long. */
const STUCK_AFTER_MS = 30 * MINUTE;

/** A gap excuses only the figures that its cause can hide, and only if the cause is real and large enough. */
const GAPS = [
  {
    reason: 'a gap says that checks are missing',
    words: /No check is logged|The log (begins after|has nothing)/,
    hides: [SHORTER_LIFE, FEWER_FAILURES, LESS_DEAD_TIME],
    isReal: (secret, hoursShort) => hoursUnchecked(secret) > hoursShort,
  },
  {
    reason: 'a gap says that Lambda stopped the function',
    words: /Lambda stopped/,
    hides: [FEWER_FAILURES],
    isReal: ({ hasTimedOut }) => hasTimedOut,
  },
  {
    reason: 'a gap says that it is not known when a value was stored, or whether it died',
    words: /may have been longer/,
    hides: [SHORTER_LIFE],
    isReal: () => true,
  },
];

/** `from` and `to` are shares of the history so far. */
export async function audit(run, { from, to, maxLifeHours }) {
  const { hasVerdicts } = run.release;
  const { tally, time, startedAt } = run;
  const timeAt = (share) => Math.floor((startedAt + share * (time.now - startedAt)) / MINUTE) * MINUTE;
  const period = { since: timeAt(from), until: timeAt(to), now: time.now };
  const { code, stdout } = await runCommand(run, [
    ...['report', '--json', '--since', new Date(period.since).toISOString()],
    ...['--until', new Date(period.until).toISOString()],
    ...(hasVerdicts ? ['--max-life', `${maxLifeHours}h`] : []),
  ]);
  tally.count(`\`report\` exited ${code}`);
  const { secrets: rows = [] } = JSON.parse(stdout);
  for (const secret of run.secrets) {
    const row = rows.find((it) => it.secret === secret.name);
    if (tally.judges(NO_ROW) && !row) run.broken(NO_ROW, secret.name);
    const judge = (promise, said, truth, tolerance) => {
      const gaps = GAPS.filter(({ words, hides }) => hides.includes(promise) && row.gaps.some((it) => words.test(it)));
      const isCleaner = (said ?? 0) < truth - tolerance;
      const hoursShort = promise === FEWER_FAILURES || said === null ? 0 : truth - tolerance - said;
      const excuses = Object.fromEntries(
        gaps.map(({ reason, isReal }) => [reason, isCleaner && isReal(secret, hoursShort)]),
      );
      if (truth > 0 && tally.judges(promise, excuses) && isCleaner) {
        run.broken(promise, `${secret.name}: ${said} for ${truth}`);
      }
    };
    const lifeHours = longestLifeMs(secret, period) / HOUR;
    judge(SHORTER_LIFE, row.longestLifeHours, lifeHours, PRECISION_HOURS);
    judge(FEWER_FAILURES, row.failures, failuresOf(secret, period), 0);
    if (!hasVerdicts) continue;
    judge(LESS_DEAD_TIME, row.hoursDead, deadMs(secret, period) / HOUR, 0.05);
    tally.count(`rows of \`report\` with the verdict ${row.verdict}`);
    const shouldFail = lifeHours > maxLifeHours + PRECISION_HOURS;
    if (shouldFail && tally.judges(WRONG_PASS) && (row.verdict === 'pass' || code === 0)) {
      run.broken(WRONG_PASS, `${secret.name}: a life of ${lifeHours} h, and the verdict ${row.verdict}`);
    }
  }
  return rows;
}

/**
 * From when it became the current value until it died, for any value that worked in the period. Release 0.4.0 counts
 * only up to the period's end.
 */
function longestLifeMs({ storedAt, run }, { since, until, now }) {
  const lives = [...storedAt].map(([value, start]) => {
    const { token, diedAt = Infinity } = run.tokens.values.get(value);
    const end = lastWorkedBy(Math.min(diedAt, token.expiresAt, run.release.hasVerdicts ? now : until), run);
    return start < until && end > since ? end - start : 0;
  });
  return Math.max(0, ...lives);
}

/** While Enkryptify rejects every token, none works. That lasts until it is up again, and a check has seen so. */
function lastWorkedBy(time, run) {
  const ongoing = run.downtimes.filter(({ since, until }) => since < time && time <= until + CHECK_EVERY_MS);
  const times = ongoing.map(({ of, since }) => {
    const before = lastWorkedBy(since, run);
    return of === '401 for everyone' || before < since ? before : time;
  });
  return Math.min(time, ...times);
}

function hoursUnchecked({ checks }) {
  const silent = checks.stretches().filter(({ lines }) => !lines.some(({ fields }) => fields.health));
  return silent.reduce((sum, { count }) => sum + (count * CHECK_EVERY_MS) / HOUR, 0);
}

function failuresOf({ rotations }, { since, until }) {
  const hasFailed = ({ failedAt }) => failedAt.some((at) => at > since && at <= until);
  const wasStuck = ({ startedAt, endedAt = Infinity }) =>
    Math.min(endedAt, until) - Math.max(startedAt, since) >= STUCK_AFTER_MS;
  return rotations.filter((rotation) => hasFailed(rotation) || wasStuck(rotation)).length;
}

/** The time between checks in a row that could all see that the token was dead. */
function deadMs({ checks }, { since, until }) {
  const stretches = checks.stretches();
  const spans = stretches.map(({ at, count, couldSeeDeadToken }, index) => {
    if (!couldSeeDeadToken) return 0;
    const end = at + (stretches[index + 1]?.couldSeeDeadToken ? count : count - 1) * CHECK_EVERY_MS;
    // A check that begins just before the period's end logs after it.
    return Math.max(0, Math.min(end, until - 2 * CHECK_EVERY_MS) - Math.max(at, since + CHECK_EVERY_MS));
  });
  return spans.reduce((sum, ms) => sum + ms, 0);
}
