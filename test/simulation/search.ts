/**
 * Runs a simulation, which is `{ name, history, replay }`. `history` is a fast-check arbitrary that gives plain JSON.
 * `replay(history, tally, options)` throws if a promise is broken, with the promise as the message's first line. With
 * the option `record`, it writes into the history all that it drew.
 */
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { shrink } from './shrink';
import { Tally } from './tally';

const folderOf = ({ name }) => join('test/simulation/histories', name);
const promiseIn = (error) => error.message.split('\n')[0];

/** The promise that a history breaks, if any. */
export const brokenBy = (simulation, history, options) =>
  simulation.replay(history, new Tally(), options).then(() => undefined, promiseIn);

/** Plays the histories that a seed gives. It goes on after a failure, unless `stopAtFirst` is set. */
export async function search(simulation, { histories, seed, stopAtFirst, ...options }) {
  const tally = new Tally();
  const failures = [];
  for (const [place, history] of fc.sample(simulation.history, { seed, numRuns: histories }).entries()) {
    tally.count('histories');
    await simulation.replay(history, tally, options).catch((error) => {
      failures.push({ promise: promiseIn(error), message: error.message, seed, place, history });
    });
    if (stopAtFirst && failures.length > 0) break;
  }
  return { tally, failures };
}

/** Shrinks a failing history, and writes it where the tests replay it from. Gives the file's path. */
export async function store(simulation, { history, promise, seed, place }, { name, commit, ...options } = {}) {
  const recorded = JSON.parse(JSON.stringify(history));
  await brokenBy(simulation, recorded, { ...options, record: true });
  const stillFails = async (one) => (await brokenBy(simulation, one, options)) === promise;
  // One that fails only with the draws of its seed is kept as it was generated.
  const small = (await stillFails(structuredClone(recorded))) ? await shrink(recorded, stillFails) : history;
  const words = (name ?? `${promise} ${seed} ${place}`).toLowerCase().replaceAll("'", '').match(/\w+/g);
  const path = join(folderOf(simulation), `${words.slice(-16).join('-')}.json`);
  mkdirSync(folderOf(simulation), { recursive: true });
  writeFileSync(path, `${JSON.stringify({ broke: promise, commit, history: small }, undefined, 2)}\n`);
  return path;
}

/** Each has the `name` of its file, the promise that it `broke`, and a `commit` whose code breaks that promise. */
export function storedHistories(simulation) {
  const read = (file) => JSON.parse(readFileSync(join(folderOf(simulation), file), 'utf8'));
  return readdirSync(folderOf(simulation)).map((file) => ({ name: file.replace('.json', ''), ...read(file) }));
}
