import { describe, expect, test } from 'vitest';
import { ENKRYPTIFY_STALE_MS, SECRETS_MANAGER_STALE_MS } from '../../lambda/stale-reads';
import { awsError, inject, pendingPut } from '../support/faults';
import { setUp, valueFor } from '../support/scene';
import { DAY, MINUTE } from '../support/virtual-time';

/** Makes the reads that `picks` chooses as stale as is assumed at worst. Gives a function that ends that. */
function staleReads({ world }, picks, times = Infinity) {
  const stale = (_call, effect) => {
    world.secrets.lagMs = () => SECRETS_MANAGER_STALE_MS;
    const reply = effect();
    world.secrets.lagMs = () => 0;
    return reply;
  };
  return inject(world, picks, stale, times).lift;
}
const anyRead = ({ name }) => name === 'DescribeSecret' || name === 'GetSecretValue';
const ofJournal = (call) => anyRead(call) && call.input.SecretId.includes('/journal');

async function atRest(options) {
  const scene = setUp(options);
  await scene.world.pass(MINUTE);
  return scene;
}

describe("with every read as stale as Secrets Manager's bound", () => {
  test.each(['single', 'alternating'])('a rotation succeeds at its first attempt: %s', async (strategy) => {
    const scene = await atRest({ strategy });
    staleReads(scene, anyRead);
    expect([await scene.rotate(), scene.works(), scene.current() === scene.first.value]).toEqual([{}, true, false]);
    expect(scene.metric('RotationFailed')).toEqual([]);
  });

  test('a check just after a rotation does not call the token dead', async () => {
    const scene = await atRest();
    await scene.rotate();
    staleReads(scene, (call) => anyRead(call) && !ofJournal(call));
    expect((await scene.act('status')).token).toBe('live');
  });

  test('`retire` sees that rotation is off', async () => {
    const scene = await atRest();
    scene.world.time.after(SECRETS_MANAGER_STALE_MS, () => scene.world.rotations.cancel(scene.secret));
    expect((await scene.act('retire')).done).toBe(true);
  });
});

test('a new token that Enkryptify rejects for as long as its bound passes its test', async () => {
  const scene = await atRest({ strategy: 'alternating' });
  scene.world.switches.newTokenLagMs = ENKRYPTIFY_STALE_MS;
  expect([await scene.rotate(), scene.current() === scene.first.value]).toEqual([{}, false]);
});

describe('a step looks at the journal again before it pages', () => {
  test('so one that read the secret before another rotated it pages nobody', async () => {
    const scene = await atRest();
    scene.begin();
    await scene.step('createSecret');
    staleReads(scene, (call) => call.name === 'GetSecretValue');
    expect([(await scene.step('createSecret')).error, scene.metric('RotationFailed')]).toEqual([
      expect.stringContaining('Another invocation'),
      [],
    ]);
  });

  test('and still pages for a trouble that is real', async () => {
    const scene = await atRest();
    inject(scene.world, pendingPut, awsError('AccessDeniedException'), Infinity);
    await scene.rotate();
    expect(scene.metric('RotationFailed')).toEqual([1]);
  });
});

describe("a snapshot's labels and value agree", () => {
  test("so a token that was just saved over the first is not taken for the secret's only one", async () => {
    const scene = await atRest();
    scene.save(valueFor(scene.tokens.create({ name: 'theirs' })));
    staleReads(scene, 'DescribeSecret');
    const { strays } = await scene.check();
    expect([scene.state()?.identity, strays]).toMatchObject([undefined, [{ id: scene.first.id }]]);
  });

  test('and a check that cannot get them to agree fails, with nothing changed', async () => {
    const scene = await atRest();
    await scene.rotate();
    await scene.world.pass(DAY);
    const labels = scene.world.secrets.call('DescribeSecret', { SecretId: scene.secret.arn });
    scene.save(valueFor(scene.first));
    inject(scene.world, 'DescribeSecret', () => ({ status: 200, body: JSON.stringify(labels) }), Infinity);
    await expect(scene.check()).rejects.toThrow('keep disagreeing');
    expect(scene.current()).toBe(scene.first.value);
  });
});
