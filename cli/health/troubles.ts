import { type Health, showToken, type Trouble } from '../../lambda/for-command';

const RECOVER_TOKEN = 'Run `enkryptify-rotator recover`, which looks for a live token and puts it back.';

const TOKEN_TROUBLE: Partial<Record<Health['token'], Trouble>> = {
  dead: { problem: 'The token is dead, so consumers are failing.', nextStep: RECOVER_TOKEN },
  invalid: { problem: 'The secret holds no readable token, so consumers are failing.', nextStep: RECOVER_TOKEN },
  unfilled: {
    problem: 'The secret awaits its first token.',
    nextStep: 'Create a token in Enkryptify, and store it with `enkryptify-rotator import`.',
  },
  unreachable: {
    problem: 'Enkryptify does not answer the function, so whether the token works is not known.',
    nextStep:
      'If Enkryptify is down, wait: the check goes on trying. If it is up, see that the function can reach it. ' +
      'Then run `enkryptify-rotator status`.',
  },
};

const ROTATION_TROUBLE: Partial<Record<Health['rotation'], Trouble>> = {
  stuck: { problem: 'A rotation is stuck.', nextStep: 'Run `enkryptify-rotator recover`.' },
  overdue: { problem: 'Rotation is overdue.', nextStep: 'Run `enkryptify-rotator rotate`.' },
  off: {
    problem: 'Rotation is switched off.',
    nextStep: 'Run `enkryptify-rotator rotate`, which also switches it on again.',
  },
};

const EXPIRING: Trouble = {
  problem: 'The token expires before its next rotation.',
  nextStep:
    'Run `enkryptify-rotator rotate`, which renews it. ' +
    'Where renewal is off or refused, store a new token with `enkryptify-rotator import`.',
};

/** All that is wrong, in the order in which to mend it. A healthy secret has none. */
export function troublesOf(health: Health): Trouble[] {
  const { blocker, token } = health;
  return [blocker, TOKEN_TROUBLE[token], rotationTrouble(health), ...warningsOf(health)].filter(
    (trouble) => trouble !== undefined,
  );
}

/** A token that is still expiring was not renewed, so another rotation is no way out. */
export function troublesAfterRotation(health: Health): Trouble[] {
  const nextStep =
    'Renewal is off, or Enkryptify refused it. Store a token that lasts longer with `enkryptify-rotator import --yes`.';
  return troublesOf(health).map((trouble) => (trouble === EXPIRING ? { ...trouble, nextStep } : trouble));
}

export function rotationTrouble({ rotation, failure }: Health): Trouble | undefined {
  if (!failure || rotation !== 'stuck') return ROTATION_TROUBLE[rotation];
  return {
    problem: `A rotation is stuck. Its last attempt failed: ${failure.problem}`,
    nextStep: thenRecover(failure.nextStep),
  };
}

/** The function's advice mends the cause of a failure. The rotation that failed still has to be cleared away. */
export function thenRecover(nextStep: string): string {
  return /`enkryptify-rotator (recover|import)\b/.test(nextStep)
    ? nextStep
    : `${nextStep} Once the cause is gone, run \`enkryptify-rotator recover\`.`;
}

/** Troubles that do not stand in the way of the next rotation. */
export function warningsOf({ expiring, strays }: Health): Trouble[] {
  const problem = `Stray tokens are still live: ${strays.map(showToken).join(', ')}.`;
  const nextStep =
    'Revoke each stray token in Enkryptify, unless something uses it. But if someone saved another token over it by ' +
    'mistake, keep it, and see "The secret was overwritten by mistake" in the runbook.';
  return [...(expiring ? [EXPIRING] : []), ...(strays.length > 0 ? [{ problem, nextStep }] : [])];
}
