/** A deploy renames a managed token or changes its rights, and may upgrade the function, while a rotation is open. */
import { describe, expect, test } from 'vitest';
import { invoke } from '../../lambda/invoke';
import { buildRelease, isInClone, RELEASES } from '../released/releases';
import { DECLARED, setUpDeclared, variablesFor } from '../support/declared';
import { diesAfter, diesBefore, FAULTS, inject, isWrite, lostReply } from '../support/faults';
import { setUp } from '../support/scene';
import { DAY, MINUTE } from '../support/virtual-time';
import { naming } from './settings';

const managed = (options) => setUp({ manager: true, token: DECLARED, ...options });
const declare = (changes) => (scene) => Object.assign(scene.deployment.env, variablesFor({ ...DECLARED, ...changes }));

/** `wanted` is what the token must be in the end. `declared` says whether it was declared from the start. */
const CHANGES = {
  'a declared token is renamed': { declared: true, deploy: declare({ name: 'web' }), wanted: { name: 'web' } },
  'its rights change': {
    declared: true,
    deploy: declare({ permission: 'read-write' }),
    wanted: { permission: 'read-write' },
  },
  'a token gets a declaration with other rights': {
    deploy: declare({ permission: 'read-write' }),
    wanted: { permission: 'read-write' },
  },
  // With no declaration, another name is a mistake in the settings, and stops rotation. It must still cost no token.
  'tokenName changes, with no declaration': {
    deploy: ({ deployment }) => Object.assign(deployment.env, { ENKRYPTIFY_TOKEN_NAME: 'web' }),
  },
};

/** Runs a rotation with `fault` at the call `index` among those that `picks` takes. False if there is no such call. */
async function survives({ declared, deploy, wanted }, { handler, loses, picks, index, fault, ...options }) {
  const scene = (declared ? setUpDeclared : managed)(options);
  const { world, tokens } = scene;
  world.handler = handler;
  for (let i = 0; i < 2; i++) await scene.rotate().then(() => world.pass(DAY));
  if (loses) inject(world, 'rotate', lostReply);
  let seen = 0;
  // The fault ends the invocation, so that the deploy comes before anything is mended.
  const injected = inject(
    world,
    (call) => picks(call) && seen++ === index,
    (call, effect, kill) => {
      const reply = fault(call, effect, kill);
      world.time.after(100, kill);
      return reply;
    },
  );
  await scene.rotate();
  if (!injected.hits) return false;

  deploy(scene);
  world.handler = invoke;
  await world.pass(2 * MINUTE);
  if (index % 2 && scene.secret.rotation.running) await scene.retry();
  await scene.checkLater();
  expect((await scene.checkLater()).token).toBe('live');
  await scene.act('recover');
  if (wanted) {
    expect(await scene.rotate()).toEqual({});
    expect(tokens.byValue(scene.current())).toMatchObject(wanted);
  }
  const { strays, twin, tokenId } = await scene.checkLater();
  const named = [tokenId, twin?.id, ...strays.map(({ id }) => id)];
  expect([scene.works(), scene.touched(), scene.ours().filter(({ id }) => !named.includes(id))]).toEqual([
    true,
    [],
    [],
  ]);
  return true;
}

async function sweep(change, options, faults) {
  let runs = 0;
  for (const [name, fault] of Object.entries(faults)) {
    for (
      let index = 0;
      await survives(change, { ...options, index, fault }).catch(naming(`call ${index}, ${name}`));
      index++
    )
      runs++;
  }
  expect(runs).toBeGreaterThan(4 * Object.keys(faults).length);
}

const SETUPS = [
  { strategy: 'single', loses: false, switches: { idOnRotate: 'changed' } },
  { strategy: 'single', loses: true, switches: { idOnRotate: 'changed' } },
  { strategy: 'single', loses: true, switches: { idOnRotate: 'kept' } },
  { strategy: 'alternating', loses: true, switches: { idOnRotate: 'changed', revokedInList: 'hidden' } },
];

describe.each(Object.entries(CHANGES))('%s', (_name, change) => {
  test.each(SETUPS)('after each fault at each call: %j', (setup) =>
    sweep(change, { ...setup, handler: invoke, picks: () => true }, FAULTS),
  );

  const versions = Object.keys(RELEASES).filter((version) => !change.declared || RELEASES[version].declaresTokens);
  test.each(versions.filter(isInClone))('with an upgrade from %s, which died at each write', async (version) => {
    const handler = await buildRelease(version);
    for (const setup of SETUPS) await sweep(change, { ...setup, handler, picks: isWrite }, { diesBefore, diesAfter });
  });
});
