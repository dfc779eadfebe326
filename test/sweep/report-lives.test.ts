import { expect, test } from 'vitest';
import { SWITCHES } from '../../sandbox/switches';
import { FAULTS, inject, isWrite } from '../support/faults';
import { loggedHistory } from '../support/logged-history';
import { HOUR, seeded } from '../support/virtual-time';

/** A record is written at a rotation's end, which after a fault may be a check or two after the value changed. */
const MARGIN_HOURS = 0.4;

test.each(Array.from({ length: 30 }, (_, seed) => seed))(
  "with a fault in each rotation, the report agrees with Enkryptify's own record of each value: seed %i",
  async (seed) => {
    const random = seeded(seed);
    const pick = (list) => list[Math.floor(random() * list.length)];
    const switches = Object.fromEntries(
      ['idOnRotate', 'prefixForm', 'tokenForm'].map((name) => [name, pick(SWITCHES[name])]),
    );
    const history = loggedHistory({
      seed,
      switches,
      strategy: pick(['single', 'alternating']),
      manager: pick([true, false]),
    });
    const { world, tokens } = history;
    const storedAt = new Map([[history.current(), history.start]]);
    for (let round = 0; round < 5; round++) {
      await history.wait(pick([1, 2, 3]));
      let writesToPass = pick([0, 1, 2, 3, 4, 5, 6, 7, 8]);
      const fault = inject(world, (call) => isWrite(call) && writesToPass-- === 0, pick(Object.values(FAULTS)));
      const { error } = await history.rotate();
      fault.lift();
      if (error) await history.wait(0.1).then(history.retry);
      if (!storedAt.has(history.current())) storedAt.set(history.current(), world.time.now);
    }
    await history.wait(1);
    const row = await (await history.publish()).row();

    const lives = [...storedAt].map(([value, from]) => (tokens.values.get(value).diedAt ?? world.time.now) - from);
    const isOff = Math.abs(row.longestLifeHours - Math.max(...lives) / HOUR) > MARGIN_HOURS;
    expect({ rotations: row.rotations, isOff, gaps: row.gaps }).toEqual({
      rotations: storedAt.size - 1,
      isOff: false,
      gaps: [],
    });
  },
);
