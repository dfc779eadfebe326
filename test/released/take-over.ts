import { expect } from 'vitest';
import { awsError, inject } from '../support/faults';
import { tokenOf } from '../support/scene';
import { MINUTE } from '../support/virtual-time';
import { World } from '../support/world';
import { roleAllows } from './releases';

function restore({ now, idOnRotate, secrets, tokens, jwts }) {
  const world = new World({ idOnRotate }, 2);
  world.time.now = now;
  for (const token of structuredClone(tokens)) {
    world.enkryptify.tokens.all.push(token);
    world.enkryptify.tokens.values.set(token.value, { token, diedAt: token.revokedAt });
  }
  for (const { jwt, id, until } of jwts) {
    world.enkryptify.jwts.set(jwt, { until, token: world.enkryptify.tokens.all.find((token) => token.id === id) });
  }
  for (const { name, arn, labels, versions, rotation } of secrets) {
    const secret = Object.assign(world.secrets.create(name), { arn, rotation: structuredClone(rotation) });
    for (const { id, ...version } of versions) secret.versions.set(id, { ...version, write: 0 });
    secret.commit(labels);
  }
  return world;
}

/** Today's function, with the released role, meets what the released one left. `by` is `retry` or `check`. */
export async function takeOver(state, by) {
  const world = restore(state);
  const { tokens } = world.enkryptify;
  const deployment = { secret: world.secrets.find('ci'), env: state.env };
  const journal = world.secrets.find('ci/journal');
  const isDenied = (call) => call.service === 'aws' && !roleAllows(state.version ?? '0.1.0', state.env, call);
  inject(world, isDenied, awsError('AccessDeniedException'), Infinity);
  const act = async (action) => (await world.invoke(deployment, { action })).result;

  await world.pass(5 * MINUTE);
  if (by === 'retry' && state.event) expect((await world.invoke(deployment, state.event)).error).toBeUndefined();
  const retries = by === 'retry' || state.needsRetry;
  if (retries && deployment.secret.rotation.running) await world.attempt(deployment, state.events);
  expect(await act('check')).toMatchObject({ token: 'live' });
  // The first format calls an open rotation `work`.
  const { work, rotation } = JSON.parse(journal.text() ?? '{}').state ?? {};
  expect([work, rotation?.phase ?? 'idle']).toEqual([undefined, 'idle']);

  // The schedule goes on, and in the end nothing is live that should not be.
  await act('recover');
  expect(await world.attempt(deployment, world.rotations.start(deployment.secret))).toEqual({});
  await world.pass(5 * MINUTE);
  const { strays } = await act('check');
  const alternating = state.env.ROTATION_STRATEGY === 'alternating';
  const inUse = ['AWSCURRENT', ...(alternating ? ['AWSPREVIOUS'] : [])].map((label) =>
    tokenOf(deployment.secret.text(label)),
  );
  const displaced = state.displaced ? [state.displaced] : [];
  const live = tokens.live().map(({ value }) => value);
  expect({ strays: strays.map(({ id }) => id), live: live.sort() }).toEqual({
    strays: displaced.map((value) => tokens.byValue(value)?.id),
    live: [...state.othersValues, ...inUse, ...displaced].sort(),
  });
}
