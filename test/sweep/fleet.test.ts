import { expect, test } from 'vitest';
import { createFleet } from '../bench/fleet';

test.each([
  [200, 'rotations'],
  [200, 'checks spread out'],
  [100, 'checks in step'],
])('%i declared tokens behind one IP are all created by %s, and page nobody', async (count, by) => {
  expect(await createFleet(count, by)).toMatchObject({ created: count, strays: 0, pages: 0 });
});
