import { describe, expect, test } from 'vitest';
import { awsError, inject } from '../support/faults';
import { setUp } from '../support/scene';

describe('promotion', () => {
  test.each(['single', 'alternating'])(
    'falls back on a Put if labels may not be moved, and pages: %s',
    async (strategy) => {
      const scene = setUp({ strategy, switches: { rotationTokenFor: 'own-version' } });
      inject(scene.world, 'UpdateSecretVersionStage', awsError('AccessDeniedException'), Infinity);
      for (let i = 0; i < 2; i++) {
        const before = scene.current();
        expect([await scene.rotate(), scene.works(), scene.current() === before]).toEqual([{}, true, false]);
      }
      expect([scene.isStuck(), scene.metric('RotationFailed')]).toEqual([false, [1, 1]]);
      expect((await scene.act('doctor')).blockers).toMatchObject([
        { nextStep: expect.stringMatching(/UpdateSecretVersionStage/) },
      ]);
    },
  );

  test("sends RotationToken with the rotation's own version only", async () => {
    const scene = setUp({ switches: { rotationTokenFor: 'own-version' } });
    expect(await scene.rotate()).toEqual({});
    const carrying = scene.world.calls.filter(({ input }) => input.RotationToken);
    expect(carrying.map(({ input }) => input.ClientRequestToken)).toEqual([scene.rotationId]);
  });
});
