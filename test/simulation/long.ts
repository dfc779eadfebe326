import { parseArgs } from 'node:util';
import { noTotals, simulate } from './simulate';

/** npm run simulate -- [--rotations 100000] [--seed 1] */
async function main() {
  const { values } = parseArgs({ options: { rotations: { type: 'string' }, seed: { type: 'string' } } });
  const wanted = Number(values.rotations ?? 100_000);
  const firstSeed = Number(values.seed ?? Date.now() % 1e9);
  if (!(wanted > 0) || !Number.isInteger(firstSeed)) throw new Error('--rotations and --seed take whole numbers.');
  const totals = noTotals();
  for (let seed = firstSeed; totals.rotations < wanted; seed++) {
    const batch = await simulate({ histories: 200, seed });
    for (const key in totals) totals[key] += batch[key];
    console.log(`seed ${seed}: ${JSON.stringify(totals)}`);
  }
  console.log(`Every promise held through ${totals.rotations} rotations, from seed ${firstSeed}.`);
}

main().catch((error) => {
  console.error(error.message);
  process.exitCode = 1;
});
