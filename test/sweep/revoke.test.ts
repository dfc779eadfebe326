import { describe, expect, test, vi } from 'vitest';
import * as prompt from '../../cli/terminal/prompt';
import { OUTAGES } from '../../sandbox/enkryptify';
import { amendAnswer, exits, hasScript, inTerminal, setUpCommand } from '../support/command';
import { awsError, diesAfter, diesBefore, inject, lostReply, pendingPut, status } from '../support/faults';

const words = ({ all }) => all.replace(/\s+/g, ' ');
const prefixOf = ({ value }) => value.slice(8, 14);
const IDS = ['changed', 'kept'];

/** A scene with a token that no secret holds. */
async function setUp(options) {
  const scene = await setUpCommand(options);
  const loose = scene.tokens.create({ name: 'loose', permission: 'read' });
  const isLive = ({ id }) => scene.tokens.live().some((token) => token.id === id);
  const revoke = (...tokens) =>
    scene.cli(`revoke ci ${tokens.map((token) => `ek_live_${prefixOf(token)}`).join(' ')} --yes`);
  return { ...scene, loose, isLive, revoke, inUse: () => scene.tokens.byValue(scene.current()) };
}

/** The operator answers yes once `meanwhile` has happened. */
const duringQuestion = (meanwhile) =>
  vi.spyOn(prompt, 'requireConsent').mockImplementationOnce(async () => meanwhile());

describe('naming a token', () => {
  test("that only the manager's list shows, as the secret's token is another member's", async () => {
    const { revoke, loose, isLive, touched } = await setUp({ manager: true, token: { owner: 'member' } });
    expect([(await revoke(loose)).code, isLive(loose), touched()]).toEqual([0, false, []]);
  });

  test.each(['leading', 'bare', 'masked'])('by a %s prefix in each spelling, or by its id', async (prefixForm) => {
    const { cli, tokens, isLive, touched, works } = await setUp({ switches: { prefixForm, tokenForm: 'base64' } });
    const all = Array.from({ length: 4 }, () => tokens.create({ name: 'old' }));
    const [a, b, c, d] = all;
    const given = [
      tokens.prefixOf(a),
      tokens.prefixOf(b).replace('ek_live_', ''),
      c.value.slice(0, 12),
      d.id.toUpperCase(),
      a.id,
    ];
    const { json } = await cli(`revoke ci ${given.join(' ')} --yes --json`);
    expect(json).toMatchObject({ ok: true, tokens: all.map(({ id }) => ({ id, state: 'dead' })), warnings: [] });
    expect([all.some(isLive), touched(), works()]).toEqual([false, [], true]);
  });

  test('shows its name, rights and dates, and with no terminal gives the line that goes on', async () => {
    const { cli, loose, isLive } = await setUp();
    const result = await cli(`revoke ci ${loose.id}`);
    expect(words(result)).toMatch(
      /name "loose".*Rights read, scope all Dates created .* expires .*Nothing was changed/,
    );
    expect([result.code, isLive(loose)]).toEqual([1, true]);
    expect(await cli(result.commands[0].replace('enkryptify-rotator ', ''))).toMatchObject(exits(0, /Dead .*"loose"/));
    expect(isLive(loose)).toBe(false);
  });

  test.skipIf(!hasScript()).each([
    ['y', 0, false],
    ['n', 1, true],
  ])('asks at a terminal: %s', async (answer, exit, lives) => {
    const { box, loose, isLive } = await setUp();
    const replies = { '[y/N]': `${answer}\r` };
    const { code, screen } = await inTerminal(`enkryptify_rotator revoke ci ${loose.id}`, {
      env: box.awsEnv(),
      replies,
    });
    expect([code, isLive(loose), screen.includes('--yes')]).toEqual([exit, lives, false]);
  });

  test.each([
    ['a whole token', ({ value }) => value, 2, /never taken as an argument/],
    ['a whole token without its start', ({ value }) => value.slice(8), 1, /may be a whole token/],
    ['a token of another workspace', () => 'Zz9z'.repeat(10), 1, /No live token .* Zz9z…/],
    ['a token that starts with a hyphen', () => `-${'Zz9z'.repeat(10)}`, 2, /unknown option '-Zz9…'/],
    ['too little of a prefix', ({ value }) => value.slice(8, 10), 1, /too short/],
    ['only the start that all tokens have', () => 'ek_live_', 1, /too short/],
    ['an empty word', () => '', 1, /too short/],
  ])('refuses %s, and repeats no credential', async (_name, wordFor, code, message) => {
    const { cli, loose, isLive } = await setUp();
    const result = await cli(`revoke ci ${wordFor(loose)} --yes`);
    expect([result, isLive(loose)]).toMatchObject([exits(code, message), true]);
    expect(result.all).not.toMatch(new RegExp(`${loose.value.slice(16, 22)}|Zz9zZ`));
  });

  test('of a long prefix, tokens shows only the start, and that is enough', async () => {
    const { cli, tokens, loose, isLive } = await setUp();
    tokens.prefixOf = ({ value }) => value.slice(0, 40);
    const [, shown] = /^loose +(\S+)/m.exec((await cli('tokens ci')).stdout);
    expect([shown.length, (await cli(`revoke ci ${shown} --yes`)).code, isLive(loose)]).toEqual([12, 0, false]);
  });

  test('refuses a prefix that fits several, and gives their ids', async () => {
    const { cli, tokens, loose, isLive } = await setUp();
    const twin = tokens.create();
    const original = tokens.prefixOf.bind(tokens);
    tokens.prefixOf = (token) => original(token.id === twin.id ? loose : token);
    expect(await cli(`revoke ci ${prefixOf(loose)} --yes`)).toMatchObject(exits(1, `fits 2 tokens.*${loose.id}`));
    expect((await cli(`revoke ci ${loose.id}`)).commands).toEqual([`enkryptify-rotator revoke ci ${loose.id} --yes`]);
    expect([isLive(loose), isLive(twin)]).toEqual([true, true]);
  });

  test('one refusal stops all, and gives the line for the others', async () => {
    const { revoke, loose, first, isLive } = await setUp();
    const result = await revoke(loose, first);
    expect(result).toMatchObject({ code: 1, commands: [`enkryptify-rotator revoke ci ${loose.value.slice(8, 16)}`] });
    expect(isLive(loose)).toBe(true);
  });
});

