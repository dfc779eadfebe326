import { describe, expect, test } from 'vitest';
import { OUTAGES } from '../../sandbox/enkryptify';
import { awsError, FAULTS, inject, isWrite } from '../support/faults';
import { setUp } from '../support/scene';
import { DAY, MINUTE } from '../support/virtual-time';
import { naming, SETTINGS } from './settings';

const narrow = { permission: 'read', scope: { all: false, teams: [], projects: ['p'], environments: [] } };
const short = { expiresIn: '5d' };

/** `before` is the number of clean rotations that come first. */
const MODES = {
  single: {},
  'single, with the JWT alone': { standby: false },
  'single, bare value': { value: (token) => token.value },
  manager: { manager: true, token: narrow },
  'alternating, first': { strategy: 'alternating' },
  'alternating, later': { strategy: 'alternating', before: 1 },
  'alternating with a manager': { strategy: 'alternating', manager: true, token: narrow, before: 2 },
  renewal: { token: short },
  'renewal with a manager': { manager: true, token: { ...narrow, ...short } },
  'renewal of a twin': { strategy: 'alternating', token: short, before: 1 },
  'alternating to single': { strategy: 'alternating', before: 1, becomes: 'single' },
};

async function prepare(mode, switches) {
  const scene = setUp({ ...mode, switches });
  await scene.world.pass(MINUTE);
  for (let i = 0; i < (mode.before ?? 0); i++) {
    expect(await scene.rotate()).toEqual({});
    await scene.world.pass(DAY);
  }
  if (mode.becomes) scene.deployment.env.ROTATION_STRATEGY = mode.becomes;
  scene.world.calls.length = 0;
  return scene;
}

async function run(mode, switches, index, fault, healer) {
  const scene = await prepare(mode, switches);
  const cached = scene.current();
  const alternating = (mode.becomes ?? mode.strategy) === 'alternating';
  let seen = 0;
  const injected = inject(scene.world, () => seen++ === index, fault);

  const { error } = await scene.rotate();
  const inJournal = scene.journal.versions.size > 0 && scene.state().work !== undefined;
  if (error && healer === 'retry') {
    await scene.world.pass(3 * MINUTE);
    expect(await scene.retry()).toEqual({});
  } else if (error) {
    await scene.checkLater();
  }
  // A lagging list may hide a standby token whose own reply was lost, until a check looks.
  if (scene.standbys().length > 0 && switches.listLagMs > 0) await scene.checkLater();

  const rotated = !error || healer === 'retry' || inJournal || scene.current() !== cached;
  expect({
    hits: injected.hits,
    works: scene.works(),
    changed: scene.current() !== cached,
    stuck: scene.isStuck(),
    cachedWorks: scene.works(cached),
    touched: scene.touched(),
    live: scene.ours().length,
    unfinished: scene.state()?.work,
    leaks: scene.leaks(scene.output()),
    trueId:
      !scene.secret.text().includes('tokenId') ||
      scene.secret.text().includes(scene.tokens.byValue(scene.current())?.id),
  }).toEqual({
    hits: 1,
    works: true,
    // A rotation that died before its intent has changed nothing, and only a retry starts it again.
    changed: rotated,
    stuck: !rotated,
    cachedWorks: alternating || !rotated,
    touched: [],
    live: rotated ? (alternating ? 2 : 1) : mode.before ? 2 : 1,
    unfinished: undefined,
    leaks: [],
    trueId: true,
  });
}

/** Promise 1: a fault, and then three days in which a service answers nothing useful. */
async function runWithOutage(mode, switches, index, fault, outage) {
  const scene = await prepare(mode, switches);
  const { world } = scene;
  let seen = 0;
  const down = (call) => seen > index && call.service === (outage === 'aws' ? 'aws' : 'enkryptify');
  const lasting = inject(world, down, OUTAGES[outage] ?? awsError('InternalServiceError'), Infinity);
  inject(world, () => seen++ === index, fault);
  await scene.rotate();
  for (const ms of [5 * MINUTE, 3 * DAY - 10 * MINUTE]) {
    await world.pass(ms);
    await world.invoke(scene.deployment, { action: 'check' });
    world.memories.clear();
  }
  lasting.lift();
  const { token } = await scene.checkLater();
  const found = { token, works: scene.works(), touched: scene.touched(), standbys: scene.standbys() };
  expect({ ...found, leaks: scene.leaks(scene.output()) }).toEqual({
    token: 'live',
    works: true,
    touched: [],
    standbys: [],
    leaks: [],
  });
}

describe.each(Object.entries(MODES))('%s', (_name, mode) => {
  const cases = SETTINGS.map((switches) => (mode.standby === false ? { ...switches, jwtMay: 'manage' } : switches));
  test.each(cases)('survives each fault at each call: id $idOnRotate, prefix $prefixForm', async (switches) => {
    const clean = await prepare(mode, switches);
    expect(await clean.rotate()).toEqual({});
    for (const [index, call] of clean.world.calls.entries()) {
      for (const [name, fault] of Object.entries(FAULTS)) {
        for (const healer of name.startsWith('dies') ? ['retry', 'check'] : ['retry']) {
          await run(mode, switches, index, fault, healer).catch(
            naming(`call ${index} (${call.name}), ${name}, then the ${healer}`),
          );
        }
      }
    }
  });

  if (mode.standby === false) return;
  const outages = [...Object.keys(OUTAGES), 'aws'].map((outage, i) => [outage, cases[i % cases.length]]);
  test.each(outages)('survives each fault at each change, and then three days of %s', async (outage, switches) => {
    const clean = await prepare(mode, switches);
    await clean.rotate();
    for (const [index, call] of [...clean.world.calls.entries()].filter(([, call]) => isWrite(call))) {
      for (const [name, fault] of Object.entries(FAULTS)) {
        await runWithOutage(mode, switches, index, fault, outage).catch(
          naming(`call ${index} (${call.name}), ${name}`),
        );
      }
    }
  });
});
