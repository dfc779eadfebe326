/** Turns a health into its troubles, each with a code, a problem and a way out. `../alarms.ts` says which of them page. */
import { type Advice, advise, followedBy, RUN_RECOVER, SECTIONS } from '../advice';
import { showToken } from '../enkryptify/tokens';
import type { Trouble } from '../errors';
import type { Health, HealthCode, HealthTrouble } from './health-fields';

const RECOVER_TOKEN = advise(
  'recover',
  'Run `enkryptify-rotator recover`, which looks for a live token and puts it back.',
);

function trouble(code: HealthCode, problem: string, advice: Omit<Trouble, 'problem'>): HealthTrouble {
  return { code, problem, nextStep: advice.nextStep, remedy: advice.remedy, section: advice.section };
}

/** The health with its troubles. `more` are those that its fields do not show. */
export function withTroubles<T extends Health>(health: T, more: readonly HealthTrouble[] = []): T {
  return { ...health, troubles: [...troublesOf(health), ...more] };
}

/** All that is wrong, in the order in which to mend it. It also reads the health of an earlier release's function. */
export function troublesOf(health: Health): HealthTrouble[] {
  const { blocker, wrongToken, renewalRefused } = health;
  return [
    blocker && trouble(blocker.code ?? codeOfOlder(blocker), blocker.problem, blocker),
    tokenTrouble(health),
    wrongToken && trouble('wrong-token', wrongToken.problem, wrongToken),
    rotationTrouble(health),
    renewalRefused && trouble('renewal-refused', renewalRefused.problem, renewalRefused),
    expiryTrouble(health),
    strayTrouble(health),
  ].filter((found) => found !== undefined);
}

function codeOfOlder({ problem }: Trouble): HealthCode {
  return problem.includes('journal') ? 'journal-unusable' : 'manager-unusable';
}

function tokenTrouble({ token, twin, retired, diedAfterRetirement, ...health }: Health): HealthTrouble | undefined {
  if (retired) {
    const problem = 'The token has stopped working since the secret was retired.';
    const nextStep = 'If nothing uses it any more, run `enkryptify-rotator retire` again, which ends the alarm.';
    const code = token === 'dead' ? 'token-dead' : 'token-invalid';
    return diedAfterRetirement ? trouble(code, problem, advise('repair', nextStep)) : undefined;
  }
  switch (token) {
    case 'dead': {
      const problem = 'The token is dead, so consumers are failing.';
      if (!twin) return trouble('token-dead', problem, RECOVER_TOKEN);
      return trouble(
        'token-dead',
        `${problem} Its twin ${showToken(twin)} may still give the same access.`,
        followedBy(RECOVER_TOKEN, 'But if the token was revoked to cut off access, revoke the twin instead.'),
      );
    }
    case 'invalid':
      return trouble('token-invalid', 'The secret holds no readable token, so consumers are failing.', RECOVER_TOKEN);
    case 'unfilled':
      return awaitedTrouble(health);
    case 'unreachable':
      return trouble(
        'enkryptify-unreachable',
        'Enkryptify does not answer the function, so whether the token works is not known.',
        advise(
          'wait',
          'If Enkryptify is down, wait: the check goes on trying. If it is up, see that the function can reach it. ' +
            'Then run `enkryptify-rotator status`.',
        ),
      );
    default:
      return undefined;
  }
}

function awaitedTrouble(health: Pick<Health, 'awaiting' | 'rotation' | 'problems'>): HealthTrouble | undefined {
  const { awaiting, rotation, problems } = health;
  if (!awaiting) {
    const nextStep = 'Create a token in Enkryptify, and store it with `enkryptify-rotator import`.';
    return trouble('awaiting-import', 'The secret awaits its first token.', advise('import', nextStep));
  }
  if (awaiting === 'manager') {
    const problem = problems[0] ?? 'The token cannot be created yet, because the manager has no token.';
    const nextStep = "Run `import` on the manager's secret. This secret's token is then created within five minutes.";
    return trouble('awaiting-manager', problem, advise('repair', nextStep));
  }
  if (rotation === 'stuck') return undefined; // the creation has failed, and the rotation's trouble says why
  const nextStep =
    'The check creates it within five minutes, while rotation is on. `enkryptify-rotator rotate` does it now.';
  return trouble('awaiting-creation', 'The declared token has not been created yet.', advise('rotate', nextStep));
}

