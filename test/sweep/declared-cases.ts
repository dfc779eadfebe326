import { expect } from 'vitest';
import { DECLARED, ENVIRONMENT, scopeOf, variablesFor } from '../support/declared';
import { tokenOf, valueFor } from '../support/scene';
import { DAY, MINUTE } from '../support/virtual-time';

const OTHER_ENVIRONMENT = '22222222-2222-4222-8222-222222222222';
const WIDER = { ...DECLARED, permission: 'read-write', scope: scopeOf(ENVIRONMENT, OTHER_ENVIRONMENT) };
const REISSUE_ID = `reissue-${'0'.repeat(32)}`;

const isStuck = ({ secret: { labels } }) => ![undefined, labels.AWSCURRENT].includes(labels.AWSPENDING);

const action = (event) => (scene) => {
  const ask = () => scene.invoke(event);
  return { ask, isDone: ({ result, error }) => !error && result?.done !== false };
};
const rotation = (id) => (scene) => {
  const events = scene.place.rotations.start(scene.secret, id);
  return { ask: () => scene.attempt(events), isDone: ({ error }) => !error };
};
const retirement = (revoke) => (scene) => {
  scene.place.rotations.cancel(scene.secret);
  return action({ action: 'retire', revoke })(scene);
};

/**
 * What can become of a declared token. `was` is the declaration of an earlier life of one rotation, `spoil` comes after
 * that, and `begin` gives the request. `left` is how many of the secret's tokens are live in the end, and `keepsOld`
 * says that under `alternating` the one that was in use is live as well. With `displacesOld` it is a reported stray, and so is the token that displaced it.
 */
export const CASES = {
  'creation by the check': { begin: action({ action: 'check' }) },
  'creation by recover': { begin: action({ action: 'recover' }) },
  'creation by a rotation': { begin: rotation() },
  'creation by a deploy': { begin: action({ RequestType: 'Create' }) },
  'a change of rights': { was: WIDER, begin: rotation(), keepsOld: true },
  'a change of rights with no manager': { was: WIDER, manager: false, begin: rotation(), keepsOld: true },
  'reissue of a revoked token': {
    was: DECLARED,
    spoil: ({ tokens, current }) => tokens.revoke(tokens.byValue(current())),
    begin: rotation(REISSUE_ID),
  },
  'reissue of a live token': { was: DECLARED, begin: rotation(REISSUE_ID) },
  "reissue over another's token": {
    was: DECLARED,
    spoil: ({ save, others }) => save(valueFor(others[1])),
    displacesOld: true,
    begin: rotation(REISSUE_ID),
  },
  retirement: { was: DECLARED, begin: retirement(false), staysAsItIs: true },
  'retirement with the token revoked': { was: DECLARED, begin: retirement(true), staysAsItIs: true, left: 0 },
};

/**
 * Deploys one case in a World or a Sandbox. `driver` has that place's `invoke(deployment, event)` and `pass(ms)`, and
 * `rotateEarlier(deployment)`, which runs a rotation with other variables.
 */
export async function prepare(place, driver, { was, spoil, manager = true }, strategy) {
  const { tokens } = place.enkryptify;
  const name = `web-${place.secrets.secrets.size}`;
  const others = [{ name: 'manager' }, { ...DECLARED, scope: scopeOf(OTHER_ENVIRONMENT) }, DECLARED].map((it) =>
    tokens.create(it),
  );
  const managerSecret = manager && place.secrets.create(`${name}-manager`, others[0].value);
  const notOurs = new Set(tokens.all);
  const variables = {
    ROTATION_STRATEGY: strategy,
    ...variablesFor(DECLARED),
    ...(manager && { MANAGER_SECRET_ARN: managerSecret.arn }),
  };
  const deployment = place.deploy(name, was && valueFor(tokens.create(was)), variables);
  const { secret } = deployment;
  const invoke = (event) => driver.invoke(deployment, event);
  const scene = {
    ...{ place, tokens, deployment, secret, invoke, strategy, pass: driver.pass },
    others: others.map((token) => ({ ...token })),
    attempt: (events) => place.rotations.attempt(secret, events, invoke),
    current: () => tokenOf(secret.text()),
    ours: () => tokens.live().filter((token) => !notOurs.has(token)),
    save: (SecretString) => place.secrets.call('PutSecretValue', { SecretId: secret.arn, SecretString }),
  };
  await driver.pass(MINUTE);
  if (was) {
    expect(await driver.rotateEarlier({ ...deployment, env: { ...deployment.env, ...variablesFor(was) } })).toEqual({});
    await driver.pass(DAY);
  }
  scene.old = scene.current();
  if (spoil) {
    spoil(scene);
    await driver.pass(5 * MINUTE);
    await invoke({ action: 'check' });
  }
  return scene;
}

/** Makes the request, repeats it if it failed and `repeats` is set, and lets the check run. Exactly one token must result. */
export async function finish(scene, { begin, keepsOld, displacesOld, staysAsItIs, left = 1 }, repeats) {
  const { ask, isDone } = begin(scene);
  const outcome = await ask();
  if (!isDone(outcome) && repeats) {
    await scene.pass(5 * MINUTE);
    expect(isDone(await ask())).toBe(true);
  }
  await scene.pass(5 * MINUTE);
  await scene.invoke({ action: 'check' });
  // A request that failed before it changed anything is not the check's to make.
  if (!isDone(outcome) && !repeats && (staysAsItIs || isStuck(scene))) expect(isDone(await ask())).toBe(true);

  const { tokens, current, old } = scene;
  const { result: health } = await scene.invoke({ action: 'status' });
  expect(health.strays.map(({ id }) => id).sort()).toEqual(
    displacesOld ? [tokens.byValue(old).id, scene.others[1].id].sort() : [],
  );
  const expected = [
    ...(left ? [current()] : []),
    ...(displacesOld || (keepsOld && scene.strategy === 'alternating') ? [old] : []),
  ];
  expect({
    live: scene
      .ours()
      .map(({ value }) => value)
      .sort(),
    token: tokens.values.get(current())?.token,
    changed: current() !== old,
    stuck: isStuck(scene),
    touched: scene.others.filter(({ value }) => !tokens.byValue(value)),
  }).toMatchObject({ live: expected.sort(), token: DECLARED, changed: !staysAsItIs, stuck: false, touched: [] });
}
