import { describe, expect, test } from 'vitest';
import { DECLARED, scopeOf, setUpDeclared } from '../support/declared';
import { inject, lostReply, status } from '../support/faults';
import { setUp, tokenOf } from '../support/scene';
import { DAY, HOUR } from '../support/virtual-time';

const EVERYTHING = { name: 'ci', permission: 'read-write', scope: { ...scopeOf(), all: true } };

/** A copy of a token, with its prefix as the list shows it. */
const withPrefix = (token) => ({ ...token, prefix: token.value.slice(0, 16) });

/** A managed secret that has rotated once, and the tokens around it. `namesake` has its name, and other rights. */
async function managed(declared = true) {
  const scene = declared ? setUpDeclared() : setUp({ manager: true });
  await scene.rotate();
  await scene.world.pass(DAY);
  const named = (name) => withPrefix(scene.tokens.live().find((it) => it.name === name));
  const others = { manager: named('manager'), other: named('other'), namesake: named('ci') };
  return Object.assign(scene, { others, before: scene.current(), known: new Set(scene.tokens.all) });
}

/** Adds a journal entry, as anyone can who may call UpdateSecret on the journal. */
function forge({ journal }, changes) {
  const last = JSON.parse(journal.text());
  const entry = { ...last, format: 2, n: last.n + 1, writer: 'forger', state: { ...last.state, ...changes } };
  journal.put(`enkryptify-rotator-journal-${String(entry.n).padStart(10, '0')}`, {
    SecretString: JSON.stringify(entry),
  });
}

/** An open call of an hour ago. It claims to be recovering a lost token, which makes the check carry it out. */
function openCall({ world, secret }, fields) {
  const calledAt = world.time.now - HOUR;
  const ids = { rotationId: 'f'.repeat(32), versionId: 'f'.repeat(32), base: { id: secret.labels.AWSCURRENT } };
  const times = { calledAt, firstCalledAt: calledAt, calledBy: calledAt, leaseUntil: 0 };
  return {
    work: { ...ids, ...times, retire: [], recovery: [], fromScratch: true, mending: true, callsInDoubt: 1, ...fields },
  };
}
const rotateCall = ({ id }, prefix = 'changed') => ({ route: 'rotate', id, prefix });
const CREATE = { route: 'create', expiresIn: '6m' };
const madeSince = ({ tokens, known }) => tokens.all.filter((token) => !known.has(token));

async function letItRun(scene) {
  for (const action of ['check', 'recover', 'check']) {
    await scene.world.invoke(scene.deployment, { action });
    await scene.world.pass(HOUR);
  }
}

describe('a forged journal entry', () => {
  const victims = [
    [true, 'manager'],
    [true, 'other'],
    [true, 'namesake'],
    [false, 'manager'],
    [false, 'other'],
  ];

  test.each(victims)('rotates no other token (declared: %s): %s', async (declared, victim) => {
    const forgeries = {
      'as the target': (token) => ({
        call: rotateCall(token, token.prefix),
        like: DECLARED,
        lostToken: { id: token.id, prefix: token.prefix },
      }),
      'as the lost token': ({ id, prefix }) => ({ call: CREATE, like: DECLARED, lostToken: { id, prefix } }),
      'with no identity': (token) => ({
        call: rotateCall(token),
        from: { token: `ek_live_${'x'.repeat(43)}` },
        jwt: 'any',
      }),
    };
    for (const [name, forgery] of Object.entries(forgeries)) {
      const scene = await managed(declared);
      forge(scene, openCall(scene, forgery(scene.others[victim])));
      await letItRun(scene);
      expect([name, scene.touched(), scene.tokens.byValue(scene.current()).name]).toEqual([name, [], 'ci']);
    }
  });

  test('is not repeated as a first token that never reached Enkryptify', async () => {
    const scene = await managed();
    scene.begin();
    const ids = { rotationId: scene.rotationId, versionId: scene.rotationId };
    forge(
      scene,
      openCall(scene, {
        ...ids,
        call: rotateCall(scene.others.manager),
        like: DECLARED,
        mending: false,
        callsInDoubt: 0,
      }),
    );
    await scene.retry();
    expect([scene.touched(), scene.works()]).toEqual([[], true]);
  });

  test('creates only what is declared', async () => {
    const scene = await managed();
    forge(scene, openCall(scene, { call: CREATE, like: EVERYTHING }));
    await letItRun(scene);
    expect(madeSince(scene)).toMatchObject([DECLARED]);
  });

  test('with no declaration, creates only a token of the name that is set', async () => {
    const scene = await managed(false);
    forge(scene, openCall(scene, { call: CREATE, like: { ...EVERYTHING, name: 'backup' } }));
    await letItRun(scene);
    expect(madeSince(scene)).toMatchObject([{ name: 'ci' }]);
  });

  test.each(victims)('revokes no other token (declared: %s): %s', async (declared, victim) => {
    const scene = await managed(declared);
    const { id, prefix } = scene.others[victim];
    forge(scene, { strays: [{ id, prefix, name: 'ci', listed: true, oursToRevoke: true }] });
    await letItRun(scene);
    expect([scene.touched(), (await scene.check()).strays]).toMatchObject([[], [{ id }]]);
    expect(scene.warnings()).toContain(`id ${id}) is left alone`);
  });

  test("does not revoke another's token whose value the forger knows, or has made up", async () => {
    const scene = await managed();
    const reader = scene.tokens.create({ name: 'reader', permission: 'read' });
    const madeUp = reader.value.slice(0, 30).padEnd(51, 'x');
    const { id, prefix } = withPrefix(reader);
    forge(scene, { strays: [reader.value, madeUp].map((token) => ({ token, id, prefix, oursToRevoke: true })) });
    inject(scene.world, ({ input }) => input.bearer === madeUp, status(503), Infinity);
    await letItRun(scene);
    expect(scene.works(reader.value)).toBe(true);
  });

  test("does not revoke the manager, even if that has the secret's own name", async () => {
    const scene = await managed(false);
    const manager = Object.assign(scene.tokens.byValue(tokenOf(scene.manager.text())), { name: 'ci' });
    forge(scene, {
      strays: [{ id: manager.id, prefix: withPrefix(manager).prefix, listed: true, oursToRevoke: true }],
    });
    await letItRun(scene);
    expect(scene.touched()).toEqual([]);
  });
});

