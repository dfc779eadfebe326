import { describe, expect, test } from 'vitest';
import { OUTAGES } from '../../sandbox/enkryptify';
import { exits, startCommand } from '../support/command';
import { anyEnkryptify, FAULTS, inject, isChange, lostReply, status } from '../support/faults';
import { setUp } from '../support/scene';
import { marked, setUpEmpty } from '../support/throwaways';

const PROOF = /Enkryptify refuses a token once/;

/** Picks the calls to Enkryptify for whose number `picks` holds. The first call that changes something is number 1. */
function numbered(picks) {
  let count = 0;
  return (call) => anyEnkryptify(call) && (count > 0 || isChange(call)) && picks(++count);
}

describe.each([
  ['on rotate', ['rotated']],
  ['on revoke', ['revoked']],
  ['on either', ['rotated', 'revoked']],
])('where a token dies with its creator %s', (diesWithCreator, endings) => {
  test.each([
    { orphanInList: 'revoked' },
    { orphanInList: 'live' },
    { orphanInList: 'revoked', revokedInList: 'hidden', idOnRotate: 'kept', listLagMs: 2000 },
    { orphanInList: 'live', validationCacheMs: 5000, newTokenLagMs: 3000 },
  ])('import and live-check both prove it: %j', async (switches) => {
    const { importFirst, liveCheck, changed, secret } = await setUpEmpty({ diesWithCreator, ...switches });
    const imported = await importFirst();
    expect(imported).toMatchObject(exits(1, `created it is ${endings.join(' or ')}\\. It is still safe`));
    const checked = await liveCheck(' --json');
    const disproved = marked(checked, 'false').filter((id) => id.startsWith('outlives'));
    expect([checked.code, disproved]).toEqual([1, endings.map((ending) => `outlives-${ending}-creator`)]);
    expect([secret.versions.size, changed()]).toEqual([0, []]);
    expect(imported.all + checked.all).not.toMatch(/may still be live/);
  });
});

describe('where tokens outlive their creator, import finds no proof', () => {
  test.each(Object.keys(FAULTS).slice(0, 3))('and leaves nothing live, when at any one call %s', async (fault) => {
    for (const at of [1, 2, 3, 4, 5]) {
      const { box, importFirst, changed, works } = await setUpEmpty({ listLagMs: 2000 });
      const injected = inject(
        box,
        numbered((n) => n === at),
        FAULTS[fault],
      );
      const { code } = await importFirst();
      expect([at, code, injected.hits, works(), changed()]).toEqual([at, 0, 1, true, []]);
    }
  });

  test.each([
    [3000, /It does, and/],
    [60_000, /could not be tested.*401/s],
  ])('when a new token is refused for %i ms', async (newTokenLagMs, message) => {
    const { importFirst, changed } = await setUpEmpty({ newTokenLagMs });
    expect([await importFirst(), changed()]).toMatchObject([exits(0, message), []]);
  });

  // The fifth call is refused, so that the longer experiments run. Those make about 35 calls.
  test.each([
    ['a refusal of one call', (n, start) => n === start],
    ['a refusal of every other call', (n, start) => n >= start && n < start + 8 && (n - start) % 2 === 0],
    ['a short outage', (n, start) => n >= start && n < start + 14],
  ])('in %s, wherever it starts', async (_name, refuses) => {
    for (let start = 6; start <= 24; start++) {
      const { box, importFirst, changed } = await setUpEmpty();
      inject(
        box,
        numbered((n) => n === 5 || refuses(n, start)),
        OUTAGES['401 for everyone'],
        Infinity,
      );
      const { code, all } = await importFirst();
      expect([start, code, PROOF.test(all), changed()]).toEqual([start, 0, false, []]);
    }
  });

  test.each(Object.keys(OUTAGES))('and names what it could not revoke, in an outage that lasts: %s', async (outage) => {
    const { box, importFirst, changed } = await setUpEmpty();
    inject(
      box,
      numbered((n) => n >= 5),
      OUTAGES[outage],
      Infinity,
    );
    const { code, json } = await importFirst(' --json');
    const [name, ...others] = changed();
    expect([code, others, PROOF.test(json.notes)]).toEqual([0, [], false]);
    expect(json.notes.join()).toContain(`whose name starts with "${name.replace(/ \d+$/, '')}"`);
  });

  test('when only tokens that it has not seen before are refused, as when a cache outlasts its database', async () => {
    const { box, importFirst, changed, tokens } = await setUpEmpty();
    const validate = tokens.validate.bind(tokens);
    let isDown = false;
    tokens.validate = (value) => (isDown && !validate(value)?.firstUsedAt ? undefined : validate(value));
    const setDown = (down) => (_call, effect) => {
      const reply = effect();
      isDown = down;
      return reply;
    };
    inject(box, 'rotate', setDown(true), Infinity);
    inject(box, 'create', setDown(false), Infinity);
    expect([await importFirst(), changed()]).toMatchObject([exits(0, /refused an\s+unrelated token too/), []]);
  });

  test('when the workspace has no room', async () => {
    const { box, importFirst, changed } = await setUpEmpty();
    box.enkryptify.tokenLimit = 4;
    expect([await importFirst(), changed()]).toMatchObject([exits(0, /could not be tested.*limit/s), []]);
  });
});

