import { expect, test } from 'vitest';
import { OUTAGES } from '../../sandbox/enkryptify';
import { rotateAll } from '../bench/rotate-many';
import { exits, hasScript, inTerminal, startCommand } from '../support/command';
import { inject, status } from '../support/faults';
import { paste } from '../support/paste';
import { setUpTeam } from '../support/team';

const count = (text, part) => text.split(part).length - 1;
const rotatesToken = (team, name) => {
  const { id } = team.tokens.byValue(team.values()[name]);
  return (call) => call.name === 'rotate' && call.input.id === id;
};
const resultsOf = ({ json }) => Object.fromEntries(json.secrets.map(({ name, result }) => [name, result]));

test('twenty tokens: a leak takes one command, and a member who has left takes three', async () => {
  const managed = Array.from({ length: 19 }, (_, i) => `app/${i}`);
  const team = await setUpTeam({ managed, token: { owner: 'leaver' } });
  team.box.enkryptify.requestsPerMinute = Infinity; // as each function has an address of its own
  const leaked = team.values();
  const intruder = team.tokens.create({ name: 'back door', owner: 'leaver' });
  const leak = await team.cli('rotate --all --leaked --yes --json');
  expect([leak.code, Object.values(leaked).filter(team.works), team.dead()]).toEqual([0, [], []]);
  expect([leak.json.secrets[0].name, leak.json.createdSince.tokens.map(({ id }) => id)]).toEqual(['ci', [intruder.id]]);

  team.tokens.removeMember('leaver');
  expect(team.dead()).toHaveLength(20);
  expect(await team.cli('import ci --yes', team.tokens.create().value)).toMatchObject({ code: 0 });
  expect(await team.cli('rotate --managed-by ci --reissue --yes')).toMatchObject(exits(0, /Reissued 19 secrets\./));
  expect([team.dead(), (await team.cli('status')).code]).toEqual([[], 0]);
}, 120_000);

test('one failure stops no other, one cause is said once, and the commands that it prints lead out', async () => {
  const team = await setUpTeam({ alone: ['a', 'b', 'c'] });
  const before = team.values();
  for (const name of ['a', 'b']) inject(team.box, rotatesToken(team, name), status(403));
  const result = await team.cli(`rotate a b c nope ci ${team.secret.arn} --yes`);
  expect(result).toMatchObject(exits(1, /Rotated +c, ci\n.*For +a, b .*no secret nope.*NOT rotated: 3 of 5 secrets/s));
  expect([count(result.stdout, 'Problem'), team.changedSince(before)]).toEqual([2, ['c', 'ci']]);

  expect(result.commands[0]).toBe('enkryptify-rotator recover a b --region us-east-1');
  expect(await paste(team.box, result.commands[0])).toMatchObject(exits(0, /Recovered 2 secrets/));
  expect(await team.cli('rotate a b --yes')).toMatchObject(exits(0, /Rotated 2 secrets/));
});

test('tokens wait for a manager that has no live token, but not for one whose rotation merely failed', async () => {
  const team = await setUpTeam({ managed: ['api', 'web'], alone: ['solo'] });
  inject(team.box, rotatesToken(team, 'ci'), status(403));
  const rotate = async () => resultsOf(await team.cli('rotate --all --yes --json'));
  expect(await rotate()).toEqual({ ci: 'failed', solo: 'rotated', api: 'rotated', web: 'rotated' });
  await team.cli('recover ci');
  team.revoke('ci');
  expect(await rotate()).toEqual({ ci: 'failed', solo: 'rotated', api: 'not tried', web: 'not tried' });
});

test('--reissue skips a token that has no manager, and with --leaked rotates it', async () => {
  const team = await setUpTeam({ managed: ['web'] });
  const plain = await team.cli('rotate --all --reissue --yes --json');
  expect([plain.code, resultsOf(plain), plain.json.skipped]).toMatchObject([0, { web: 'reissued' }, [{ name: 'ci' }]]);
  const leaked = await team.cli('rotate --all --reissue --leaked --yes --json');
  expect([leaked.code, resultsOf(leaked)]).toEqual([0, { ci: 'rotated', web: 'reissued' }]);
});

test('--leaked is not called closed while a failed or a retired secret holds a value that works', async () => {
  const team = await setUpTeam({ alone: ['failing', 'old', 'revoked'] });
  await team.cli('retire old --yes');
  await team.cli('retire revoked --revoke --yes');
  inject(team.box, rotatesToken(team, 'failing'), status(403));
  const { code, all, commands } = await team.cli('rotate --all --leaked --yes');
  expect([code, count(all, 'THE LEAK IS STILL OPEN')]).toEqual([1, 2]);
  expect(all).toMatch(
    /Skipped +revoked.*THE LEAK IS[^\n]*\nFor +failing.*THE LEAK IS[^\n]*\nFor +old.*MAY STILL BE OPEN for 2 of 3 secrets/s,
  );
  expect(commands).toContain('enkryptify-rotator retire old --revoke');
  expect(team.box.secrets.find('old').rotation.enabled).toBe(false);
});

test('--leaked names the working value of a secret that waits for its dead manager', async () => {
  const team = await setUpTeam({ managed: ['web'] });
  team.revoke('ci');
  const { code, json } = await team.cli('rotate --all --leaked --yes --json');
  const leakState = expect.stringContaining(`these values work: ${team.values().web.slice(0, 12)}`);
  expect([code, json.secrets[1]]).toMatchObject([1, { name: 'web', result: 'not tried', leak: 'open', leakState }]);
  expect((await team.cli('rotate --all --leaked --yes')).all).toMatch(/THE LEAK IS STILL OPEN.*\nFor +web/);
});

