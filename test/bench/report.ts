/** `report` over a year of 20 and of 200 secrets. To run it alone: `npm run bundle && npx tsx test/bench/report.ts`. */
import { execFile } from 'node:child_process';
import { resolve } from 'node:path';
import { promisify } from 'node:util';
import { logGroupOf } from '../../sandbox/logs';
import { Sandbox } from '../../sandbox/sandbox';
import { logLine } from '../support/in-process-function';
import { arrange } from '../support/scene';
import { DAY, HOUR, MINUTE } from '../support/virtual-time';
import { World } from '../support/world';
import { peakMbIn, WATCH_MEMORY } from './peak-memory';

const WEEKS = 52;
const CHECK = 'Check: the token is';

/** A year of the function's log, up to now. The rotations are real, and each week's one real check is repeated. */
async function yearOfLog() {
  const world = new World();
  const start = Date.now() - WEEKS * 7 * DAY - 2 * DAY;
  world.time.now = start;
  const { deployment, secret } = arrange(world);
  const events = [];
  const add = (timestamp, { level, message, at: _at, ...fields }) =>
    events.push({ timestamp, message: logLine(level, message, fields), logStreamName: '2030/01/01/[$LATEST]0' });
  for (let week = 0; week <= WEEKS; week++) {
    await world.invoke(deployment, { action: 'check' });
    const check = world.logs.splice(0).find(({ message }) => message.startsWith(CHECK));
    const end = Math.min(start + (week + 1) * 7 * DAY, Date.now());
    for (let at = check.at; at < end; at += 5 * MINUTE) {
      add(at, { ...check, health: { ...check.health, tokenAgeHours: (at - check.at) / HOUR } });
    }
    if (week === WEEKS) break;
    await world.pass(end - world.time.now);
    await world.attempt(deployment, world.rotations.start(secret));
    for (const line of world.logs.splice(0)) add(line.at, line);
  }
  return { start, events };
}

/** Runs the built command, which keeps to its own rate limit. Every secret has the same log, to spare this machine. */
async function reportOn(count, { start, events }) {
  const box = await Sandbox.start();
  try {
    for (let i = 0; i < count; i++)
      box.logs.groups.set(logGroupOf(box.deploy(`token-${i}`, undefined).functionArn), events);
    // Pages of one size, so that the number of calls does not depend on how the secrets' searches interleave.
    box.logs.searchedPerPage = [50_000];
    const sent = { calls: 0, checks: 0 };
    box.intercept = ({ name }, effect) => {
      const reply = effect();
      if (name !== 'FilterLogEvents') return reply;
      sent.calls++;
      sent.checks += reply.body.split(CHECK).length - 1;
      return reply;
    };
    const command = [
      resolve('dist/bin/enkryptify-rotator.js'),
      'report',
      '--json',
      '--since',
      new Date(start).toISOString(),
    ];
    const began = performance.now();
    const { stdout, stderr } = await promisify(execFile)(process.execPath, ['--import', WATCH_MEMORY, ...command], {
      env: box.awsEnv(),
    });
    const seconds = (performance.now() - began) / 1000;
    const { secrets } = JSON.parse(stdout);
    const isRight = (row) => row.rotations === WEEKS && row.longestLifeHours === 168 && row.gaps.length === 0;
    if (secrets.filter(isRight).length !== count) throw new Error(`A wrong report: ${JSON.stringify(secrets[0])}`);
    return { ...sent, seconds, peakMb: peakMbIn(stderr) };
  } finally {
    box.stop();
  }
}

export async function benchReport(report) {
  const log = await yearOfLog();
  const [few, many] = [await reportOn(20, log), await reportOn(200, log)];
  const compare = (measure, key, unit, more = '') => {
    const detail = `${many[key].toFixed(0)} ${unit} against ${few[key].toFixed(0)} ${unit}${more}`;
    // Ten times the secrets, and a tenth more for noise and for the calls that the rate limit lets go at once.
    report(measure, `${(many[key] / few[key]).toFixed(2)}x`, detail, 11);
  };
  compare("a year's report of 200 secrets, against 20", 'seconds', 's', `; ${many.calls} calls against ${few.calls}`);
  compare('  peak memory', 'peakMb', 'MB');
  const checks = log.events.filter(({ message }) => message.includes(CHECK)).length;
  const each = many.checks / 200;
  report("  checks' lines downloaded", `${((100 * each) / checks).toFixed(3)}%`, `${each} of ${checks} a secret`, 0.1);
}

if (require.main === module) {
  benchReport((measure, figure, detail, limit) => {
    const isWithin = Number.parseFloat(figure) <= limit;
    console.log(`${measure.padEnd(46)} ${figure.padEnd(9)} ${isWithin ? 'within' : 'MISSED'} ${limit}  ${detail}`);
    if (!isWithin) process.exitCode = 1;
  });
}
