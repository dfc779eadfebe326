import { rotateMany } from '../../cli/commands/rotate-many';
import { DECLARED, variablesFor } from '../support/declared';
import { anyEnkryptify } from '../support/faults';
import { tokenOf, valueFor } from '../support/scene';
import { MINUTE } from '../support/virtual-time';
import { World } from '../support/world';
import { commandInWorld } from './command-in-world';
import { CHECK_EVERY_MS, pagesIn } from './fleet';

/** `count` secrets behind one address, which rotate themselves or have one manager. `age` gives them a past. */
async function deployFleet(world, count, managed, age) {
  const { tokens, requestsPerMinute } = world.enkryptify;
  const MANAGER_SECRET_ARN = managed && world.secrets.create('manager', tokens.create({ name: 'manager' }).value).arn;
  const fleet = Array.from({ length: count }, (_, i) => {
    const spec = { ...(managed && DECLARED), name: `token ${i}` };
    const variables = managed ? { MANAGER_SECRET_ARN, ...variablesFor(spec) } : {};
    return Object.assign(world.deploy(`token-${i}`, valueFor(tokens.create(spec)), variables), { vpcId: 'vpc-1' });
  });
  await age?.(world, fleet);
  const callsBefore = world.calls.length;
  const callsSince = () => world.calls.slice(callsBefore).filter(anyEnkryptify).length;
  // One rotation by itself shows how many calls each needs. None of the command's own questions is counted in that.
  await world.attempt(fleet[0], world.rotations.start(fleet[0].secret));
  const callsToRotate = callsSince();
  await world.pass(CHECK_EVERY_MS);
  await world.invoke(fleet[0], { action: 'check' });
  const callsToCheck = callsSince() - callsToRotate;
  await world.pass(CHECK_EVERY_MS);

  // The limit is a window of a minute. The checks take their share of each but the last, which need only open.
  const leftByChecks = requestsPerMinute - (callsToCheck * count * MINUTE) / CHECK_EVERY_MS;
  return { fleet, leastMs: Math.ceil((callsToRotate * count - requestsPerMinute) / leftByChecks) * MINUTE };
}

/** Runs each function's check every five minutes, spread evenly, until the function that this gives is called. */
function startChecks(world, fleet) {
  let cancel = () => {};
  const next = (turn) => {
    world.start(fleet[turn % fleet.length], { action: 'check' });
    cancel = world.time.after(CHECK_EVERY_MS / fleet.length, () => next(turn + 1));
  };
  next(0);
  return () => cancel();
}

/**
 * Runs `rotate --all` on simulated time, while the checks go on and take their share of the address's rate limit.
 * `arrange` may break something first. A rotation that fails is not retried.
 */
export async function rotateAll(count, { managed, arrange, age, switches, choice = { all: true }, ...options } = {}) {
  const world = new World(switches);
  world.latencyMs = ({ service }) => (service === 'enkryptify' ? 100 : 20);
  const { fleet, leastMs } = await deployFleet(world, count, managed, age);
  const { tokens } = world.enkryptify;
  const values = () => fleet.map(({ secret }) => tokenOf(secret.text()));
  const before = values();
  const stopChecks = startChecks(world, fleet);
  arrange?.(world, fleet);

  const start = world.time.now;
  const report = await commandInWorld(world, fleet, (context) =>
    rotateMany(context, { secrets: [], ...choice }, { timeout: 300, yes: true, ...options }),
  );
  const tookMs = world.time.now - start;
  const calls = world.calls.filter((call) => anyEnkryptify(call) && call.at >= start);
  await world.pass(CHECK_EVERY_MS); // so that every check has seen the result
  stopChecks();

  return {
    report,
    tookMs,
    leastMs,
    lastDeadMs: Math.max(...before.map((value) => tokens.values.get(value).diedAt ?? Infinity)) - start,
    calls: calls.length,
    limited: calls.filter(({ reply }) => reply === 429).length,
    unfinished: values().filter((value, i) => value === before[i]).length,
    lost: values().filter((value) => !tokens.byValue(value)).length,
    strays: tokens.live().length - count - (managed ? 1 : 0),
    pages: pagesIn(world),
    failedRotations: world.outcomes.filter(({ error }) => error).length,
  };
}

export async function benchRotateMany(report) {
  // Each is set against plain rotations, so the last shows what the further calls of a reissue cost.
  const runs = [
    ['rotate --all of 200, against the least time', {}, 1.3],
    ['  with one manager', { managed: true }],
    ['  with --reissue', { managed: true, reissue: true }],
  ];
  for (const [label, options, limit] of runs) {
    const { tookMs, leastMs, calls, limited, unfinished, lost, strays, pages, ...run } = await rotateAll(200, options);
    const times = `${Math.round(tookMs / 1000)} s against ${leastMs / 1000} s; ${calls} calls, ${limited} over the limit`;
    report(label, `${(tookMs / leastMs).toFixed(2)}x`, times, limit);
    const bad = unfinished + lost + strays + pages + Number(!run.report.ok);
    report('    unfinished, lost, stray or alarmed', String(bad), '', 0);
  }
}
