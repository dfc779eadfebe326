import { describe, expect, test } from 'vitest';
import { setUp } from '../support/scene';
import { DAY } from '../support/virtual-time';

describe.each(['single', 'alternating'])('104 weekly rotations, %s', (strategy) => {
  const cases = ['same-date', 'same-duration'].flatMap((expiry) =>
    ['30d', '6m'].flatMap((expiresIn) => ['changed', 'kept'].map((id) => [expiry, expiresIn, id])),
  );
  test.each(cases)(
    'never meet an expired token: %s, born with %s, id %s',
    async (expiryOnRotate, expiresIn, idOnRotate) => {
      const scene = setUp({ strategy, token: { expiresIn }, switches: { expiryOnRotate, idOnRotate } });
      for (let week = 0; week < 104; week++) {
        const cached = scene.current();
        // Secrets Manager may pick any time in the day's window.
        await scene.world.pass(week % 3 === 0 ? 7.99 * DAY : 6.5 * DAY);
        expect(await scene.check()).toMatchObject({ token: 'live', rotation: 'ok', expiring: false });
        expect(await scene.rotate()).toEqual({});
        expect(scene.ours()).toHaveLength(strategy === 'single' ? 1 : 2);
        if (strategy === 'alternating')
          expect(scene.tokens.byValue(cached).expiresAt).toBeGreaterThan(scene.world.time.now + 8 * DAY);
      }
      expect(scene.count('rotate')).toBeGreaterThan(104 * 0.66);
      expect(scene.ours()[0].lifeMs).toBeGreaterThanOrEqual(scene.first.lifeMs);
    },
  );
});
