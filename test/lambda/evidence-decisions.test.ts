/** What the function refuses to conclude from the token list or the journal. Each test names one such decision. */
import { expect, test } from 'vitest';
import { readConfig } from '../../lambda/config';
import { connect } from '../../lambda/connect';
import { Redactor } from '../../lambda/redactor';
import { revoke } from '../../lambda/rotation/revoke';
import { strayFromValue } from '../../lambda/state/strays';
import { awsError, diesAfter, diesBefore, inject, journalPut, status } from '../support/faults';
import { setUp, valueFor } from '../support/scene';
import { DAY, MINUTE } from '../support/virtual-time';

const revokeCurrent = ({ tokens, current }) => tokens.revoke(tokens.byValue(current()));

test('a token with another lifetime than was asked for is not taken for a lost create', async () => {
  const scene = setUp({ strategy: 'alternating' });
  let theirs = '';
  inject(scene.world, 'create', () => {
    theirs = scene.tokens.create({ expiresIn: '24h' }).value;
  });
  expect([await scene.rotate(), scene.works(theirs)]).toEqual([{}, true]);
});

test('a lost twin is not recovered once someone has revoked the token in use', async () => {
  const scene = setUp({ strategy: 'alternating', manager: true });
  inject(scene.world, 'create', diesAfter);
  await scene.rotate();
  revokeCurrent(scene);
  expect([(await scene.checkLater()).token, scene.count('rotate')]).toEqual(['dead', 0]);
});

test('a call is not repeated once Enkryptify has said that its target is gone, though the list still shows it', async () => {
  const scene = setUp({ manager: true });
  inject(scene.world, 'rotate', status(404), Infinity);
  inject(scene.world, 'rotate', diesBefore);
  await scene.rotate();
  await scene.world.pass(2 * MINUTE + 1000);
  expect((await scene.retry()).error).toContain('does not show the token as revoked yet');
  expect(scene.count('rotate')).toBe(2);
});

test('the check puts no older token back past an own one that someone revoked', async () => {
  const scene = setUp();
  await scene.rotate();
  await scene.world.pass(DAY);
  scene.save(valueFor(scene.tokens.create()));
  await scene.rotate();
  await scene.world.pass(DAY);
  revokeCurrent(scene);
  await scene.world.pass(MINUTE);
  scene.save(valueFor(scene.first));
  // A rotation left it in use, so it is own even if the list now shows it under another name.
  for (const token of scene.tokens.all) if (token.revokedAt) token.name = 'renamed';
  expect([(await scene.checkLater()).token, scene.current()]).toEqual(['dead', scene.first.value]);
});

test('the check leaves a standby token that a starting rotation has yet to journal', async () => {
  const scene = setUp();
  await scene.check();
  scene.begin();
  inject(scene.world, journalPut, diesBefore);
  await scene.step('createSecret');
  await scene.check();
  expect(scene.standbys()).toHaveLength(1);
  await scene.checkLater();
  expect(scene.standbys()).toEqual([]);
});

test('an id that a person typed beside a value is not kept with a stray, since revoking goes by id', () => {
  const typed = { token: `ek_live_${'a'.repeat(43)}`, id: 'of another token' };
  expect([strayFromValue(typed).id, strayFromValue({ ...typed, prefix: 'ek_live_aaaa' }).id]).toEqual([
    undefined,
    typed.id,
  ]);
});

test('a rotation is given up in the journal before its standby token is revoked, in case that rests on a stale read', async () => {
  const scene = setUp();
  inject(scene.world, 'rotate', diesBefore);
  await scene.rotate();
  scene.world.rotations.cancel(scene.secret);
  const journalDown = inject(scene.world, journalPut, awsError('InternalServiceError'), Infinity);
  await scene.checkLater();
  expect(scene.standbys()).toHaveLength(1);
  journalDown.lift();
  await scene.checkLater();
  expect(scene.standbys()).toEqual([]);
});

test('a listed token is not revoked for a stray that has its prefix and another id', async () => {
  const { world, deployment, tokens, works } = setUp({ manager: true });
  const namesake = tokens.create().value;
  const stray = { token: namesake.slice(0, 16).padEnd(51, 'x'), id: '00000000-0000-4000-8000-000000000000' };
  // It may not revoke itself, and nothing shows whether it works.
  inject(world, ({ input }) => input.bearer === stray.token, status(403), Infinity);
  const outside = world.outside(deployment, { alive: true }, world.time.now + 2 * MINUTE, {});
  const run = connect(readConfig(deployment.env), outside, { trace: {}, redactor: new Redactor() });
  expect([await world.time.run(revoke(run, stray, [])), works(namesake)]).toEqual(['left', true]);
});
