import { MINUTE } from '../clock';
import { hasCode, type Trouble, troubleOf } from '../errors';
import type { Run } from '../run';
import { wasRevokedByRetire } from '../state/rotation';
import { STRAY_ADVICE } from '../state/strays';
import { type HealthReading, readHealth } from './health';
import type { Health } from './health-fields';
import { mend } from './mend';
import { tidy } from './tidy';

/** A rotation that a retry mends within this time pages nobody. */
const PAGE_AFTER_MS = 15 * MINUTE;

export interface CheckResult extends Health {
  readonly healed: boolean;
}

/** The scheduled check: it mends what it can, then reports. It fails only if Secrets Manager cannot be read. */
export async function check(run: Run): Promise<CheckResult> {
  await run.journal.load().catch(async (error: unknown) => {
    // Nothing can be mended safely, and the missing heartbeat pages someone. A dead token must still raise its own alarm.
    if (hasCode(error, 'journal')) emitTokenDead(run, await readHealth(run));
    throw error;
  });
  const failures: Trouble[] = [];
  const failed = (error: unknown): undefined => void (hasCode(error, 'busy') || failures.push(troubleOf(error)));
  const snapshot = await run.secret.snapshot();
  const stateBefore = run.journal.state;
  const healed = (await mend(run, snapshot).catch(failed)) !== undefined;
  const isStale = healed || failures.length > 0 || run.journal.state !== stateBefore;
  const reading = await readHealth(run, isStale ? undefined : snapshot);
  const { health } = (await tidy(run, reading).catch(failed)) ?? reading;
  const troubles = [...failures, ...(reading.trouble ? [reading.trouble] : [])];
  const problems = [
    ...new Set(troubles.map(({ problem, nextStep }) => `${problem} ${nextStep}`)),
    ...health.problems.filter((text) => !troubles.some(({ problem }) => problem === text)),
  ];
  const result = { ...health, healed, problems };

  emitMetrics(run, { ...reading, health });
  const fine = health.token !== 'dead' && result.problems.length === 0 && !health.expiring;
  const level = (fine && !isLate(health)) || health.token === 'unfilled' ? 'info' : 'warn';
  run.log(level, `Check: the token is ${health.token}, and rotation is ${health.rotation}.`, { health: result });
  if (health.strays.length > 0) run.log('warn', STRAY_ADVICE, { strays: health.strays });
  return result;
}

function isLate({ rotation }: Health): boolean {
  return rotation === 'stuck' || rotation === 'overdue' || rotation === 'off';
}

/** What is not known is left out, so that an outage at Enkryptify neither raises an alarm nor clears one. */
function emitMetrics(run: Run, reading: HealthReading): void {
  const { metric, clock } = run;
  const { health } = reading;
  const { token, awaiting, expiring, hoursToExpiry, stuckSince, retired } = health;
  const mayStillMend = stuckSince !== undefined && clock.now() - Date.parse(stuckSince) < PAGE_AFTER_MS;
  // An empty secret pages only if it is the function that is to fill it, and cannot.
  const isDue = token === 'unfilled' ? awaiting === 'creation' && stuckSince !== undefined : !retired;
  const needsPerson = isDue && isLate(health) && !mayStillMend;
  metric('Heartbeat', 1);
  metric('RotationOverdue', Number(needsPerson));
  if (needsPerson && stuckSince) metric('RotationFailed', 1);
  emitTokenDead(run, reading);
  if (expiring !== undefined) metric('TokenExpiring', Number(expiring));
  if (hoursToExpiry !== undefined) metric('HoursToExpiry', hoursToExpiry);
}

function emitTokenDead({ metric, journal }: Run, { health: { token, retired }, current }: HealthReading): void {
  if (token === 'unreachable' || token === 'unverified') return;
  const revokedByRetire = retired && current && wasRevokedByRetire(journal.state, current.token);
  metric('TokenDead', Number((token === 'dead' && !revokedByRetire) || token === 'invalid'));
}