test('a secret whose function is gone is skipped by a rotation, but keeps a leak open', async () => {
  const team = await setUpTeam({ alone: ['orphan'] });
  team.box.deployments.pop();
  expect(await team.cli('rotate --all --yes')).toMatchObject(exits(0, /Skipped +orphan: .*no longer exists/));
  expect(await team.cli('rotate --all --leaked --yes')).toMatchObject(
    exits(1, /For +orphan.*OPEN for 1 of 2 secrets/s),
  );
});

test.runIf(hasScript())('at a terminal, rotate asks once for all the secrets', async () => {
  const team = await setUpTeam({ alone: ['a'] });
  const before = team.values();
  const answer = (reply) =>
    inTerminal('enkryptify_rotator rotate --all', { env: team.box.awsEnv(), replies: { 'Rotate 2 secrets?': reply } });
  expect([(await answer('\n')).code, team.changedSince(before)]).toEqual([1, []]);
  expect([(await answer('y\n')).code, team.changedSince(before)]).toEqual([0, ['a', 'ci']]);
});

test('under alternating, --leaked kills both values of each secret', async () => {
  const team = await setUpTeam({ alone: ['a'], env: { ROTATION_STRATEGY: 'alternating' } });
  const twins = Object.values(team.values());
  await team.cli('rotate --all --yes');
  const leaked = [...twins, ...Object.values(team.values())];
  expect(leaked.filter(team.works)).toHaveLength(4);
  expect(await team.cli('rotate --all')).toMatchObject(exits(1, /rotated in the last hour.*: a, ci/));
  const { code, json } = await team.cli('rotate ci a --leaked --yes --json');
  expect([code, leaked.filter(team.works), json.createdSince.tokens]).toEqual([0, [], []]);
});

test('recover --all mends what it can, names what it cannot, and leaves a retired secret alone', async () => {
  const team = await setUpTeam({ alone: ['lost', 'old', 'saved'] });
  await team.cli('rotate --all --yes');
  await team.cli('retire old --revoke --yes');
  team.saveIn(team.box.secrets.find('saved'), 'oops');
  team.revoke('lost');
  const result = await team.cli('recover --all --json');
  expect([result.code, resultsOf(result)]).toEqual([1, { ci: 'unchanged', lost: 'failed', saved: 'recovered' }]);
  expect([result.json.skipped, team.dead()]).toEqual([[{ name: 'old', why: 'It is retired.' }], ['lost', 'old']]);
});

test('in an outage, no rotation starts, and each command says the cause once', async () => {
  const team = await setUpTeam({ alone: ['a', 'b'] });
  await team.cli('rotate --all --yes');
  team.box.enkryptify.outage = OUTAGES['503'];
  for (const command of ['rotate --all --yes', 'recover --all']) {
    const { code, stdout } = await team.cli(command);
    expect([code, count(stdout, 'Problem'), stdout]).toEqual([1, 1, expect.stringContaining('all 3 secrets')]);
  }
  expect(team.box.deployments.filter(({ secret }) => secret.rotation.running)).toEqual([]);
});

test('a choice that matches no secret is an error', async () => {
  const { cli } = await setUpTeam();
  expect(await cli('rotate --managed-by ci --yes')).toMatchObject(exits(1, /is known to have ci as its manager/));
  expect(await cli('recover --managed-by nope')).toMatchObject(exits(1, /There is no secret nope/));
});

test('an interruption names what is left, and the next run takes over the rotation that is under way', async () => {
  const team = await setUpTeam({ managed: ['web'] });
  const before = team.values();
  const { child, ended } = startCommand(['rotate', '--all', '--yes'], { env: team.box.awsEnv() });
  let goOn = () => {};
  const held = inject(team.box, rotatesToken(team, 'web'), (_call, effect) => {
    child.kill('SIGINT');
    return new Promise((resolve) => {
      goOn = () => resolve(effect());
    });
  });
  expect(await ended).toMatchObject({
    ...exits(130, /Interrupted\. Done: 1 of 2\. .*goes on without this command: web\./),
    commands: [expect.stringMatching(/^enkryptify-rotator rotate --all --resume \S+ --yes$/)],
  });

  const web = team.box.deployments.at(-1);
  const id = web.secret.labels.AWSPENDING;
  const { invoke } = web.fn;
  web.fn.invoke = (event) => invoke(event).finally(() => event.action === 'status' && goOn());
  const { code, json } = await team.cli('rotate --managed-by ci --yes --json');
  expect([code, json.secrets[0].rotationIds, held.hits]).toEqual([0, [id], 1]);
  expect([team.changedSince(before), team.dead()]).toEqual([['ci', 'web'], []]);
});

test('60 secrets behind one address keep inside its rate limit', async () => {
  const clean = { limited: 0, unfinished: 0, lost: 0, strays: 0, pages: 0 };
  expect(await rotateAll(60)).toMatchObject({ ...clean, report: { ok: true } });
});

test('behind one address, an outage that begins midway fails only the rotations that were about to start', async () => {
  const arrange = (world) =>
    world.time.after(10_000, () => {
      world.enkryptify.outage = OUTAGES['503'];
    });
  const { report, failedRotations, unfinished } = await rotateAll(30, { arrange });
  expect([report.ok, unfinished > 15, failedRotations <= 4]).toEqual([false, true, true]);
});
