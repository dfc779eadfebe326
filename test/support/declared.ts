import { setUp } from './scene';

export const ENVIRONMENT = '11111111-1111-4111-8111-111111111111';
export const scopeOf = (...environments) => ({ all: false, teams: [], projects: [], environments });
export const DECLARED = { name: 'ci', permission: 'read', scope: scopeOf(ENVIRONMENT) };

export const variablesFor = ({ name, permission, scope }) => ({
  ENKRYPTIFY_TOKEN_NAME: name,
  ENKRYPTIFY_TOKEN_PERMISSION: permission,
  ENKRYPTIFY_TOKEN_SCOPE: JSON.stringify(scope),
});

/** A declared secret with a manager and no token so far. */
export function setUpDeclared({ env, ...options } = {}) {
  const scene = setUp({
    manager: true,
    value: () => undefined,
    ...options,
    env: { ...variablesFor(DECLARED), ...env },
  });
  scene.othersValues.push(scene.first.value);
  return Object.assign(scene, {
    declare: (changes) => Object.assign(scene.deployment.env, variablesFor({ ...DECLARED, ...changes })),
    reissue() {
      scene.rotationId = `reissue-${String(scene.world.random()).padEnd(32, '0')}`;
      scene.events = scene.world.rotations.start(scene.secret, scene.rotationId);
      return scene.retry();
    },
  });
}
