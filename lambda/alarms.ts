/**
 * Which alarm each trouble raises, how soon, and what clears it.
 *
 * The function raises an alarm by reporting 1 for the metric of the same name. The check runs every five minutes, and
 * the alarm fires once enough checks in a row have reported it:
 *
 *   RotationFailed    at the first report, whether from a check or from a failed step
 *   TokenDead         after 2 checks, so in 10 minutes
 *   TokenExpiring     after 2 checks, so in 10 minutes
 *   RotationOverdue   after 3 checks, so in 15 minutes
 *   CheckSilent       after about 25 minutes with no Heartbeat: CloudWatch looks further back than the alarm's 3 periods
 *
 * A check reports 0 only when it knows that no trouble raises the alarm. In doubt it reports nothing: see `cannotTell`.
 */
import { MINUTE } from './clock';
import type { ErrorCode } from './errors';
import type { Health, HealthCode } from './handlers/health-fields';

const TROUBLE_ALARMS = ['RotationOverdue', 'RotationFailed', 'TokenDead', 'TokenExpiring'] as const;
export type TroubleAlarm = (typeof TROUBLE_ALARMS)[number];

/** Why one of a rotation's four steps failed. Most are the code of the error that it threw. */
export type StepCode = `step:${ErrorCode | 'unexpected' | 'other-secret' | 'may-pass' | 'may-pass-but-no-token'}`;

interface Row {
  readonly raises: readonly (TroubleAlarm | 'CheckSilent')[];
  /**
   * The check reports nothing for this trouble until the rotation has been unfinished this long. The alarm's own wait,
   * given at the top of this file, comes after that. With no value here, the first check to see the trouble reports it.
   */
  readonly afterMinutes?: number;
  /** Nor does it raise anything while the secret has one of these troubles too. */
  readonly unless?: readonly HealthCode[];
  readonly clearedBy: string;
}

/** A secret that has no first token yet has nothing to rotate. */
const UNFILLED = ['awaiting-import', 'awaiting-manager', 'awaiting-creation'] as const;

/** A step that raises the alarm leaves its rotation stuck. Checks go on reporting that, as `rotation-stuck`. */
const PAGES: Row = { raises: ['RotationFailed'], clearedBy: 'a retry that succeeds, or `recover`' };
/** If no retry succeeds, `rotation-stuck` raises the alarm. */
const WAITS: Row = { raises: [], clearedBy: 'a retry, or the next check' };
/** The step was asked for something that needs no doing, and the rotation is no worse for it. */
const REFUSED: Row = { raises: [], clearedBy: 'nothing, as there is nothing to mend' };

