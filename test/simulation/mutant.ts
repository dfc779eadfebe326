import { readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { buildFunction } from '../support/build-function';

/** The function with one piece of its source replaced. */
export function mutant(file, safeguard, without) {
  expect(readFileSync(file, 'utf8')).toContain(safeguard);
  return buildFunction((path) => {
    const source = readFileSync(path, 'utf8');
    return path === file ? source.replace(safeguard, without) : source;
  });
}
