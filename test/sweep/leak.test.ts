import { describe, expect, test } from 'vitest';
import { AwsError } from '../../sandbox/wire';
import { closeLeakOf } from '../bench/leak';
import { amendAnswer, exits, setUpCommand, startCommand } from '../support/command';
import { inject, status } from '../support/faults';
import { paste } from '../support/paste';
import { setUpTeam } from '../support/team';
import { HOUR } from '../support/virtual-time';

const IDS = ['changed', 'kept'];
const ALTERNATING = { ROTATION_STRATEGY: 'alternating' };
const resultsOf = ({ json }) => Object.fromEntries(json.secrets.map(({ name, result }) => [name, result]));
const shortPrefix = ({ value }) => value.slice(8, 16);
const resumeIn = ({ commands }) => commands.find((command) => command.includes('--resume'));
const versionCounts = ({ box }) => box.deployments.map(({ secret }) => secret.versions.size);
const passAnHour = ({ box }) => Object.assign(box.clock, { offsetMs: box.clock.offsetMs + HOUR });

/** Once `count` rotations have started, AWS no longer takes the operator's credentials. Gives a function that signs in. */
function expireAfterStarting({ box: { permissions } }, count) {
  const { denial } = permissions;
  let started = 0;
  permissions.denial = ({ caller, name }) => {
    if (caller === 'operator' && started >= count) return new AwsError('ExpiredTokenException', 'It has expired.');
    if (name === 'RotateSecret') started++;
    return undefined;
  };
  return () => Object.assign(permissions, { denial });
}

/** Picks the command's own calls to an Enkryptify route: those that come while no function is running. */
function byOperator({ box }, route) {
  let running = 0;
  for (const { fn } of box.deployments) {
    const { invoke } = fn;
    fn.invoke = (event) => {
      running++;
      return invoke(event).finally(() => running--);
    };
  }
  return ({ name }) => name === route && running === 0;
}