export const ALARM_TABLE: Readonly<Record<HealthCode | StepCode | 'check-failed', Row>> = {
  // What a check finds. These are the codes of `troubles` in the health.
  'token-dead': { raises: ['TokenDead'], clearedBy: 'a live token in the secret, or `retire`' },
  'token-invalid': { raises: ['TokenDead'], clearedBy: 'a live token in the secret, or `retire`' },
  expiring: { raises: ['TokenExpiring'], clearedBy: 'a token that outlasts the next rotation, or `retire --revoke`' },
  'renewal-refused': { raises: ['TokenExpiring'], clearedBy: 'a renewal, an import, or `retire`' },
  'rotation-stuck': {
    raises: ['RotationOverdue', 'RotationFailed'],
    afterMinutes: 15,
    unless: UNFILLED,
    clearedBy: 'the end of the rotation, by a retry, the check or `recover`',
  },
  'rotation-overdue': { raises: ['RotationOverdue'], unless: UNFILLED, clearedBy: 'a new token' },
  'rotation-off': { raises: ['RotationOverdue'], unless: UNFILLED, clearedBy: '`rotate`, or `retire`' },
  // Each of the next four makes the next rotation fail, so it raises RotationOverdue before that rotation is due.
  // `wrong-token`: AWSCURRENT holds a token that evidence/ownership.ts judges to be another's.
  // `manager-unusable`: the manager's token is dead, missing, or may not list tokens.
  // `journal-unusable`: the journal refuses writes, or was deleted for good and so reads as empty. A journal that
  // cannot be read, such as one that is scheduled for deletion, is `check-failed` instead.
  'wrong-token': { raises: ['RotationOverdue'], unless: ['retired'], clearedBy: "a token of the secret's own" },
  'manager-unusable': { raises: ['RotationOverdue'], unless: ['retired'], clearedBy: 'a manager that can list tokens' },
  'list-refused': { raises: ['RotationOverdue'], unless: ['retired'], clearedBy: 'a token list that can be read' },
  'journal-unusable': { raises: ['RotationOverdue'], unless: ['retired'], clearedBy: 'a journal that can be written' },
  // These page nobody: they pass by themselves, or a person has just caused them, or no consumer is at risk.
  'enkryptify-unreachable': { raises: [], clearedBy: 'an answer from Enkryptify' },
  'awaiting-import': { raises: [], clearedBy: '`import`' },
  'awaiting-manager': { raises: [], clearedBy: "`import` on the manager's secret" },
  'awaiting-creation': { raises: [], clearedBy: 'the next check. If that fails, the trouble becomes `rotation-stuck`' },
  retired: { raises: [], clearedBy: 'removing the deployment, or `rotate`' },
  strays: { raises: [], clearedBy: 'revoking them, or their expiry' },
  'repair-failed': { raises: [], clearedBy: 'a later check. What it failed to repair has a row of its own' },

  // The check cannot read its settings, the secret or the journal, or does not run. It reports no Heartbeat.
  'check-failed': { raises: ['CheckSilent'], clearedBy: 'a check that runs to its end' },

  // A step failed in a way that may pass, such as an outage, a rate limit, or a manager in the middle of its own rotation.
  'step:may-pass': WAITS,
  'step:manager-rejected': WAITS,
  'step:busy': WAITS,
  'step:backing-off': WAITS,
  // The same, but the old token has died and the new one is not in use yet, so consumers are failing.
  'step:may-pass-but-no-token': PAGES,
  // A step failed in a way that no retry can mend. `step:enkryptify` and `step:secrets-manager` are lasting errors,
  // such as a refusal. An outage of either service is `step:may-pass`.
  'step:bad-config': PAGES,
  'step:bad-value': PAGES,
  'step:other-secret': PAGES,
  'step:token-dead': PAGES,
  'step:token-lost': PAGES,
  'step:token-unverified': PAGES,
  'step:test-failed': PAGES,
  'step:enkryptify': PAGES,
  'step:secrets-manager': PAGES,
  'step:journal': PAGES,
  'step:unexpected': PAGES,
  // The event is malformed, its rotation has ended, or the secret awaits its first token.
  'step:bad-event': REFUSED,
  'step:rotation-over': REFUSED,
  'step:unfilled': REFUSED,
};

export function stepRaisesAlarm(code: string | undefined): boolean {
  return ALARM_TABLE[code as StepCode]?.raises.includes('RotationFailed') ?? false;
}

/** What a check reports for each alarm: 1, 0, or nothing. `isListDown` says that the token list failed for the moment. */
export function alarmValues(health: Health, now: number, isListDown = false): Map<TroubleAlarm, 0 | 1> {
  const codes = health.troubles?.map(({ code }) => code) ?? [];
  const rows = codes.map((code) => ALARM_TABLE[code]).filter(({ unless }) => !unless?.some((it) => codes.includes(it)));
  const stuckMinutes = health.stuckSince ? (now - Date.parse(health.stuckSince)) / MINUTE : 0;
  const raised = rows.flatMap(({ raises, afterMinutes }) =>
    afterMinutes && stuckMinutes < afterMinutes ? [] : raises,
  );
  // An alarm that a failed step has raised must not clear in the minutes before its rotation counts as stuck.
  if (stepRaisesAlarm(health.failure?.code)) raised.push('RotationFailed');

  const inDoubt = [...rows.flatMap(({ raises }) => raises), ...cannotTell(health, isListDown)];
  const known = TROUBLE_ALARMS.filter((alarm) => raised.includes(alarm) || !inDoubt.includes(alarm));
  return new Map(known.map((alarm) => [alarm, raised.includes(alarm) ? 1 : 0]));
}

/** The alarms whose troubles this check could not have seen, and which it must therefore not clear. */
function cannotTell({ token, rotation, expiring, retired }: Health, isListDown: boolean): TroubleAlarm[] {
  const alarms: TroubleAlarm[] = [];
  const isWithoutToken = token === 'dead' || token === 'invalid';
  if (token === 'unreachable' || token === 'unverified' || token === 'rotating') alarms.push('TokenDead');
  if (expiring === undefined && !(retired && isWithoutToken)) alarms.push('TokenExpiring');
  // An attempt that is running may yet fail, as the one before it did.
  if (rotation === 'running') alarms.push('RotationFailed', 'RotationOverdue');
  // A wrong token and an unusable manager show only when the token works and the list is asked for.
  if (!retired && (isWithoutToken || token === 'unreachable' || isListDown)) alarms.push('RotationOverdue');
  return alarms;
}