describe('live-check', () => {
  test.each([
    [{ readTokenMay: 'manage' }, ['read-only-spares-creator'], ['forbidden-before-unknown']],
    [{ jwtMay: 'list', narrowTokenMay: 'nothing' }, ['read-only-manages', 'narrow-manages', 'jwt-manages'], []],
    [
      { sharedNames: 'refused', lastUsedLagMs: 600_000 },
      ['read-only-manages', 'shared-names', 'last-use-is-prompt'],
      [],
    ],
    [{ revokedInList: 'hidden' }, ['read-only-manages', 'list-keeps-revoked'], ['rotate-is-one-step']],
    [{ idOnRotate: 'kept', prefixForm: 'masked', clockSkewMs: 300_000 }, ['read-only-manages'], []],
    [{ rotateSteps: 'create-first', listLagMs: 2000, newTokenLagMs: 3000 }, ['read-only-manages'], []],
    [
      { listLagMs: 100_000 },
      ['read-only-manages', 'list-is-prompt', 'last-use-is-prompt'],
      expect.arrayContaining(['same-owner']),
    ],
  ])('exits 0 with %j, and marks %j false', async (switches, disproved, unobserved) => {
    const { liveCheck, changed } = await setUpEmpty(switches);
    const result = await liveCheck(' --json');
    const others = marked(result, 'not observed').filter((id) => id !== 'list-is-whole');
    expect(marked(result, 'false')).toEqual(disproved);
    expect([result.code, others, changed()]).toEqual([0, unobserved, []]);
  });

  test('marks false what an Enkryptify with other replies contradicts', async () => {
    const { box, liveCheck, changed, tokens } = await setUpEmpty({ clockSkewMs: 300_000 });
    const altered = (row) => ({
      ...row,
      ...(row.name.includes('test') && { prefix: 'other', isOwner: false, permission: 'read-write' }),
      revokedAt: row.revokedAt && new Date(Date.parse(row.revokedAt) - 30_000).toISOString(),
    });
    const list = (_call, effect) => ({ status: 200, body: JSON.stringify(JSON.parse(effect().body).map(altered)) });
    inject(box, 'list', list, Infinity);
    const isUnknownId = ({ name, input }) => name === 'rotate' && !tokens.all.some(({ id }) => id === input.id);
    inject(box, isUnknownId, status(404));
    const result = await liveCheck(' --json');
    expect([marked(result, 'false'), marked(result, 'not observed'), changed()]).toEqual([
      [
        'read-only-manages',
        'forbidden-before-unknown',
        'rights-as-asked',
        'prefix-starts-token',
        'same-owner',
        'rotate-is-one-step',
        'times-agree',
      ],
      ['list-is-whole'],
      [],
    ]);
  });

  test('says what is still safe, under the assumption that is false', async () => {
    const { liveCheck } = await setUpEmpty({ diesWithCreator: 'on revoke' });
    expect(await liveCheck()).toMatchObject(
      exits(1, /^true +A token works.*rotated\.\nfalse +A token works.*revoked\. It is still safe.*could cost you/s),
    );
  });

  test('marks nothing false in an outage, stops asking, and exits 1', async () => {
    const { box, liveCheck, changed } = await setUpEmpty();
    inject(
      box,
      numbered((n) => n >= 3),
      status(503),
      Infinity,
    );
    const result = await liveCheck(' --json');
    expect([result.code, marked(result, 'false'), marked(result, 'true'), changed().length]).toEqual([1, [], [], 2]);
    expect(result.json.leftOver).toMatch(/Up to 3 of the throwaway tokens/);
  });

  test('waits out the rate limit, and finds a token whose reply was lost', async () => {
    const { box, liveCheck, changed } = await setUpEmpty({ listLagMs: 2000 });
    box.enkryptify.requestsPerMinute = 40;
    let creates = 0;
    inject(box, ({ name }) => name === 'create' && ++creates === 11, lostReply);
    const result = await liveCheck(' --json');
    expect([result.code, marked(result, 'not observed'), changed()]).toEqual([
      0,
      ['creates-its-like', 'list-is-whole'],
      [],
    ]);
  });
});