function rotationTrouble(health: Health): HealthTrouble | undefined {
  const { rotation, failure, retired } = health;
  if (retired) return retirement(health);
  if (rotation === 'overdue') {
    return trouble('rotation-overdue', 'Rotation is overdue.', advise('rotate', 'Run `enkryptify-rotator rotate`.'));
  }
  if (rotation === 'off') {
    const nextStep = 'Run `enkryptify-rotator rotate`, which also switches it on again.';
    return trouble('rotation-off', 'Rotation is switched off.', advise('rotate', nextStep));
  }
  if (rotation !== 'stuck') return undefined;
  if (!failure) return trouble('rotation-stuck', 'A rotation is stuck.', RUN_RECOVER);
  const problem = `A rotation is stuck. Its last attempt failed: ${failure.problem}`;
  return trouble('rotation-stuck', problem, thenRecover(failure));
}

/** Each of these also clears away a rotation that failed. */
const CLEARS_THE_WAY: readonly (Advice['remedy'] | undefined)[] = ['recover', 'import', 'reissue'];

/** A failure's advice mends its cause. The rotation that failed still has to be cleared away. */
export function thenRecover({ nextStep, remedy, section }: Omit<Trouble, 'problem'>): Omit<Trouble, 'problem'> {
  if (CLEARS_THE_WAY.includes(remedy)) return { nextStep, remedy, section };
  return { nextStep: `${nextStep} Once the cause is gone, run \`enkryptify-rotator recover\`.`, remedy, section };
}

export function holdsToken({ token }: Health): boolean {
  return token !== 'dead' && token !== 'invalid' && token !== 'unfilled';
}

const REMOVE =
  'To remove it, save its `enkryptify-rotator report`, take it out of the deployment, and delete the secret and its ' +
  `journal: see "${SECTIONS.removal}" in the runbook.`;

function retirement(health: Health): HealthTrouble {
  const [remedy, commands] = holdsToken(health)
    ? (['rotate', '`enkryptify-rotator rotate`'] as const)
    : health.canReissue
      ? (['reissue', '`enkryptify-rotator rotate --reissue`'] as const)
      : (['import', '`enkryptify-rotator import`, then `enkryptify-rotator rotate`'] as const);
  return trouble(
    'retired',
    'The secret is retired, so nothing rotates or renews its token.',
    advise(remedy, `${REMOVE} Or, to take it back into use, run ${commands}.`),
  );
}

function expiryTrouble({ expiring, retired }: Health): HealthTrouble | undefined {
  if (!expiring) return undefined;
  if (retired) {
    const nextStep = 'If nothing uses it any more, run `enkryptify-rotator retire --revoke`.';
    return trouble('expiring', 'The token expires soon.', advise('repair', nextStep));
  }
  const nextStep =
    'Run `enkryptify-rotator rotate`, which renews it. ' +
    'Where renewal is off or refused, store a new token with `enkryptify-rotator import`.';
  return trouble('expiring', 'The token expires before its next rotation.', advise('rotate', nextStep));
}

function strayTrouble(health: Health): HealthTrouble | undefined {
  const { strays, retired } = health;
  if (strays.length === 0) return undefined;
  const nextStep =
    holdsToken(health) || retired
      ? 'Revoke each stray token, unless something uses it. But if someone saved another token over it ' +
        `by mistake, keep it, and see "${SECTIONS.overwritten}" in the runbook.`
      : 'Revoke none of them until the secret has a live token again, since one may be the token to put back.';
  const problem = `Stray tokens are still live: ${strays.map(showToken).join(', ')}.`;
  return trouble('strays', problem, advise('repair', nextStep));
}