describe.each(IDS)('with ids %s', (idOnRotate) => {
  const switches = { idOnRotate };

  test.each([
    ['the token in use', {}, (s) => s.first, /is the token of ci/],
    ['a twin', { strategy: 'alternating' }, (s) => s.rotate().then(() => s.first), /is the twin of ci/],
    ['a manager that nothing rotates', { manager: true }, (s) => s.tokens.byValue(s.manager.text()), /of the manager/],
    ["a retired secret's token", {}, (s) => s.cli('retire ci --yes').then(() => s.first), /of the retired secret/],
    ["another secret's token", {}, (s) => s.box.deploy('web', s.loose.value) && s.loose, /is the token of web/],
    [
      'a token that is stored with a wrong id',
      { switches: { ...switches, readTokenMay: 'nothing' } },
      (s) => s.box.deploy('web', JSON.stringify({ token: s.loose.value, tokenId: s.first.id })) && s.loose,
      /is the token of web/,
    ],
    [
      'a standby token',
      {},
      (s) => inject(s.box, 'rotate', status(500), Infinity) && s.rotate().then(() => s.standbys()[0]),
      /is the standby token of ci/,
    ],
    [
      'a new token that is not yet stored',
      { manager: true },
      (s) =>
        inject(s.box, pendingPut, diesBefore, Infinity) &&
        s.rotate().then(() => s.ours().findLast(({ name }) => name === 'ci')),
      /new token of an unfinished rotation of ci/,
    ],
    [
      'a token whose value was lost with a reply',
      { manager: true },
      (s) =>
        inject(s.box, 'rotate', diesAfter, Infinity) &&
        s.rotate().then(() => s.ours().findLast(({ name }) => name === 'ci')),
      /new token of an unfinished rotation of ci/,
    ],
    [
      'the token that a wrong save displaced',
      { manager: true },
      (s) => s.rotate().then(() => [s.inUse(), s.save('oops')][0]),
      /may be put back in ci/,
    ],
  ])('refuses %s', async (_name, options, arrange, message) => {
    const scene = await setUp({ switches, ...options });
    const token = await arrange(scene);
    const result = await scene.revoke(token);
    expect([result.code, words(result), scene.isLive(token)]).toEqual([1, expect.stringMatching(message), true]);
  });

  test.each([
    ['in use', 'single'],
    ['that is the twin', 'alternating'],
  ])("revokes what a thief made by rotating a secret's token %s", async (_name, strategy) => {
    const { revoke, rotate, tokens, first, isLive, inUse } = await setUp({ switches, strategy, manager: true });
    await rotate();
    const stolen = tokens.rotate(strategy === 'single' ? inUse() : tokens.byValue(first.value));
    expect([await revoke(stolen), isLive(stolen)]).toMatchObject([exits(0, /Dead/), false]);
  });

  test.each([0, 2000])('a rotation just after the list, which lags by %i ms, costs no token', async (listLagMs) => {
    const { box, cli, rotate, first, works, fn } = await setUp({ switches: { ...switches, listLagMs } });
    box.clock.offsetMs += listLagMs;
    const { invoke } = fn;
    fn.invoke = async (event) => {
      fn.invoke = invoke;
      await rotate();
      return invoke(event);
    };
    const { code } = await cli(`revoke ci ${first.id} --yes`);
    expect([code, works(first.value), works()]).toEqual([1, false, true]);
  });

  test.each([
    ['for 5 s, as is the list of the function', 5000, ({ permission, ...health }) => health],
    ['for ever', Infinity, (health) => health],
  ])('a list that is from before a rotation %s costs no token', async (_name, staleMs, answer) => {
    const { box, cli, rotate, first, works, deployment, fn } = await setUp({ switches });
    const replies = [];
    inject(box, 'list', (_call, effect) => replies.push(effect()) && replies[0]);
    await cli('tokens ci');
    await rotate();
    amendAnswer(deployment, 'status', answer);
    const { invoke } = fn;
    let isFunction = false;
    fn.invoke = (event) => {
      isFunction = true;
      return invoke(event).finally(() => {
        isFunction = false;
      });
    };
    const until = box.clock.offsetMs + staleMs;
    inject(
      box,
      ({ name }) => name === 'list' && !isFunction && box.clock.offsetMs < until,
      () => replies[0],
      Infinity,
    );
    expect([(await cli(`revoke ci ${first.id} --yes`)).code, works()]).toEqual([1, true]);
  });

  test('refuses the lost token of a stuck rotation, which its standby token can still recover', async () => {
    const { box, cli, rotate, tokens, ours, isLive } = await setUp({ switches });
    box.deploy('admin', tokens.create({ name: 'admin' }).value);
    inject(box, 'rotate', diesAfter);
    await rotate();
    box.clock.offsetMs += 3_600_000;
    const lost = ours().findLast(({ name }) => name === 'ci');
    expect((await cli('status ci --json')).all).toContain('"rotation": "stuck"');
    const result = await cli(`revoke admin ${lost.id} --yes`);
    expect([result, isLive(lost)]).toMatchObject([{ code: 1, commands: ['enkryptify-rotator recover ci'] }, true]);
  });

  test('a token that a secret takes during the question is refused', async () => {
    const { cli, save, tokens, works } = await setUp({ switches });
    const next = tokens.create();
    duringQuestion(() => save(next.value));
    expect([await cli(`revoke ci ${next.id}`), works()]).toMatchObject([exits(1, /is the token of ci/), true]);
  });

  test('a token that a secret takes and rotates during the question is left alone', async () => {
    const { cli, save, rotate, tokens, works } = await setUp({ switches });
    const next = { ...tokens.create() };
    duringQuestion(() => save(next.value) && rotate());
    expect([(await cli(`revoke ci ${next.id}`)).code, works(next.value), works()]).toEqual([1, false, true]);
  });

  test('a thief who rotates during the question is named, and the line that is printed ends it', async () => {
    const { cli, tokens, loose } = await setUp({ switches });
    duringQuestion(() => tokens.rotate(loose));
    const result = await cli(`revoke ci ${prefixOf(loose)}`);
    expect(result).toMatchObject(exits(1, /may have rotated/));
    expect((await cli(`${result.commands[0].replace('enkryptify-rotator ', '')} --yes`)).code).toBe(0);
    expect(tokens.live().map(({ name }) => name)).not.toContain('loose');
  });
});

