import { anyEnkryptify } from '../support/faults';
import { tokenOf, valueFor } from '../support/scene';
import { MINUTE, SECOND } from '../support/virtual-time';
import { World } from '../support/world';

/** Starts `count` rotations at one instant behind one IP, on virtual time. A failed one is retried after 30 s. */
export async function rotateFleet(count) {
  const world = new World();
  const { tokens, requestsPerMinute } = world.enkryptify;
  const fleet = Array.from({ length: count }, (_, i) => {
    const token = tokens.create({ name: `token ${i}` });
    return { old: token.value, deployment: world.deploy(`token-${i}`, valueFor(token)) };
  });
  const start = world.time.now;
  let retries = 0;
  const rotate = async ({ deployment }) => {
    const events = world.rotations.start(deployment.secret);
    const attempt = () => world.rotations.attempt(deployment.secret, events, (event) => world.start(deployment, event));
    while ((await attempt()).error && world.time.now < start + 60 * MINUTE) {
      retries++;
      await world.time.sleep(30 * SECOND);
    }
  };
  await world.time.run(Promise.all(fleet.map(rotate)));

  const tookMs = world.time.now - start;
  const calls = world.calls.filter(anyEnkryptify).length;
  const standbysLeft = tokens.live().length - count;
  // The checks revoke each standby token that met the rate limit. They are not all due at the same instant.
  await world.pass(5 * MINUTE);
  for (const { deployment } of fleet)
    await world.pass(1.5 * SECOND).then(() => world.invoke(deployment, { action: 'check' }));

  const currents = fleet.map(({ deployment }) => tokenOf(deployment.secret.text()));
  // The limit is a window of a minute, and the calls of the last window can all be made as it opens.
  const leastMs = (Math.ceil((6 * count) / requestsPerMinute) - 1) * MINUTE;
  return {
    finished: currents.filter((current, i) => current !== fleet[i].old).length,
    lost: currents.filter((current) => !tokens.byValue(current)).length,
    strays: tokens.live().length - count,
    standbysLeft,
    pages: world.metrics.filter(({ name, value }) => /Failed|Overdue|Dead/.test(name) && value > 0).length,
    calls,
    retries,
    tookMs,
    leastMs,
  };
}
