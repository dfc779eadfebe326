import { describe, expect, test } from 'vitest';
import { amendAnswer, exits, setUpCommand } from '../support/command';
import { deployWith } from '../support/deploys';
import { inject, status } from '../support/faults';
import { tokenOf } from '../support/scene';

const ENVIRONMENT = '11111111-1111-4111-8111-111111111111';
const scope = { all: false, teams: [], projects: [], environments: [ENVIRONMENT] };
const env = { ENKRYPTIFY_TOKEN_PERMISSION: 'read', ENKRYPTIFY_TOKEN_SCOPE: JSON.stringify(scope) };
const DECLARED = { manager: true, env, token: { permission: 'read', scope } };
const words = ({ all }) => all.replace(/\s+/g, ' ');
const revokeAll = ({ tokens, ours }) => ours().map((token) => tokens.revoke(token));

async function setUpEmpty() {
  const scene = await setUpCommand({ ...DECLARED, value: () => undefined });
  revokeAll(scene);
  return scene;
}

describe('a declared token', () => {
  test.each([
    ['rotate', /Created the first token of ci\./],
    ['recover', /^Done .*Recovered ci\./s],
  ])('is created at once by %s', async (name, message) => {
    const { cli, ours, current } = await setUpEmpty();
    expect(await cli('status ci')).toMatchObject({
      ...exits(1, /has not been created yet/),
      commands: ['enkryptify-rotator rotate ci'],
    });
    expect(await cli(`${name} ci`)).toMatchObject(exits(0, message));
    expect(ours()).toMatchObject([{ value: current(), name: 'ci', permission: 'read', scope }]);
  });

  test('that awaits its manager sends nobody to import a token into this secret', async () => {
    const scene = await setUpEmpty();
    const { arn } = scene.box.secrets.create('empty-manager');
    deployWith(scene, { MANAGER_SECRET_ARN: arn });
    for (const name of ['status', 'doctor', 'rotate', 'recover']) {
      expect(await scene.cli(`${name} ci`)).toMatchObject({ ...exits(1, arn), commands: [] });
    }
  });

  test('that cannot be created says why, and recover creates it once that is mended', async () => {
    const { box, cli, works } = await setUpEmpty();
    box.enkryptify.tokenLimit = 1;
    expect(await cli('rotate ci')).toMatchObject(exits(1, /still has no token.*limit of tokens/s));
    box.enkryptify.tokenLimit = Infinity;
    expect([(await cli('recover ci')).code, works()]).toEqual([0, true]);
  });

  test.each([
    ['is retired', ({ cli }) => cli('retire ci --yes')],
    ['has its rotation off', ({ box, secret }) => box.rotations.cancel(secret)],
    ['has a dead manager', ({ tokens, manager }) => tokens.revoke(tokens.byValue(tokenOf(manager.text())))],
  ])('is not promised by doctor while the secret %s', async (_name, arrange) => {
    const scene = await setUpEmpty();
    expect(words(await scene.cli('doctor ci'))).toContain('within five minutes');
    await arrange(scene);
    const result = await scene.cli('doctor ci');
    expect([result.code, words(result)]).toEqual([1, expect.not.stringContaining('within five minutes')]);
  });

  test('that only the function can find to differ is stored by import, which passes on its objection', async () => {
    const { box, cli, tokens, manager, current } = await setUpCommand({
      ...DECLARED,
      switches: { readTokenMay: 'nothing' },
    });
    box.permissions.deny('operator', 'secretsmanager:GetSecretValue', manager.arn);
    const { value } = tokens.create({ permission: 'read' });
    const { json } = await cli('import ci --yes --json', value);
    expect(json.notes).toContainEqual(expect.stringMatching(/^Warning: .*is not as declared: its scope/));
    expect(current()).toBe(value);
  });

  test('makes import refuse one that differs, and name the difference', async () => {
    const { cli, tokens, secret } = await setUpEmpty();
    expect(await cli('import ci --yes', tokens.create({ scope }).value)).toMatchObject(
      exits(1, /Nothing was stored.*its permission is read-write, not read\./),
    );
    expect(secret.versions.size).toBe(0);
    expect(await cli('import ci', tokens.create(DECLARED.token).value)).toMatchObject({ code: 0 });
  });

  test('whose declaration has changed is healthy, and shows the change until the next rotation', async () => {
    const scene = await setUpCommand(DECLARED);
    await scene.rotate();
    deployWith(scene, { ENKRYPTIFY_TOKEN_PERMISSION: 'read-write' });
    for (const name of ['status', 'doctor']) {
      const result = await scene.cli(`${name} ci`);
      expect([result.code, words(result)]).toEqual([0, expect.stringContaining('permission is read, not read-write')]);
    }
    const rotated = await scene.cli('rotate ci');
    expect([rotated.code, /Rights +read-write/.test(rotated.all), /Waiting /.test(rotated.stdout)]).toEqual([
      0,
      true,
      false,
    ]);
  });
});

