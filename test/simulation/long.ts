import { availableParallelism } from 'node:os';
import { parseArgs } from 'node:util';
import { isMainThread, parentPort, Worker } from 'node:worker_threads';
import { VirtualTime } from '../support/virtual-time';
import { simulatePeople } from './people/simulate';
import { simulate } from './simulate';

const SIMULATIONS = { 'faults alone': simulate, 'with people': simulatePeople };
const HISTORIES_PER_SEED = 200;

/**
 * npm run simulate -- [--people 20000] [--faults 2000] [--seed <first>]. The first two are numbers of histories. Without
 * --seed, the seeds are new. With --rotations <n>, it runs both kinds until they add up to that many rotations instead.
 * It stops at the first promise that is broken.
 */
async function main() {
  const text = { type: 'string' };
  const { values } = parseArgs({ options: { people: text, faults: text, rotations: text, seed: text } });
  const {
    rotations,
    people = rotations ?? 20_000,
    faults = rotations ?? 2000,
    seed = Math.floor(Date.now() / 1000),
  } = values;
  if (![people, faults, seed].every((it) => /^\d+$/.test(it))) throw new Error('Each option takes a whole number.');
  const batchesOf = (name, histories) =>
    Array.from({ length: Math.ceil(histories / HISTORIES_PER_SEED) }, (_, i) => ({ name, seed: Number(seed) + i }));
  const batches = [...batchesOf('faults alone', faults), ...batchesOf('with people', people)].sort(
    (a, b) => a.seed - b.seed,
  );
  const totals = {};
  const isDone = () =>
    batches.length === 0 || Object.values(totals).reduce((sum, it) => sum + it.rotations, 0) >= (rotations ?? Infinity);

  const work = () =>
    new Promise((resolve, reject) => {
      const worker = new Worker(__filename).on('error', reject);
      const next = () => (isDone() ? resolve(worker.terminate()) : worker.postMessage(batches.shift()));
      worker.on('message', ({ name, seed, counts }) => {
        totals[name] ??= {};
        for (const key in counts) totals[name][key] = (totals[name][key] ?? 0) + counts[key];
        console.log(`seed ${seed}, ${name}: ${JSON.stringify(totals[name])}`);
        next();
      });
      next();
    });
  await Promise.all(Array.from({ length: availableParallelism() }, work));
  console.log(`Every promise held, from seed ${seed}: ${JSON.stringify(totals)}`);
}

if (isMainThread) {
  main().catch((error) => {
    console.error(error.message);
    process.exit(1);
  });
} else {
  // Both save time. Nothing here waits for real input or output, and a failure tells its own story.
  VirtualTime.whenIdle = process.nextTick;
  Error.stackTraceLimit = 0;
  parentPort.on('message', async ({ name, seed }) => {
    const counts = await SIMULATIONS[name]({ histories: HISTORIES_PER_SEED, seed });
    parentPort.postMessage({ name, seed, counts: { histories: HISTORIES_PER_SEED, ...counts } });
  });
}
