import { parseArgs } from 'node:util';
import { simulatePeople } from './people/simulate';
import { simulate } from './simulate';

const SIMULATIONS = { 'faults alone': simulate, 'with people': simulatePeople };

/** npm run simulate -- [--rotations 100000] [--seed 1]. The two simulations take turns until they add up to that. */
async function main() {
  const { values } = parseArgs({ options: { rotations: { type: 'string' }, seed: { type: 'string' } } });
  const wanted = Number(values.rotations ?? 100_000);
  const firstSeed = Number(values.seed ?? Date.now() % 1e9);
  if (!(wanted > 0) || !Number.isInteger(firstSeed)) throw new Error('--rotations and --seed take whole numbers.');
  const totals = {};
  let rotations = 0;
  for (let seed = firstSeed; rotations < wanted; seed++) {
    for (const [name, simulation] of Object.entries(SIMULATIONS)) {
      const batch = await simulation({ histories: 200, seed });
      totals[name] ??= {};
      for (const key in batch) totals[name][key] = (totals[name][key] ?? 0) + batch[key];
      rotations += batch.rotations;
      console.log(`seed ${seed}, ${name}: ${JSON.stringify(totals[name])}`);
    }
  }
  console.log(`Every promise held through ${rotations} rotations, from seed ${firstSeed}.`);
}

main().catch((error) => {
  console.error(error.message);
  process.exitCode = 1;
});