describe('a signal', () => {
  const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
  const start = ({ box, first }, line) => startCommand(line.split(' '), { env: box.awsEnv(), input: first.value });

  test.each([
    ['import', 2, 'SIGINT', 130],
    ['import', 5, 'SIGHUP', 129],
    ['live-check', 6, 'SIGTERM', 143],
  ])('to %s at call %i ends it once the throwaway tokens are revoked: %s', async (name, at, signal, code) => {
    const scene = await setUpEmpty();
    const { child, ended } = start(scene, name === 'import' ? 'import ci' : scene.liveCheckLine);
    inject(
      scene.box,
      numbered((n) => n === at),
      async (_call, effect) => {
        const reply = effect();
        // Twice, as npx delivers one Ctrl-C.
        for (const ms of [20, 200]) await pause(child.kill(signal) && ms);
        return reply;
      },
    );
    expect(await ended).toMatchObject(exits(code, /Interrupted\. No throwaway token is left/));
    expect([scene.changed(), scene.secret.versions.size]).toEqual([[], 0]);
  });

  test('that is repeated ends it at once, and it names what is left', async () => {
    const scene = await setUpEmpty();
    const { child, ended } = start(scene, 'import ci');
    inject(scene.box, 'rotate', async () => {
      await pause(child.kill('SIGINT') && 1500);
      await new Promise(() => child.kill('SIGINT'));
    });
    const result = await ended;
    expect(result).toMatchObject(exits(130, /Interrupted\. Up to 2 of the throwaway tokens may still be live/));
    expect(result.all).toContain(`"${scene.changed()[0].replace(/ \d+$/, '')}"`);
  });
});

describe('where a token dies with its creator, the advice is right:', () => {
  const switches = { diesWithCreator: 'on either', orphanInList: 'live' };

  test('the settings that it calls safe keep a token, through a lost reply too', async () => {
    const { world, rotate, works } = setUp({ switches, standby: false, env: { TOKEN_RENEWAL: 'false' } });
    expect([await rotate(), works()]).toEqual([{}, true]);
    const lost = inject(world, 'rotate', lostReply);
    expect([await rotate(), lost.hits, works()]).toEqual([{}, 1, true]);
  });

  test('a renewal, which it calls unsafe, loses the token', async () => {
    const { rotate, works } = setUp({ switches, token: { expiresIn: '5d' } });
    await rotate();
    expect(works()).toBe(false);
  });
});