describe('when it cannot tell whether a secret needs a token', () => {
  test.each(['secretsmanager:ListSecrets', 'lambda:InvokeFunction'])('without %s, it says so first', async (action) => {
    const { box, cli, revoke, loose, first } = await setUp();
    box.permissions.deny('operator', action);
    expect(words(await cli(`revoke ci ${loose.id}`))).toMatch(/Warning A secret may need .* is not known/);
    expect(await revoke(first)).toMatchObject(exits(1, /is the token of ci/));
    expect(await revoke(loose)).toMatchObject(exits(0, /Warning/));
  });

  test('it reads the labelled versions of a secret whose function is down, and refuses their tokens', async () => {
    const { box, revoke, tokens, works } = await setUp();
    const first = { ...tokens.create({ name: 'web' }) };
    const web = box.deploy('web', first.value, { ROTATION_STRATEGY: 'alternating' });
    await box.rotate(web);
    web.fn.invoke = async () => ({ error: 'Task timed out.' });
    const second = tokens.byValue(web.secret.text());
    expect(await revoke(first, second)).toMatchObject(exits(1, /is the twin of web.*is the token of web/s));
    expect([works(first.value), works(second.value)]).toEqual([true, true]);
  });

  test('a stuck rotation of a token with that name is a warning', async () => {
    const { revoke, rotate, tokens, inUse, isStuck } = await setUp({ manager: true });
    const stolen = tokens.rotate(inUse());
    await rotate();
    expect([isStuck(), words(await revoke(stolen))]).toEqual([
      true,
      expect.stringMatching(/Dead.*stuck rotation of ci/),
    ]);
  });

  test('--yes does not go past a doubt that signing in would remove', async () => {
    const { box, revoke, loose, isLive } = await setUp();
    inject(box, 'ListSecrets', awsError('ExpiredTokenException'));
    expect([await revoke(loose), isLive(loose)]).toMatchObject([exits(1, /Nothing was changed.*Sign in/s), true]);
  });

  test('a doubt that arises during the question stops it', async () => {
    const { cli, deployment, loose, isLive } = await setUp();
    duringQuestion(() => amendAnswer(deployment, 'status', () => 'nonsense'));
    expect([await cli(`revoke ci ${loose.id}`), isLive(loose)]).toMatchObject([exits(1, /is not known/), true]);
  });
});

