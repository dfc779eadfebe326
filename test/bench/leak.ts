/** `rotate --all --leaked` of secrets with a year of versions each, where rotation keeps ids and where it changes them. */
import { execFile } from 'node:child_process';
import { resolve } from 'node:path';
import { promisify } from 'node:util';
import { invoke } from '../../lambda/invoke';
import { Sandbox } from '../../sandbox/sandbox';
import { runInProcess } from '../support/in-process-function';
import { tokenOf, valueFor } from '../support/scene';
import { DAY, MINUTE } from '../support/virtual-time';
import { peakMbIn, WATCH_MEMORY } from './peak-memory';
import { rotateAll } from './rotate-many';

const WEEKS = 52;
const switchesFor = (idOnRotate) => ({ idOnRotate, expiryOnRotate: 'same-duration' });

/** Does what a week's rotations would leave behind, without the function. */
function rotateByHand({ enkryptify: { tokens }, secrets }, fleet) {
  for (const { secret } of fleet) {
    const next = tokens.rotate(tokens.byValue(tokenOf(secret.text())));
    secrets.call('PutSecretValue', { SecretId: secret.arn, SecretString: valueFor(next) });
  }
}

/**
 * Answers a function's call with revoked tokens left out of the list. The command gets the whole list. Parsing 10,000
 * tokens in each invocation too would make the benchmark take an hour.
 */
function withoutRevoked({ switches }, effect) {
  switches.revokedInList = 'hidden';
  const reply = effect();
  switches.revokedInList = 'shown';
  return reply;
}

/** The function's code, with a user agent that tells its calls from the command's. */
const asFunction = (event, outside) => {
  const http = (request) => outside.http({ ...request, headers: { ...request.headers, 'user-agent': 'function' } });
  return invoke(event, { ...outside, http });
};

/** Gives each secret a year of weekly versions. The last is a real rotation's, so that the journals are as in use. */
export async function ageByAYear(world, fleet) {
  // Nothing rotates the manager, if there is one.
  for (const token of world.enkryptify.tokens.all) token.expiresAt += 365 * DAY;
  for (let week = 1; week < WEEKS; week++) {
    await world.pass(7 * DAY);
    rotateByHand(world, fleet);
  }
  world.intercept = (_call, effect) => withoutRevoked(world, effect);
  for (const deployment of fleet) {
    await world.pass(MINUTE);
    await world.attempt(deployment, world.rotations.start(deployment.secret));
  }
  await world.pass(DAY);
}

/** On simulated time, behind one address. A manager that nothing rotates would keep the leak open, so it is left out. */
export function closeLeakOf(count, idOnRotate, managed) {
  const choice = managed ? { managedBy: 'manager' } : { all: true };
  return rotateAll(count, { leaked: true, managed, choice, age: ageByAYear, switches: switchesFor(idOnRotate) });
}

/**
 * The built command's peak memory, as a process of its own. The workspace has the tokens of `inWorkspace` secrets, so
 * its list is the same however many of them are deployed here.
 */
export async function peakMbFor(count, inWorkspace, idOnRotate) {
  const box = await Sandbox.start({ switches: switchesFor(idOnRotate) });
  try {
    box.enkryptify.requestsPerMinute = Infinity; // as each function has an address of its own
    box.clock.offsetMs = -WEEKS * 7 * DAY;
    const fleet = Array.from({ length: inWorkspace }, (_, i) => {
      const [name, value] = [`token-${i}`, valueFor(box.enkryptify.tokens.create({ name: `token ${i}` }))];
      return i < count
        ? runInProcess(box, box.deploy(name, value), asFunction)
        : { secret: box.secrets.create(name, value) };
    });
    for (let week = 1; week < WEEKS; week++) {
      box.clock.offsetMs += 7 * DAY;
      rotateByHand(box, fleet);
    }
    box.clock.offsetMs = 0;
    box.intercept = ({ userAgent }, effect) => (userAgent === 'function' ? withoutRevoked(box, effect) : effect());

    const command = [resolve('dist/bin/enkryptify-rotator.js'), 'rotate', '--all', '--leaked', '--yes'];
    const env = box.awsEnv();
    // It throws unless the command exits 0.
    const { stderr } = await promisify(execFile)(process.execPath, ['--import', WATCH_MEMORY, ...command], { env });
    return peakMbIn(stderr);
  } finally {
    box.stop();
  }
}

export async function benchLeak(report) {
  const runs = [
    ['last leaked value of 200 dead, ids kept', 'kept', false],
    ['  with one manager', 'kept', true],
    ['  ids changed', 'changed', false],
  ];
  for (const [label, ids, managed] of runs) {
    const { lastDeadMs, tookMs, leastMs, calls, limited, ...run } = await closeLeakOf(200, ids, managed);
    const [lastDead, took, least] = [lastDeadMs, tookMs, leastMs].map((ms) => Math.round(ms / 1000));
    const detail = `${lastDead} s against ${least} s; verdict after ${took} s; ${calls} calls, ${limited} over the limit`;
    report(label, `${(lastDeadMs / leastMs).toFixed(2)}x`, detail, 1.6);
    const bad = run.unfinished + run.lost + run.strays + run.pages + Number(!run.report.ok);
    report('    unfinished, lost, stray or alarmed', String(bad), '', 0);
  }
  for (const ids of ['kept', 'changed']) {
    const [few, many] = [await peakMbFor(20, 200, ids), await peakMbFor(200, 200, ids)];
    const detail = `${many.toFixed(0)} MB against ${few.toFixed(0)} MB`;
    report(`peak memory of 200 against 20, ids ${ids}`, `${(many / few).toFixed(2)}x`, detail, 1.5);
  }
}
