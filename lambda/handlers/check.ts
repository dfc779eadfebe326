import { alarmValues, type TroubleAlarm } from '../alarms';
import { hasCode, troubleOf } from '../errors';
import type { Run } from '../run';
import { STRAY_ADVICE } from '../state/strays';
import { journalTrouble, readHealth } from './health';
import type { Health, HealthTrouble } from './health-fields';
import { holdsToken, withTroubles } from './health-troubles';
import { mend } from './mend';
import { tidy } from './tidy';

export interface CheckResult extends Health {
  readonly healed: boolean;
}

/** The scheduled check: it mends what it can, then reports. It fails only if Secrets Manager cannot be read. */
export async function check(run: Run): Promise<CheckResult> {
  await run.journal.load().catch(async (error: unknown) => {
    if (hasCode(error, 'journal')) await reportWithoutJournal(run, journalTrouble(error));
    throw error;
  });
  const failures: HealthTrouble[] = [];
  const failed = (error: unknown): undefined => {
    if (hasCode(error, 'busy')) return;
    failures.push(hasCode(error, 'journal') ? journalTrouble(error) : { ...troubleOf(error), code: 'repair-failed' });
  };
  const snapshot = await run.secret.snapshot();
  const stateBefore = run.journal.state;
  const healed = (await mend(run, snapshot).catch(failed)) !== undefined;
  const isStale = healed || failures.length > 0 || run.journal.state !== stateBefore;
  const reading = await readHealth(run, isStale ? undefined : snapshot);
  const { health } = (await tidy(run, reading).catch(failed)) ?? reading;
  if (run.journal.missing) failed(run.journal.missing);

  const withAdvice = [...failures, ...(reading.trouble ? [reading.trouble] : [])];
  const problems = [
    ...new Set(withAdvice.map(({ problem, nextStep }) => `${problem} ${nextStep}`)),
    ...health.problems.filter((text) => !withAdvice.some(({ problem }) => problem === text)),
  ];
  const blocker = failures.find(({ code }) => code === 'journal-unusable') ?? health.blocker;
  const unrepaired = failures.filter(
    ({ code, problem }) => code === 'repair-failed' && problem !== health.failure?.problem,
  );
  const result = withTroubles({ ...health, healed, problems, blocker }, unrepaired);

  const values = alarmValues(result, run.clock.now(), reading.isListDown);
  run.metric('Heartbeat', 1);
  for (const [alarm, value] of values) emit(run, alarm, value);
  if (health.hoursToExpiry !== undefined) run.metric('HoursToExpiry', health.hoursToExpiry);
  logHealth(run, result);
  // While the secret has no live token, a stray may be the one to put back.
  if (health.strays.length > 0 && holdsToken(health)) run.log('warn', STRAY_ADVICE, { strays: health.strays });
  return result;
}

/** Nothing can be mended safely, and the missing heartbeat pages someone. A dead token must still raise its own alarm. */
async function reportWithoutJournal(run: Run, blocker: HealthTrouble): Promise<void> {
  const health = withTroubles({ ...(await readHealth(run)).health, blocker });
  const tokenDead = alarmValues(health, run.clock.now()).get('TokenDead');
  if (tokenDead !== undefined) run.metric('TokenDead', tokenDead);
  logHealth(run, health);
}

function emit({ metric, config }: Run, alarm: TroubleAlarm, value: number): void {
  // A 0 for RotationFailed is left out to save money: CloudWatch bills for each metric that has values, and that alarm
  // clears by itself when values stop. With `notifyOnRecovery` the alarm waits for a 0, so then it is sent.
  if (alarm !== 'RotationFailed' || value > 0 || config.notifyOnRecovery) metric(alarm, value);
}

/** The commands `status` and `report` find this line by its first words, and read its `health`. */
function logHealth({ log }: Run, health: Health): void {
  const { token, rotation, troubles = [], problems } = health;
  const isFine = problems.length === 0 && troubles.every(({ code }) => code === 'strays');
  const level = isFine || (token === 'unfilled' && !health.blocker && !health.failure) ? 'info' : 'warn';
  log(level, `Check: the token is ${token}, and rotation is ${rotation}.`, { health });
}
