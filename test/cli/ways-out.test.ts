import { describe, expect, test } from 'vitest';
import { OUTAGES } from '../../sandbox/enkryptify';
import { FUNCTION_ROLE } from '../../sandbox/sandbox';
import { exits, setUpCommand } from '../support/command';
import { destroy } from '../support/deploys';
import { AS_FIRST_TOKEN } from '../support/identity';
import { DAY } from '../support/virtual-time';

/** The advice of each command leads out, also when two things are wrong at once. */

const inOneLine = ({ all }) => all.replace(/\s+/g, ' ');

describe.each([
  ['holds junk', 'oops'],
  ['holds a dead token', 'ek_live_NeverIssuedNeverIssued'],
])('when the manager %s', (_name, value) => {
  test('status is not healthy, and says how to mend the manager', async () => {
    const scene = await setUpCommand({ manager: true });
    scene.saveIn(scene.manager, value);
    const result = await scene.cli('status ci');
    expect(result).toMatchObject(
      exits(1, /Problem +The manager secret.*NOT healthy\.\nNext: .*[Ss]tore\sa\slive\sread-write/s),
    );
    expect(result.all).not.toContain('Detail');
  });

  test('rotate --leaked says to mend the manager before it is run again', async () => {
    const scene = await setUpCommand({ manager: true });
    scene.saveIn(scene.manager, value);
    expect(inOneLine(await scene.cli('rotate ci --leaked'))).toMatch(
      /Next: .*[Ss]tore a live read-write token in the manager secret.*STILL OPEN.* `rotate --leaked --resume`/,
    );
  });
});

describe.each([
  ['is gone', ({ box, journal }) => destroy(box, journal.arn), /Deploy again with a new journal/],
  [
    'is scheduled for deletion',
    ({ box, journal }) => box.secrets.call('DeleteSecret', { SecretId: journal.arn }),
    /Restore it/,
  ],
  [
    'may not be read',
    ({ box, journal }) => box.permissions.deny(FUNCTION_ROLE, 'secretsmanager:GetSecretValue', journal.arn),
    /Allow secretsmanager:GetSecretValue/,
  ],
])('when the journal %s', (_name, spoil, cure) => {
  test.each(['single', 'alternating'])('recover still puts a declared token back, under %s', async (strategy) => {
    const scene = await setUpCommand({ strategy, env: AS_FIRST_TOKEN });
    await scene.rotate();
    const [value, entry, live] = [scene.secret.text(), scene.journal.latest, scene.ours().length];
    spoil(scene);
    scene.save('oops');
    expect((await scene.cli('status ci --json')).json.secrets).toMatchObject([
      { token: 'invalid', blocker: { nextStep: expect.stringMatching(cure) } },
    ]);

    const result = await scene.cli('recover ci');
    expect(result).toMatchObject(exits(1, `^Done .*Put the live token.*\n(.*\n)*Next: ${cure.source}`));
    expect([scene.secret.text(), scene.journal.latest, scene.ours().length]).toEqual([value, entry, live]);
  });

  test('recover names any other live token, and importing that one ends the outage', async () => {
    const scene = await setUpCommand();
    await scene.rotate();
    const [value, version] = [scene.secret.text(), scene.secret.labels.AWSCURRENT];
    spoil(scene);
    scene.save('oops');
    expect(inOneLine(await scene.cli('recover ci'))).toMatch(
      new RegExp(`in version ${version}.* Next: Store the right one`),
    );
    await scene.cli('import ci --yes', value);
    expect(scene.secret.text()).toBe(value);
  });
});

describe('during an outage, which nothing will retry', () => {
  const setUpOutage = async () => {
    const scene = await setUpCommand();
    await scene.rotate();
    scene.box.enkryptify.outage = OUTAGES['503'];
    return scene;
  };

  test('recover says to run it again, and doctor names the junk too', async () => {
    const { cli, save } = await setUpOutage();
    save('oops');
    const result = await cli('recover ci');
    expect(result).toMatchObject({ code: 1, commands: ['enkryptify-rotator recover ci'] });
    expect(inOneLine(result)).toMatch(/wait until it is back.* Then run `recover` again/);
    expect(inOneLine(result)).not.toContain('Run `enkryptify-rotator recover`');
    expect(await cli('doctor ci')).toMatchObject(exits(1, /FAIL +The secret holds .*It held a token before\..* 503/));
  });

  test('rotate says to run it again', async () => {
    const result = await (await setUpOutage()).cli('rotate ci');
    expect(result).toMatchObject({
      ...exits(1, /No rotation was started/),
      commands: ['enkryptify-rotator rotate ci'],
    });
  });
});

test('a refused create advises making room in the workspace', async () => {
  const { box, cli } = await setUpCommand({ strategy: 'alternating' });
  box.enkryptify.tokenLimit = 1;
  expect(await cli('rotate ci')).toMatchObject(exits(1, /Next: If the workspace has reached a limit of tokens/));
  box.enkryptify.tokenLimit = Infinity;
  expect([(await cli('recover ci')).code, (await cli('rotate ci')).code]).toEqual([0, 0]);
});

test('a rotation that did not renew the token does not advise another', async () => {
  const { cli, ours } = await setUpCommand({ env: { TOKEN_RENEWAL: 'false' } });
  const [token] = ours();
  token.expiresAt = token.createdAt + DAY;
  expect(await cli('rotate ci')).toMatchObject({ code: 0, commands: ['enkryptify-rotator import ci --yes'] });
});

describe('a JSON value that was overwritten comes back with its fields', () => {
  const setUpRotated = async () => {
    const scene = await setUpCommand();
    await scene.rotate();
    return { ...scene, before: scene.secret.text() };
  };

  test.each(['recover', 'check'])('by %s, after the replaced token was saved bare, twice', async (action) => {
    const { fn, first, save, secret, before } = await setUpRotated();
    save(first.value);
    save(`${first.value}\n`);
    await fn.invoke({ action });
    expect(secret.text()).toBe(before);
  });

  test.each([
    ['junk', () => 'oops'],
    ['another bare token', ({ tokens }) => tokens.create().value],
  ])('by import of the previous version, after %s', async (_name, wrong) => {
    const scene = await setUpRotated();
    scene.save(wrong(scene));
    expect(await scene.cli('import ci --yes', scene.before)).toMatchObject({ code: 0 });
    expect(scene.secret.text()).toBe(scene.before);
  });

  test('but a bare value stays bare when a new token is imported', async () => {
    const { cli, save, secret, tokens } = await setUpRotated();
    save(tokens.create().value);
    const { value } = tokens.create();
    await cli('import ci --yes', value);
    expect(secret.text()).toBe(value);
  });
});