describe('the verdict comes from the list', () => {
  test.each([{ revokedInList: 'hidden' }, { listLagMs: 2000 }])('with %j', async (switches) => {
    const { box, revoke, loose } = await setUp({ switches });
    box.clock.offsetMs += 2000;
    expect(await revoke(loose)).toMatchObject(exits(0, /Dead/));
  });

  test.each([
    ['its reply is lost', () => lostReply, 0, /Dead/],
    ['it is refused', () => status(403), 1, /Still live.*403/s],
    ['it is accepted, and has no effect', () => status(200), 1, /Still live.*still shows/s],
    [
      'an outage follows it',
      (box) => (_call, effect) => [effect(), Object.assign(box.enkryptify, { outage: OUTAGES['503'] })][0],
      1,
      /Unknown/,
    ],
  ])('after a call of which %s', async (_name, faultFor, code, message) => {
    const { box, revoke, loose } = await setUp();
    inject(box, 'revoke', faultFor(box));
    expect(await revoke(loose)).toMatchObject(exits(code, message));
  });

  test('a dead manager is named, with import, where the token may only list', async () => {
    const { box, cli, tokens, secret, first, loose } = await setUp();
    const variables = { MANAGER_SECRET_ARN: secret.arn, ENKRYPTIFY_TOKEN_NAME: 'web' };
    box.deploy('web', tokens.create({ name: 'web', permission: 'read' }).value, variables);
    tokens.revoke(tokens.byValue(first.value));
    const result = await cli(`revoke web ${loose.id} --yes`);
    expect(result).toMatchObject(exits(1, /Still live.*The manager ci has a dead token/s));
    expect(result.commands).toContain('enkryptify-rotator import ci');
  });

  test("the manager revokes where the secret's token may only list", async () => {
    const { revoke, loose, isLive } = await setUp({ manager: true, token: { permission: 'read' } });
    expect([(await revoke(loose)).code, isLive(loose)]).toEqual([0, false]);
  });
});
