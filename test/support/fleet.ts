import { setUpCommand } from './command';

/**
 * A scene with `count` deployments, the scene's own among them, made against the order of their names. Unless `real`,
 * their functions only hand back a fixed health, which is much quicker.
 */
export async function setUpFleet(count, { real = false, health = {}, env } = {}) {
  const scene = await setUpCommand({ env });
  const { box, tokens } = scene;
  for (let index = count - 1; index > 0; index--) {
    const name = `team/${String(index).padStart(3, '0')}`;
    box.deploy(name, tokens.create({ name }).value, env);
  }
  const result = { token: 'live', rotation: 'ok', strays: [], problems: [], ...health };
  if (!real) for (const { fn } of box.deployments) fn.invoke = async () => ({ result });
  let calls = {};
  box.interceptLambda = ({ name }, effect) => {
    calls[name] = (calls[name] ?? 0) + 1;
    return effect();
  };
  return {
    ...scene,
    names: box.deployments.map(({ secret }) => secret.name).sort(),
    /** The calls to Lambda since this was last asked. */
    lambdaCalls() {
      const counted = calls;
      calls = {};
      return counted;
    },
  };
}
