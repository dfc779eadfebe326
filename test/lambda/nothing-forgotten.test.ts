import { describe, expect, test } from 'vitest';
import { mayHaveBeenKilled, withKilled } from '../../lambda/state/killed-values';
import { diesAfter, inject } from '../support/faults';
import { setUp, valueFor } from '../support/scene';
import { DAY } from '../support/virtual-time';

const ids = (tokens) => tokens.map(({ id }) => id).sort();

describe('live tokens stay in sight', () => {
  test('when a member who cannot see them imports their own', async () => {
    const scene = setUp({ strategy: 'alternating' });
    await scene.rotate();
    const [twin, active] = scene.ours();
    scene.save(valueFor(scene.tokens.create({ owner: 'member' })));
    expect(ids((await scene.act('status')).strays)).toEqual(ids([twin, active]));
    expect(await scene.rotate()).toEqual({});
    expect(scene.works(twin.value)).toBe(false);
    expect((await scene.checkLater()).strays).toMatchObject([{ id: active.id, name: 'ci' }]);
    scene.tokens.revoke(active);
    expect((await scene.checkLater()).strays).toEqual([]);
    expect([scene.journal.text().includes(active.value), scene.leaks(scene.output())]).toEqual([false, []]);
  });

  test('when that happens after a lost reply', async () => {
    const scene = setUp();
    inject(scene.world, 'rotate', diesAfter);
    await scene.rotate();
    const lost = scene.ours().find(({ name }) => name === 'ci');
    scene.save(valueFor(scene.tokens.create({ owner: 'member' })));
    await scene.checkLater().then(scene.rotate);
    expect((await scene.checkLater()).strays).toMatchObject([{ id: lost.id }]);
  });

  test('when one is saved by mistake, and the right one is saved again', async () => {
    const scene = setUp();
    await scene.rotate();
    const [right, wrong] = [scene.secret.text(), scene.tokens.create({ name: 'wrong' })];
    for (const value of [valueFor(wrong), right]) scene.save(value);
    expect((await scene.check()).strays).toMatchObject([{ id: wrong.id }]);
    expect((await scene.rotate().then(scene.check)).strays).toMatchObject([{ id: wrong.id }]);
  });

  test('when the journal is new', async () => {
    const scene = setUp({ strategy: 'alternating' });
    await scene.rotate();
    scene.save(scene.secret.text().replace('kept', 'edited'));
    scene.deployment.env.JOURNAL_SECRET_ARN = scene.world.secrets.create('new-journal').arn;
    expect((await scene.check()).strays).toMatchObject([{ id: scene.first.id }]);
    await scene.rotate().then(scene.rotate);
    expect((await scene.check()).strays).toMatchObject([{ id: scene.first.id }]);
  });
});

describe('a replaced value is recognised', () => {
  test('after 40 rotations, and the live token is put back', async () => {
    const scene = setUp();
    for (let i = 0; i < 40; i++) await scene.world.pass(DAY).then(scene.rotate);
    const live = scene.current();
    scene.save(valueFor(scene.first));
    expect([(await scene.checkLater()).token, scene.current()]).toEqual(['live', live]);
  });

  test.each(['live', 'revoked'])(
    'and the token imported since is put back, whether the one before is %s',
    async (before) => {
      const scene = setUp();
      await scene.rotate();
      if (before === 'revoked') scene.tokens.revoke(scene.ours()[0]);
      const imported = scene.tokens.create();
      for (const token of [imported, scene.first]) scene.save(valueFor(token));
      expect([(await scene.checkLater()).token, scene.current()]).toEqual(['live', imported.value]);
    },
  );

  test("when its rotation lost the reply and gave way to an operator's token", async () => {
    const scene = setUp();
    inject(scene.world, 'rotate', diesAfter);
    await scene.rotate();
    const imported = scene.tokens.create();
    scene.save(valueFor(imported));
    await scene.checkLater();
    scene.save(valueFor(scene.first));
    expect([(await scene.checkLater()).token, scene.current()]).toEqual(['live', imported.value]);
  });

  test('after a year of four-hourly rotations, in a filter that does not grow', () => {
    const values = Array.from({ length: 2200 }, (_, i) => `ek_live_value${i}`);
    const state = values.reduce((before, token) => withKilled(before, [token]), { killed: [] });
    expect(values.filter((value) => !mayHaveBeenKilled(state, value))).toEqual([]);
    expect(values.filter((value) => mayHaveBeenKilled(state, `${value}x`)).length).toBeLessThan(22);
    expect(JSON.stringify(state).length).toBeLessThan(6200);
  });
});
