/** The function names a health's troubles (lambda/handlers/health-troubles.ts). Each command picks from them here. */
import {
  advise,
  type Health,
  type HealthCode,
  type HealthTrouble,
  holdsToken,
  type Trouble,
  troublesOf as workOutTroubles,
} from '../../lambda/for-command';
import { revokeLine } from '../inventory/prefix';

export { holdsToken };

const OF_THE_SCHEDULE: readonly HealthCode[] = ['retired', 'rotation-stuck', 'rotation-overdue', 'rotation-off'];

/** `doctor` runs a rotation's own checks, which fail on these and say more about them than the health does. */
const FOUND_BY_A_ROTATION: readonly HealthCode[] = [
  'journal-unusable',
  'manager-unusable',
  'list-refused',
  'token-dead',
  'token-invalid',
  'wrong-token',
  'enkryptify-unreachable',
  'awaiting-import',
  'awaiting-manager',
];

const CHANGE_NOW = advise('rotate', 'To change it now, run `enkryptify-rotator rotate`.');

/** All that is wrong, in the order in which to mend it. A function before 0.4.0 gives only the facts behind them. */
export function troublesOf(health: Health): readonly HealthTrouble[] {
  return (health.troubles ?? workOutTroubles(health)).map((trouble) =>
    // `revoke` acts with the secret's token. And while the secret has none, a stray may be the one to put back.
    trouble.code === 'strays' && holdsToken(health)
      ? { ...trouble, nextStep: `${trouble.nextStep} ${revokeLine(health.strays)} revokes them.` }
      : trouble,
  );
}

/** A token that is still expiring was not renewed, so another rotation is no way out. */
export function troublesAfterRotation(health: Health): Trouble[] {
  const advice = advise(
    'import',
    'Renewal is off, or Enkryptify refused it. Store a token that lasts longer with `enkryptify-rotator import --yes`.',
  );
  return troublesOf(health).map((trouble) => (trouble.code === 'expiring' ? { ...trouble, ...advice } : trouble));
}

/** Why rotation is not going on as scheduled, without the advice of its last failure. */
export function scheduleTrouble(health: Health): Trouble | undefined {
  return workOutTroubles({ ...health, failure: undefined }).find(({ code }) => OF_THE_SCHEDULE.includes(code));
}

/** For `doctor`: all that it should mention, and that does not stand in the way of the next rotation. */
export function warningsOf(health: Health, isBlocked: boolean): Trouble[] {
  const { changeWaiting } = health;
  const willRotate = !isBlocked && !scheduleTrouble(health);
  const others = troublesOf(health)
    .filter(({ code }) => !OF_THE_SCHEDULE.includes(code) && !FOUND_BY_A_ROTATION.includes(code))
    .filter(({ code }) => willRotate || code !== 'awaiting-creation');
  return [...(changeWaiting ? [{ problem: changeWaiting, ...CHANGE_NOW }] : []), ...others];
}