describe('rotate --reissue', () => {
  test.each([
    ['a declared token', DECLARED],
    ['a token that the journal remembers, under alternating', { manager: true, strategy: 'alternating' }],
  ])('is advised for %s that was revoked, and gets past the rotation that failed on it', async (_name, options) => {
    const scene = await setUpCommand(options);
    const { cli, rotate, ours, current, secret, first } = scene;
    await rotate();
    revokeAll(scene);
    for (const name of ['doctor', 'recover', 'rotate'])
      expect((await cli(`${name} ci`)).commands).toEqual(['enkryptify-rotator rotate ci --reissue']);
    await rotate();
    expect([scene.isStuck(), ours()]).toEqual([true, []]);
    const { code, json } = await cli('rotate ci --reissue --json');
    expect([code, json.rotationIds, secret.labels.AWSCURRENT.slice(0, 8)]).toEqual([
      0,
      [secret.labels.AWSCURRENT],
      'reissue-',
    ]);
    expect(ours()).toMatchObject([{ value: current(), permission: first.permission, scope: first.scope }]);
  });

  test('with --leaked kills the token and its twin in one rotation', async () => {
    const { cli, rotate, ours, works, touched } = await setUpCommand({ ...DECLARED, strategy: 'alternating' });
    await rotate();
    const exposed = ours().map(({ value }) => value);
    const { json } = await cli('rotate ci --leaked --reissue --json');
    expect([json.ok, json.rotationIds.length, exposed.map((value) => works(value))]).toEqual([true, 1, [false, false]]);
    expect([works(), touched()]).toEqual([true, []]);
  });

  test('is what --leaked advises when it cannot rotate, in place of an import', async () => {
    const { box, cli } = await setUpCommand(DECLARED);
    inject(box, 'rotate', status(403), Infinity);
    const { commands } = await cli('rotate ci --leaked');
    expect(commands).toContain('enkryptify-rotator rotate ci --leaked --reissue');
    expect(commands).not.toContain('enkryptify-rotator import ci');
    expect(await cli('rotate ci --leaked --reissue')).toMatchObject(exits(0, /held before is dead/));
  });

  test('is advised with --leaked, and once, when --leaked finds the token revoked', async () => {
    const scene = await setUpCommand(DECLARED);
    revokeAll(scene);
    expect((await scene.cli('rotate ci --leaked')).commands).toEqual([
      'enkryptify-rotator rotate ci --leaked --reissue',
      expect.stringMatching(/^enkryptify-rotator revoke ci /),
    ]);
    expect(await scene.cli('rotate ci --leaked --reissue')).toMatchObject(exits(0, /held before is dead/));
  });

  test('is not what import advises on refusing a token, since it would kill the one in use', async () => {
    const { cli, tokens } = await setUpCommand(DECLARED);
    expect(await cli('import ci --yes', tokens.create({ scope }).value)).toMatchObject({
      ...exits(1, /not as declared/),
      commands: ['enkryptify-rotator status ci'],
    });
  });

  test.each([
    ['with no manager', () => {}, /No rotation was started.*manager/],
    [
      'with a function that does not know it',
      (scene) => amendAnswer(scene, 'doctor', ({ reissue, ...older }) => older),
      /Nothing was changed.*needs 0\.3\.0/,
    ],
  ])('%s starts nothing, and leaves a stuck rotation as it is', async (_name, arrange, message) => {
    const scene = await setUpCommand();
    revokeAll(scene);
    await scene.rotate();
    arrange(scene);
    const { AWSPENDING } = scene.secret.labels;
    expect(await scene.cli('rotate ci --reissue')).toMatchObject(exits(1, message));
    expect(scene.secret.labels.AWSPENDING).toBe(AWSPENDING);
  });
});
