import { expect } from 'vitest';
import { setUpCommand } from './command';
import { DECLARED, variablesFor } from './declared';
import { tokenOf } from './scene';

/** A scene whose secret `ci` is the manager of the declared tokens `managed`. `alone` are tokens that rotate themselves. */
export async function setUpTeam({ managed = [], alone = [], env, ...options } = {}) {
  const scene = await setUpCommand({ env, ...options });
  const { box, tokens } = scene;
  // The scene's other people's tokens are as new as these, and would be suspects after a leak.
  for (const value of scene.othersValues) tokens.byValue(value).createdAt -= 3_600_000;
  const add = (name, variables) => box.deploy(name, tokens.create({ name }).value, { ...env, ...variables });
  for (const name of alone) add(name);
  for (const name of managed) {
    const variables = { MANAGER_SECRET_ARN: scene.secret.arn, ...variablesFor({ ...DECLARED, name }), ...env };
    expect(await box.rotate(box.deploy(name, undefined, variables))).toEqual({});
  }
  const values = () => Object.fromEntries(box.deployments.map(({ secret }) => [secret.name, tokenOf(secret.text())]));
  const namesWhere = (test) =>
    Object.entries(values())
      .flatMap(([name, value]) => (test(value, name) ? name : []))
      .sort();
  return {
    ...scene,
    add,
    /** Each secret's token, by the secret's name. */
    values,
    changedSince: (before) => namesWhere((value, name) => value !== before[name]),
    dead: () => namesWhere((value) => value && !scene.works(value)),
    revoke: (name) => tokens.revoke(tokens.byValue(values()[name])),
  };
}
