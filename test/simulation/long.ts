import { availableParallelism } from 'node:os';
import { parseArgs } from 'node:util';
import { isMainThread, parentPort, Worker } from 'node:worker_threads';
import { VirtualTime } from '../support/virtual-time';
import { people } from './people/simulate';
import { search, store } from './search';
import { faults } from './simulate';
import { Tally } from './tally';
import { thief } from './thief/simulate';

/** Each simulation, and how many histories of it to run unless an option of its name says otherwise. */
const SIMULATIONS = new Map([
  [people, 36_000],
  [faults, 4000],
  [thief, 5000],
]);
const HISTORIES_PER_SEED = 200;

/**
 * npm run simulate -- [--people N] [--faults N] [--thief N] [--seed <first>] [--workers N]. Without --seed, the seeds are
 * new. It counts the histories that break a promise and goes on, and stores the first that breaks each promise.
 */
async function main() {
  const names = [...[...SIMULATIONS.keys()].map(({ name }) => name), 'seed', 'workers'];
  const { values } = parseArgs({ options: Object.fromEntries(names.map((name) => [name, { type: 'string' }])) });
  if (!Object.values(values).every((it) => /^\d+$/.test(it))) throw new Error('Each option takes a whole number.');
  const seed = Number(values.seed ?? Math.floor(Date.now() / 1000));
  const results = new Map([...SIMULATIONS.keys()].map(({ name }) => [name, { tally: new Tally(), failures: [] }]));
  const batchesOf = ([{ name }, usual]) => {
    const length = Math.ceil((values[name] ?? usual) / HISTORIES_PER_SEED);
    return Array.from({ length }, (_, i) => ({ name, seed: seed + i, share: i / length }));
  };
  const batches = [...SIMULATIONS].flatMap(batchesOf).sort((a, b) => a.share - b.share);

  const work = () =>
    new Promise((resolve, reject) => {
      const worker = new Worker(__filename).on('error', reject);
      const next = () => {
        const batch = batches.shift();
        if (!batch) return resolve(worker.terminate());
        worker.postMessage({ ...batch, stored: results.get(batch.name).failures.map(({ promise }) => promise) });
      };
      worker.on('message', (done) => {
        const { tally, failures } = results.get(done.name);
        tally.add(done.tally);
        failures.push(...done.failures);
        for (const failure of done.failures) console.log(lineOf(failure));
        console.log(`seed ${done.seed}, ${done.name}: ${failures.length} of ${tally.counts.histories} failed so far`);
        next();
      });
      next();
    });
  await Promise.all(Array.from({ length: Number(values.workers ?? availableParallelism()) }, work));

  for (const [name, { tally, failures }] of results) {
    if (!tally.counts.histories) continue;
    console.log(
      `\n${name}, from seed ${seed}: ${failures.length} of ${tally.counts.histories} histories broke a promise`,
    );
    console.log([...failures.map(lineOf), tally].join('\n'));
    if (failures.length > 0) process.exitCode = 1;
  }
}

const lineOf = ({ seed, place, promise, path }) =>
  `BROKEN in ${seed}:${place}: ${promise}${path ? `. See ${path}` : ''}`;

if (isMainThread) {
  main().catch((error) => {
    console.error(error.message);
    process.exit(1);
  });
} else {
  // Both save time. Nothing here waits for real input or output, and a failure tells its own story.
  VirtualTime.whenIdle = process.nextTick;
  Error.stackTraceLimit = 0;
  parentPort.on('message', async ({ name, seed, stored }) => {
    const simulation = [...SIMULATIONS.keys()].find((it) => it.name === name);
    const { tally, failures } = await search(simulation, { histories: HISTORIES_PER_SEED, seed });
    for (const failure of failures) {
      if (!stored.includes(failure.promise)) failure.path = await store(simulation, failure);
      stored.push(failure.promise);
    }
    parentPort.postMessage({ name, seed, tally, failures });
  });
}
