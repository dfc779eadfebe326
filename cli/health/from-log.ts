/** The health as the last check logged it, for someone who may read the function's log and may not invoke it. */
import { advise, DAY, type Health, HOUR, MINUTE, type Trouble } from '../../lambda/for-command';
import { isHealth } from '../aws/answers';
import type { Context } from '../aws/context';
import type { Deployment } from '../aws/deployment';
import { lastCheck, type Period, readLog } from '../aws/function-log';
import { CommandError, explain, failedWith, isDenied } from '../errors';
import { troublesOf } from './troubles';

export interface FromLog {
  readonly health: Health;
  /** The troubles that the health does not show. */
  readonly errors: readonly Trouble[];
  /** A stale health is too old to go by, or a later check has failed. */
  readonly logged: { readonly at: number; readonly age: string; readonly isStale: boolean };
}

/** Three checks have then been missed. */
const STALE_AFTER_MS = 15 * MINUTE;

const ASK_AN_OPERATOR = advise('doctor', 'Ask someone who may invoke the function to run `enkryptify-rotator doctor`.');

const TOO_OLD: Trouble = {
  problem: `No check has been logged for over ${STALE_AFTER_MS / MINUTE} minutes, so the health may have changed.`,
  ...ASK_AN_OPERATOR,
};

const NO_CHECK: Trouble = {
  problem: 'You may not invoke the function, and its log holds no check.',
  nextStep: `The first check comes within five minutes of a deploy. ${ASK_AN_OPERATOR.nextStep}`,
};

/** It throws if the log cannot be read, or holds no check. */
export async function healthFromLog(context: Context, deployment: Deployment): Promise<FromLog> {
  const now = context.clock.now();
  // This machine's clock may be behind AWS's.
  const until = now + HOUR;
  const check = await lastCheck(context, deployment.fn, { since: 0, until }).catch(unreadable);
  const failure = await failedCheck(context, deployment, { since: check?.at ?? now - DAY, until }).catch(unreadable);
  if (!check || !isHealth(check.health)) {
    const { problem, nextStep } = failure ?? NO_CHECK;
    throw new CommandError(problem, nextStep);
  }

  const { at, health } = check;
  // A check that cannot use the journal logs a health that says so, and then fails.
  const isInHealth = health.blocker && failure?.problem.includes(health.blocker.problem);
  const outdated = failure && !isInHealth ? failure : now - at > STALE_AFTER_MS ? TOO_OLD : undefined;
  return {
    health,
    errors: outdated ? [outdated] : unexplainedProblems(health),
    logged: { at, age: ageOf(now - at), isStale: outdated !== undefined },
  };
}

/** A check that fails logs an error in place of a health, so an earlier check's would otherwise pass for the latest. */
async function failedCheck(context: Context, { fn }: Deployment, period: Period): Promise<Trouble | undefined> {
  for await (const { fields } of readLog(context, fn, { ...period, phrases: ['ERROR'], newestFirst: true })) {
    if (fields.level === 'ERROR' && fields.action === 'check') {
      return { problem: `The last check failed: ${fields.message}`, ...ASK_AN_OPERATOR };
    }
  }
  return undefined;
}

/** Checks before 0.4.0 log an unusable manager only as a sentence, which cannot be told from a harmless one. */
function unexplainedProblems(health: Health): Trouble[] {
  if (health.troubles || troublesOf(health).length > 0) return [];
  return health.problems.map((problem) => ({ problem, ...ASK_AN_OPERATOR }));
}

function unreadable(error: unknown): never {
  if (isDenied(error)) {
    throw new CommandError(
      'You may neither invoke the function nor read its log.',
      "Ask for logs:FilterLogEvents on the function's log group, or for lambda:InvokeFunction.",
    );
  }
  const state = 'You may not invoke the function, and its log cannot be read.';
  throw failedWith(error, state, explain(error).nextStep ? undefined : ASK_AN_OPERATOR.nextStep);
}

function ageOf(ms: number): string {
  if (ms < MINUTE) return 'just now';
  if (ms < 2 * HOUR) return `${Math.floor(ms / MINUTE)} min ago`;
  return ms < 2 * DAY ? `${Math.floor(ms / HOUR)} hours ago` : `${Math.floor(ms / DAY)} days ago`;
}
