import { MINUTE } from './virtual-time';
import { World } from './world';

export const tokenOf = (text) => /ek_live_[\w+/=-]+/.exec(text ?? '')?.[0];
export const valueFor = (token) => JSON.stringify({ token: token.value, tokenId: token.id, note: 'kept' });

/** One deployment among other people's tokens, one of them like ours. `place` is a World or a Sandbox. */
export function arrange(place, { strategy, manager, standby, token: spec, value = valueFor, env } = {}) {
  const { tokens } = place.enkryptify;
  const others = [tokens.create(spec), tokens.create({ name: 'other' })];
  const first = tokens.create(spec);
  const variables = { ...(strategy && { ROTATION_STRATEGY: strategy }) };
  const scene = { place, tokens, first: { ...first } };
  if (manager) {
    others.push(tokens.create({ name: 'manager' }));
    scene.manager = place.secrets.create('manager', others.at(-1).value);
    Object.assign(variables, { MANAGER_SECRET_ARN: scene.manager.arn, ENKRYPTIFY_TOKEN_NAME: first.name });
  }
  if (standby === false) variables.STANDBY_TOKEN = 'false';
  const deployment = place.deploy('ci', value(first), { ...variables, ...env });
  const { secret, journal } = deployment;
  const othersValues = others.map((token) => token.value);
  const saveIn = ({ arn }, SecretString) => place.secrets.call('PutSecretValue', { SecretId: arn, SecretString });
  return Object.assign(scene, {
    deployment,
    secret,
    journal,
    othersValues,
    current: () => tokenOf(secret.text()),
    works: (value = scene.current()) => tokens.byValue(value) !== undefined,
    /** The live tokens that are not other people's. */
    ours: () => tokens.live().filter((token) => !othersValues.includes(token.value)),
    standbys: () => tokens.live().filter(({ name }) => name.includes('standby')),
    touched: () => othersValues.filter((value) => tokens.values.get(value).diedAt !== undefined),
    state: () => JSON.parse(journal.text() ?? '{}').state,
    saveIn,
    save: (text) => saveIn(secret, text),
    clearPending: () => secret.move('AWSPENDING', secret.labels.AWSPENDING, undefined),
    isStuck: () => ![undefined, secret.labels.AWSCURRENT].includes(secret.labels.AWSPENDING),
    /** The credentials that appear in `output`. */
    leaks: (output) => [
      ...(output.match(/ek_live_[\w+/=-]{13,}|eyJ\w+\.\w+|-rotation(?<=[0-9a-f-]{36}-rotation)/g) ?? []),
    ],
  });
}

/** The same in a World, with its verbs. */
export function setUp({ switches, seed, ...options } = {}) {
  const world = new World(switches, seed);
  const scene = arrange(world, options);
  const act = async (action) => {
    const { result, error } = await world.invoke(scene.deployment, { action });
    if (error) throw new Error(error);
    return result;
  };
  return Object.assign(scene, {
    world,
    act,
    check: () => act('check'),
    begin() {
      scene.events = world.rotations.start(scene.secret);
      scene.rotationId = scene.events[0].ClientRequestToken;
    },
    step: (name) =>
      world.invoke(
        scene.deployment,
        scene.events.find((event) => event.Step === name),
      ),
    retry: () => world.attempt(scene.deployment, scene.events),
    rotate() {
      scene.begin();
      return scene.retry();
    },
    /** Lets any lease run out, and runs the check. */
    async checkLater() {
      await world.pass(5 * MINUTE);
      return scene.check();
    },
    count: (which) => world.calls.filter(typeof which === 'string' ? (call) => call.name === which : which).length,
    output: () => JSON.stringify([world.logs, world.metrics, world.outcomes]),
    metric: (name) => world.metrics.filter((metric) => metric.name === name).map(({ value }) => value),
    warnings: () => JSON.stringify(world.logs.filter((line) => line.level === 'warn')),
  });
}