describe.each(IDS)('where ids are %s', (idOnRotate) => {
  test.each([
    ['JSON', undefined],
    ['a bare token', ({ value }) => value],
  ])('a thief who rotated a manager that was stored as %s is named, and revoked', async (_form, value) => {
    const scene = await setUpCommand({ value, switches: { idOnRotate } });
    const { box, tokens, cli, works } = scene;
    tokens.revoke(tokens.byValue(scene.othersValues[0]));
    passAnHour(scene);
    const stolen = { ...tokens.rotate(tokens.byValue(scene.current())) };

    const first = await cli('rotate ci --leaked');
    expect(first).toMatchObject(exits(1, /^Warning .*someone else has rotated or revoked it.*may be a thief's/s));
    expect([first.all.includes('shows the old token as live'), first.commands[0]]).toEqual([
      false,
      'enkryptify-rotator import ci',
    ]);
    expect(await paste(box, first.commands[0], tokens.create().value)).toMatchObject({ code: 0 });

    const second = await paste(box, resumeIn(first));
    expect([second.code, second.commands[0]]).toEqual([1, `enkryptify-rotator revoke ci ${shortPrefix(stolen)}`]);
    expect(await paste(box, `${second.commands[0]} --yes`)).toMatchObject({ code: 0 });
    expect([(await paste(box, resumeIn(second))).code, works(stolen.value), works()]).toEqual([0, false, true]);
  });

  test('a thief who rotated the idle twin keeps the leak open', async () => {
    const scene = await setUpCommand({ strategy: 'alternating', switches: { idOnRotate } });
    await scene.rotate();
    passAnHour(scene);
    const stolen = scene.tokens.rotate(scene.tokens.byValue(scene.first.value));
    const { code, json } = await scene.cli('rotate ci --leaked --json');
    expect([code, json.leak, json.unheld.filter(({ suspect }) => suspect)]).toMatchObject([
      1,
      'open',
      [{ id: stolen.id }],
    ]);
  });

  test('values in use die first, and no call is spent on a year of older ones', async () => {
    const { report, lastDeadMs, tookMs, calls } = await closeLeakOf(4, idOnRotate, false);
    expect([report.ok, lastDeadMs < 10_000, tookMs < 60_000, calls < 52 * 2]).toEqual([true, true, true, true]);
  });
});

test('a thief who rotates a value after the list was read is still named', async () => {
  const team = await setUpTeam({ alone: ['old'] });
  await team.cli('retire old --yes');
  const token = team.tokens.byValue(team.values().old);
  const stolen = {};
  inject(team.box, byOperator(team, 'workspace'), (_call, effect) => {
    passAnHour(team);
    Object.assign(stolen, team.tokens.rotate(token));
    return effect();
  });
  const { code, json } = await team.cli('rotate --all --leaked --yes --json');
  expect([code, json.unheld[0]]).toMatchObject([1, { id: stolen.id, suspect: true }]);
});

test('the tokens that no secret holds are listed newest first, are counted, and fail nothing', async () => {
  const team = await setUpTeam();
  const made = team.tokens.create({ name: 'back door' });
  team.tokens.create({ type: 'cli' });
  const { code, stdout, commands } = await team.cli('rotate ci --leaked');
  expect([code, commands]).toEqual([0, [expect.stringMatching(`revoke ci ${shortPrefix(made)} \\S+ \\S+$`)]]);
  expect(stdout).toMatch(/No\ssecret\sholds\s3\slive\stokens/);
});

test('one list serves all the secrets of an owner', async () => {
  const team = await setUpTeam({ alone: ['a', 'b', 'c'] });
  const lists = inject(team.box, byOperator(team, 'list'), (_call, effect) => effect(), Infinity);
  expect([(await team.cli('rotate --all --leaked --yes')).code, lists.hits]).toEqual([0, 1]);
});

test('a token list that cannot be read leaves the leak unknown', async () => {
  const scene = await setUpCommand();
  inject(scene.box, byOperator(scene, 'list'), status(403), Infinity);
  const { code, json } = await scene.cli('rotate ci --leaked --json');
  expect([code, json.leak, scene.works(scene.first.value)]).toEqual([1, 'unknown', false]);
});

test.each([
  ['shown', 1, /a member whose tokens could not be listed/],
  ['hidden', 0, /If\san\searlier\svalue\swas\sanother\smember's/],
])(
  "after a member's import, with revoked tokens %s, the admin's are not passed over",
  async (revokedInList, ...end) => {
    const { cli, tokens, current } = await setUpCommand({ switches: { revokedInList } });
    tokens.rotate(tokens.byValue(current()));
    await cli('import ci --yes', tokens.create({ owner: 'member' }).value);
    expect(await cli('rotate ci --leaked')).toMatchObject(exits(...end));
  },
);

test('a new token that dies before the list is read is a sign', async () => {
  const scene = await setUpCommand({ manager: true });
  inject(scene.box, byOperator(scene, 'list'), (_call, effect) => {
    scene.tokens.revoke(scene.tokens.byValue(scene.current()));
    return effect();
  });
  expect(await scene.cli('rotate ci --leaked')).toMatchObject(exits(1, /^Warning.*new token has been revoked/s));
});

test('a token that may only read is not offered as the way to revoke at once', async () => {
  const team = await setUpTeam({ managed: ['web'], switches: { idOnRotate: 'kept' } });
  team.tokens.rotate(team.tokens.byValue(team.current()));
  const { all } = await team.cli('rotate --all --leaked --yes');
  expect([/needs\sa\sworking\sread-write\stoken/.test(all), all.includes('No token list')]).toEqual([true, false]);
});

test('--all names a manager that nothing rotates, until its token is replaced and revoked', async () => {
  const scene = await setUpCommand({ manager: true });
  const { box, tokens, manager } = scene;
  const old = tokens.byValue(manager.text());
  const first = await scene.cli('rotate --all --leaked --yes');
  expect(first).toMatchObject(exits(1, `${old.id}[^]*secret:manager[^]*Nothing rotates this manager`));
  scene.saveIn(manager, tokens.create({ name: 'manager' }).value);
  expect(await paste(box, resumeIn(first))).toMatchObject(exits(1, old.id));
  expect(await scene.cli(`revoke ci ${old.id} --yes`)).toMatchObject({ code: 0 });
  expect(await paste(box, resumeIn(first))).toMatchObject({ code: 0 });
});

describe('a run over many secrets', () => {
  test('after Ctrl-C, the printed command rotates nothing twice, and accounts for everything', async () => {
    const team = await setUpTeam({ managed: ['web'], alone: ['old'], env: ALTERNATING });
    await team.cli('retire old --yes');
    const thiefs = team.tokens.create({ name: 'back door' });
    const before = versionCounts(team);
    const { child, ended } = startCommand(['rotate', '--all', '--leaked', '--yes'], { env: team.box.awsEnv() });
    let starts = 0;
    // The manager has had both of its rotations by then, and its dependant one.
    inject(
      team.box,
      ({ name }) => name === 'RotateSecret' && ++starts === 4,
      () => new Promise(() => child.kill('SIGINT')),
    );
    const resumed = await paste(team.box, `${resumeIn(await ended)} --json`);
    expect([resumed.code, resultsOf(resumed)]).toEqual([1, { ci: 'rotated', web: 'rotated', old: 'left open' }]);
    expect(resumed.json.unheld[0].id).toBe(thiefs.id);
    expect(versionCounts(team).map((count, i) => count - before[i])).toEqual([2, 0, 2]);
  });

  test.each(['', ' --reissue'])('when credentials expire in `rotate%s`, what had started is unknown', async (flag) => {
    const team = await setUpTeam({ managed: ['a', 'b', 'c', 'd', 'e'], env: ALTERNATING });
    const before = versionCounts(team);
    const signIn = expireAfterStarting(team, 3);
    const first = await team.cli(`rotate --managed-by ci --yes${flag}`);
    expect(first).toMatchObject(exits(1, /Sign in again.*NOT \w+: 2 of 5.*unknown outcome: 3 of 5/s));
    expect(first.all).not.toMatch(/Allow secretsmanager/);
    signIn();
    expect(await paste(team.box, resumeIn(first))).toMatchObject(exits(0, /(Rotated|Reissued) 5 secrets/));
    expect(versionCounts(team).map((count, i) => count - before[i])).toEqual([0, 1, 1, 1, 1, 1]);
  });

  test('a save by hand does not pass for a rotation, even where it moves the date of the last one', async () => {
    const team = await setUpTeam({ alone: ['a'], switches: { lastRotatedDateOnSave: 'moved' } });
    await team.cli('rotate --all --yes');
    passAnHour(team);
    team.save(team.secret.text());
    const before = team.values();
    expect([(await team.cli('rotate ci a --resume 30m --yes')).code, team.changedSince(before)]).toEqual([
      0,
      ['a', 'ci'],
    ]);
  });
});

test.each(['doctor', 'RotateSecret'])(
  "another operator's rotation that begins around %s is called running",
  async (at) => {
    const { box, cli, secret, deployment } = await setUpCommand();
    const begin = (passedOn) => box.rotations.start(secret) && passedOn;
    if (at === 'doctor') amendAnswer(deployment, 'doctor', begin);
    else inject(box, at, (_call, effect) => begin(effect)());
    const { code, all } = await cli('rotate ci');
    expect([code, /Another rotation is running/.test(all), /stuck|recover/.test(all)]).toEqual([1, true, false]);
  },
);

describe('recover', () => {
  test('on the dependant of a dead manager names the manager first, with import', async () => {
    const team = await setUpTeam({ managed: ['web'], token: { owner: 'leaver' } });
    team.tokens.removeMember('leaver');
    const result = await team.cli('recover web');
    expect(result).toMatchObject(exits(1, /Problem +The manager ci has a dead token/));
    expect(result.commands).toEqual(['enkryptify-rotator import ci', 'enkryptify-rotator recover web']);
  });

  test('--all gives no twin for a token that was revoked, and naming the secret does', async () => {
    const team = await setUpTeam({ alone: ['cut'], env: ALTERNATING });
    await team.cli('rotate --all --yes');
    team.revoke('cut');
    expect([await team.cli('recover --all'), team.dead()]).toMatchObject([
      exits(1, /Skipped +cut.*on purpose/s),
      ['cut'],
    ]);
    expect([(await team.cli('recover ci cut')).code, team.dead()]).toEqual([0, []]);
  });
});
