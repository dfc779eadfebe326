import { setUpCommand } from './command';
import { logLine } from './in-process-function';
import { setUp } from './scene';
import { HOUR, MINUTE } from './virtual-time';

export const iso = (time) => new Date(time).toISOString();

/**
 * A secret that rotates every four hours in a World, so that days take no time. `publish` copies what its function
 * logged to a sandbox, and gives a way to run `report` on that.
 */
export function loggedHistory({ env, handler, ...options } = {}) {
  const settings = { ...options, env: { ROTATION_INTERVAL_HOURS: '4', ...env } };
  const scene = setUp(settings);
  const { world } = scene;
  if (handler) world.handler = handler;
  const start = world.time.now;
  const wait = async (hours) => {
    for (const end = world.time.now + hours * HOUR; world.time.now < end; ) {
      const next = world.time.now + 10 * MINUTE;
      await scene.check();
      await world.pass(next - world.time.now);
    }
  };
  return Object.assign(scene, {
    start,
    /** Lets the hours pass, with the check running. */
    wait,
    async rotateAfter(...waits) {
      for (const hours of waits) await wait(hours).then(scene.rotate);
    },
    async publish(isKept = () => true) {
      await scene.check();
      const published = await setUpCommand(settings);
      const { box, cli, deployment } = published;
      for (const { level, message, at, ...fields } of world.logs.filter(isKept)) {
        box.logs.write(deployment.functionArn, logLine(level, message, fields), at);
      }
      deployment.secret.createdAt = scene.secret.createdAt;
      box.clock.offsetMs = world.time.now - Date.now();
      const period = (from, to) =>
        `--since ${iso(start + from * HOUR)}${to ? ` --until ${iso(start + to * HOUR)}` : ''}`;
      /** The secret's row, for a period that is given in hours from the start. */
      const row = async (from = 0, to = undefined, flags = '') =>
        (await cli(`report ci --json ${period(from, to)} ${flags}`.trim())).json.secrets[0];
      return { ...published, row, period };
    },
  });
}
