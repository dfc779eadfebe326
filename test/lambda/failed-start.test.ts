import { describe, expect, test } from 'vitest';
import { inject, isRotateOrCreate, status } from '../support/faults';
import { setUp } from '../support/scene';
import { DAY, MINUTE } from '../support/virtual-time';

describe('a rotation that fails at its start, and is never retried', () => {
  async function failedStart(daysLeft) {
    const scene = setUp({ token: { expiresIn: '30d' } });
    await scene.world.pass((30 - daysLeft) * DAY);
    inject(scene.world, 'exchange', status(503), 5);
    expect((await scene.rotate()).error).toMatch(/503/);
    return scene;
  }

  test('is completed by the check if the token has three days left', async () => {
    const scene = await failedStart(3);
    expect(await scene.checkLater()).toMatchObject({ healed: true, rotation: 'ok', expiring: false });
    expect([scene.secret.labels.AWSCURRENT, scene.works(scene.first.value)]).toEqual([scene.rotationId, false]);
  });

  test('is left to its window while the token will last, and no longer', async () => {
    const scene = await failedStart(20);
    const healedOn = [];
    for (let day = 1; day < 20; day++) if ((await scene.world.pass(DAY).then(scene.check)).healed) healedOn.push(day);
    expect([healedOn, scene.works()]).toEqual([[12], true]);
  });

  test('is still completed after a recover that met the outage', async () => {
    const scene = await failedStart(3);
    await scene.world.pass(5 * MINUTE);
    const outage = inject(scene.world, 'exchange', status(503), Infinity);
    expect((await scene.act('recover')).rotation).toBe('stuck');
    outage.lift();
    expect(await scene.checkLater()).toMatchObject({ healed: true, expiring: false });
  });

  test('is never started if it was cancelled', async () => {
    const scene = await failedStart(3);
    scene.world.rotations.cancel(scene.secret);
    expect(await scene.checkLater()).toMatchObject({ healed: false, rotation: 'off' });
    expect(scene.count(isRotateOrCreate)).toBe(0);
  });
});
