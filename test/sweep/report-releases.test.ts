import { describe, expect, test } from 'vitest';
import { invoke } from '../../lambda/invoke';
import { buildRelease, isInClone, RELEASES } from '../released/releases';
import { inject, status } from '../support/faults';
import { loggedHistory } from '../support/logged-history';

const LONGEST_LIFE = { single: 5, alternating: 9 };

describe.each(Object.keys(RELEASES).filter(isInClone))('report reads what %s logged', (version) => {
  const release = buildRelease(version);

  test.each(Object.keys(LONGEST_LIFE))('under %s, and on through an upgrade', async (strategy) => {
    const history = loggedHistory({ strategy, handler: await release });
    await history.rotateAfter(3, 4, 5);
    await history.wait(1);
    inject(history.world, 'rotate', status(403));
    await history.rotate();
    await history.wait(1);
    history.world.handler = invoke;
    await history.act('recover');
    await history.rotateAfter(1);
    const { row } = await history.publish();

    const before = await row(4, 13.5);
    const longestLifeHours = LONGEST_LIFE[strategy];
    expect(before).toMatchObject({ rotations: 2, failures: 1, longestLifeHours, tokenAtEnd: 'live' });
    // What a release did not log is a gap, and is not made up.
    expect(before.permission).toBe(version < '0.3' ? null : 'read-write');
    expect(before.gaps.some((gap) => gap.includes("lacks the token's rights"))).toBe(version < '0.3');
    expect(await row()).toMatchObject({
      tokenName: history.first.name,
      permission: 'read-write',
      rotations: 4,
      failures: 1,
      longestLifeHours,
      gaps: version < '0.2' ? [expect.stringContaining('does not say when one of the values was stored')] : [],
    });
  });
});
