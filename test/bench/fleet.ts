import { DECLARED, variablesFor } from '../support/declared';
import { anyEnkryptify } from '../support/faults';
import { tokenOf, valueFor } from '../support/scene';
import { HOUR, MINUTE, SECOND } from '../support/virtual-time';
import { World } from '../support/world';

export const CHECK_EVERY_MS = 5 * MINUTE;
/** A clean creation lists, creates, and then tests the new token with a call of its own. */
const CALLS_TO_CREATE = 3;

export const pagesIn = ({ metrics }) =>
  metrics.filter(({ name, value }) => /Failed|Overdue|Dead/.test(name) && value > 0).length;

/** The limit is a window of a minute, and the calls of the last window can all be made as it opens. */
const leastMsFor = (calls, perMinute) => (Math.ceil(calls / perMinute) - 1) * MINUTE;

/** Gives the number of retries. */
async function rotateWithRetries(world, deployment) {
  const end = world.time.now + HOUR;
  const events = world.rotations.start(deployment.secret);
  const attempt = () => world.rotations.attempt(deployment.secret, events, (event) => world.start(deployment, event));
  let retries = 0;
  for (; (await attempt()).error && world.time.now < end; retries++) await world.time.sleep(30 * SECOND);
  return retries;
}

/** The next round of checks, which are not all due at the same instant. */
async function checkEach(world, deployments) {
  await world.pass(CHECK_EVERY_MS);
  for (const deployment of deployments) {
    await world.pass(1.5 * SECOND);
    await world.invoke(deployment, { action: 'check' });
  }
}

/** Starts `count` rotations at one instant behind one IP, on virtual time. A failed one is retried after 30 s. */
export async function rotateFleet(count) {
  const world = new World();
  const { tokens, requestsPerMinute } = world.enkryptify;
  const fleet = Array.from({ length: count }, (_, i) => {
    const token = tokens.create({ name: `token ${i}` });
    return { old: token.value, deployment: world.deploy(`token-${i}`, valueFor(token)) };
  });
  const deployments = fleet.map(({ deployment }) => deployment);
  const start = world.time.now;
  const retries = await world.time.run(Promise.all(deployments.map((one) => rotateWithRetries(world, one))));

  const tookMs = world.time.now - start;
  const calls = world.calls.filter(anyEnkryptify).length;
  const standbysLeft = tokens.live().length - count;
  await checkEach(world, deployments); // they revoke each standby token that met the rate limit

  const currents = fleet.map(({ deployment }) => tokenOf(deployment.secret.text()));
  return {
    finished: currents.filter((current, i) => current !== fleet[i].old).length,
    lost: currents.filter((current) => !tokens.byValue(current)).length,
    strays: tokens.live().length - count,
    standbysLeft,
    pages: pagesIn(world),
    calls,
    retries: retries.reduce((sum, n) => sum + n),
    tookMs,
    leastMs: leastMsFor(6 * count, requestsPerMinute),
  };
}

/** When each deployment's checks come, counted from the start. A rule's phase is set by when it was deployed. */
const FIRST_CHECK_MS = {
  'checks spread out': (i, count) => (i / count) * CHECK_EVERY_MS,
  'checks in step': () => 0,
};

/**
 * Creates `count` declared tokens with one manager behind one IP, on virtual time. `by` says what starts and retries each:
 * - `rotations`: all at one instant, and a failed one again after 30 s, as in `rotateFleet`. The checks come afterwards.
 * - a key of `FIRST_CHECK_MS`: the check alone, every five minutes. Checks of finished secrets use up the limit too.
 */
export async function createFleet(count, by, seed) {
  const world = new World({}, seed);
  const { tokens, requestsPerMinute } = world.enkryptify;
  const MANAGER_SECRET_ARN = world.secrets.create('manager', tokens.create({ name: 'manager' }).value).arn;
  const fleet = Array.from({ length: count }, (_, i) =>
    world.deploy(`token-${i}`, undefined, { MANAGER_SECRET_ARN, ...variablesFor({ ...DECLARED, name: `token ${i}` }) }),
  );
  const start = world.time.now;
  const filledAt = new Map();
  world.intercept = ({ deployment }, effect) => {
    const reply = effect();
    if (deployment.secret.text() && !filledAt.has(deployment)) filledAt.set(deployment, world.time.now);
    return reply;
  };
  const check = async (deployment, i) => {
    for (let at = start + FIRST_CHECK_MS[by](i, count); at < start + HOUR; at += CHECK_EVERY_MS) {
      await world.time.sleep(at - world.time.now);
      if (filledAt.size === count) return;
      await world.start(deployment, { action: 'check' });
    }
  };
  await world.time.run(Promise.all(fleet.map(by === 'rotations' ? (one) => rotateWithRetries(world, one) : check)));
  const calls = world.calls.filter(anyEnkryptify).length;
  await checkEach(world, fleet);

  const created = fleet.filter(({ secret }) => tokens.byValue(tokenOf(secret.text()))).length;
  return {
    created,
    strays: tokens.live().length - 1 - created,
    pages: pagesIn(world),
    calls,
    tookMs: Math.max(...filledAt.values()) - start,
    leastMs: leastMsFor(CALLS_TO_CREATE * count, requestsPerMinute),
  };
}