describe('a forged journal entry, in the cases that the open call does not cover', () => {
  test.each([{}, { ENKRYPTIFY_TOKEN_NAME: 'ci' }])("revokes no other token with the secret's own: %j", async (env) => {
    const scene = setUp({ env });
    await scene.rotate();
    const { id, prefix } = withPrefix(scene.tokens.live().find(({ name }) => name === 'other'));
    forge(scene, { strays: [{ id, prefix, listed: true, oursToRevoke: true }] });
    await letItRun(scene);
    expect([scene.touched(), scene.warnings()]).toEqual([[], expect.stringContaining('is left alone')]);
  });

  test('does not pass off another scope as the declared one', async () => {
    const scene = await managed();
    const scope = { [`all:false,environments:("${DECLARED.scope.environments}"),projects:(),teams`]: [] };
    forge(scene, openCall(scene, { call: CREATE, like: { ...DECLARED, scope } }));
    await letItRun(scene);
    expect(madeSince(scene).map((token) => token.scope)).toEqual([DECLARED.scope]);
  });

  test("does not have the manager rotated as the twin, even if it has the secret's name and rights", async () => {
    const scene = setUp({ manager: true, strategy: 'alternating' });
    await scene.rotate();
    const { id, prefix } = withPrefix(
      Object.assign(scene.tokens.byValue(tokenOf(scene.manager.text())), { name: 'ci' }),
    );
    forge(scene, { twin: { token: prefix.padEnd(51, 'x'), id, prefix } });
    expect([await scene.rotate(), scene.touched()]).toEqual([{}, []]);
  });
});

test.each(['recover', 'retire'])(
  "`%s` does not journal the manager's token when someone has staged it",
  async (action) => {
    const scene = await managed();
    scene.secret.put('s'.repeat(32), { SecretString: scene.manager.text() }, ['AWSPENDING']);
    scene.world.rotations.cancel(scene.secret);
    await scene.act(action);
    expect(JSON.stringify([...scene.journal.versions.values()])).not.toContain(tokenOf(scene.manager.text()));
  },
);

describe('the bounds cost no token', () => {
  test('one that a version holds is revoked after a change of rights, though it may not revoke itself', async () => {
    const scene = await managed();
    scene.declare({ name: 'web', permission: 'read-write' });
    expect([await scene.rotate(), scene.works(scene.before), (await scene.check()).strays]).toEqual([{}, false, []]);
  });

  test('a lost token of the old name is replaced by the declared one, and reported', async () => {
    const scene = await managed();
    inject(scene.world, 'rotate', (call, effect) => {
      effect();
      call.life.kill();
    });
    await scene.rotate();
    const [lost] = scene.ours();
    scene.declare({ name: 'web' });
    expect(await scene.checkLater()).toMatchObject({ token: 'live', tokenName: 'web', strays: [{ id: lost.id }] });
  });

  test('a lost token within the bounds is rotated, which leaves no stray', async () => {
    const scene = await managed();
    inject(scene.world, 'rotate', lostReply);
    expect([await scene.rotate(), scene.ours().length, scene.count('create')]).toEqual([{}, 1, 1]);
  });
});
