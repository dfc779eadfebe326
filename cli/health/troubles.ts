import { advise, type Health, RUN_RECOVER, SECTIONS, showToken, type Trouble } from '../../lambda/for-command';
import { thenRecover } from './advice';

const RECOVER_TOKEN = advise(
  'recover',
  'Run `enkryptify-rotator recover`, which looks for a live token and puts it back.',
);

const TOKEN_TROUBLE: Partial<Record<Health['token'], Trouble>> = {
  dead: { problem: 'The token is dead, so consumers are failing.', ...RECOVER_TOKEN },
  invalid: { problem: 'The secret holds no readable token, so consumers are failing.', ...RECOVER_TOKEN },
  unfilled: {
    problem: 'The secret awaits its first token.',
    ...advise('import', 'Create a token in Enkryptify, and store it with `enkryptify-rotator import`.'),
  },
  unreachable: {
    problem: 'Enkryptify does not answer the function, so whether the token works is not known.',
    remedy: 'wait',
    nextStep:
      'If Enkryptify is down, wait: the check goes on trying. If it is up, see that the function can reach it. ' +
      'Then run `enkryptify-rotator status`.',
  },
};

const AWAITS_MANAGER: Trouble = {
  problem: 'The token cannot be created yet, because the manager has no token.',
  remedy: 'repair',
  nextStep: "Run `import` on the manager's secret. This secret's token is then created within five minutes.",
};

const AWAITS_CREATION: Trouble = {
  problem: 'The declared token has not been created yet.',
  remedy: 'rotate',
  nextStep: 'The check creates it within five minutes, while rotation is on. `enkryptify-rotator rotate` does it now.',
};

const CHANGE_NOW = advise('rotate', 'To change it now, run `enkryptify-rotator rotate`.');

const ROTATION_TROUBLE: Partial<Record<Health['rotation'], Trouble>> = {
  stuck: { problem: 'A rotation is stuck.', ...RUN_RECOVER },
  overdue: { problem: 'Rotation is overdue.', ...advise('rotate', 'Run `enkryptify-rotator rotate`.') },
  off: {
    problem: 'Rotation is switched off.',
    ...advise('rotate', 'Run `enkryptify-rotator rotate`, which also switches it on again.'),
  },
};

const EXPIRING: Trouble = {
  problem: 'The token expires before its next rotation.',
  remedy: 'rotate',
  nextStep:
    'Run `enkryptify-rotator rotate`, which renews it. ' +
    'Where renewal is off or refused, store a new token with `enkryptify-rotator import`.',
};

/** All that is wrong, in the order in which to mend it. A healthy secret has none. */
export function troublesOf(health: Health): Trouble[] {
  const { blocker, wrongToken } = health;
  return [blocker, tokenTrouble(health), wrongToken, rotationTrouble(health), ...lesserTroubles(health)].filter(
    (trouble) => trouble !== undefined,
  );
}

function tokenTrouble(health: Health): Trouble | undefined {
  const { token, twin, retired, awaiting, rotation, problems } = health;
  if (retired) return undefined;
  if (awaiting === 'manager') return { ...AWAITS_MANAGER, problem: problems[0] ?? AWAITS_MANAGER.problem };
  // If the creation has failed, the rotation's trouble says why.
  if (awaiting === 'creation') return rotation === 'stuck' ? undefined : AWAITS_CREATION;
  const trouble = TOKEN_TROUBLE[token];
  if (!trouble || token !== 'dead' || !twin) return trouble;
  return {
    ...trouble,
    problem: `${trouble.problem} Its twin ${showToken(twin)} may still give the same access.`,
    nextStep: `${trouble.nextStep} But if the token was revoked to cut off access, revoke the twin instead.`,
  };
}

export function holdsToken({ token }: Health): boolean {
  return token !== 'dead' && token !== 'invalid' && token !== 'unfilled';
}

/** A token that is still expiring was not renewed, so another rotation is no way out. */
export function troublesAfterRotation(health: Health): Trouble[] {
  const advice = advise(
    'import',
    'Renewal is off, or Enkryptify refused it. Store a token that lasts longer with `enkryptify-rotator import --yes`.',
  );
  return troublesOf(health).map((trouble) => (trouble === EXPIRING ? { ...trouble, ...advice } : trouble));
}

export function rotationTrouble(health: Health): Trouble | undefined {
  const { rotation, failure, retired } = health;
  if (retired) return retirement(health);
  if (!failure || rotation !== 'stuck') return ROTATION_TROUBLE[rotation];
  return { problem: `A rotation is stuck. Its last attempt failed: ${failure.problem}`, ...thenRecover(failure) };
}

function retirement(health: Health): Trouble {
  const [remedy, commands] = holdsToken(health)
    ? (['rotate', '`enkryptify-rotator rotate`'] as const)
    : health.canReissue
      ? (['reissue', '`enkryptify-rotator rotate --reissue`'] as const)
      : (['import', '`enkryptify-rotator import`, then `enkryptify-rotator rotate`'] as const);
  return {
    problem: 'The secret is retired, so nothing rotates or renews its token.',
    ...advise(remedy, `Remove its construct, and deploy. Or, to take it back into use, run ${commands}.`),
  };
}

/** For `doctor`: all that it should mention, and that does not stand in the way of the next rotation. */
export function warningsOf(health: Health, isBlocked: boolean): Trouble[] {
  const { awaiting, changeWaiting } = health;
  const willBeCreated = awaiting === 'creation' && !isBlocked && !rotationTrouble(health);
  return [
    ...(willBeCreated ? [AWAITS_CREATION] : []),
    ...(changeWaiting ? [{ problem: changeWaiting, ...CHANGE_NOW }] : []),
    ...lesserTroubles(health),
  ];
}

function lesserTroubles({ expiring, retired, strays }: Health): Trouble[] {
  const problem = `Stray tokens are still live: ${strays.map(showToken).join(', ')}.`;
  const advice = advise(
    'repair',
    'Revoke each stray token in Enkryptify, unless something uses it. But if someone saved another token over it by ' +
      `mistake, keep it, and see "${SECTIONS.overwritten}" in the runbook.`,
  );
  return [...(expiring && !retired ? [EXPIRING] : []), ...(strays.length > 0 ? [{ problem, ...advice }] : [])];
}
