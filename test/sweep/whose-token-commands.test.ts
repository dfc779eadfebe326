import { describe, expect, test } from 'vitest';
import { exits, setUpCommand } from '../support/command';
import { inject, status } from '../support/faults';
import { tokenOf } from '../support/scene';
import { DAY, MINUTE } from '../support/virtual-time';

const ENVIRONMENT = '11111111-1111-4111-8111-111111111111';
const NARROW = { all: false, teams: [], projects: [], environments: [ENVIRONMENT] };
const empty = { value: () => undefined };
const words = ({ all }) => all.replace(/\s+/g, ' ');

/** A second deployment, rotated once under alternating. */
async function deployOther({ box, tokens }) {
  const other = box.deploy('other', tokens.create().value, { ROTATION_STRATEGY: 'alternating' });
  await box.rotate(other);
  return other;
}

describe('import', () => {
  test("refuses another secret's token, its twin and its standby token", async () => {
    const scene = await setUpCommand(empty);
    const { box, cli, tokens, secret, standbys } = scene;
    const other = await deployOther(scene);
    inject(box, 'rotate', status(500), Infinity);
    await box.rotate(box.deploy('stuck', tokens.create().value));
    for (const [value, why] of [
      [tokenOf(other.secret.text()), 'is the token of other,'],
      [tokenOf(other.secret.text('AWSPREVIOUS')), 'is the twin of other,'],
      [standbys()[0].value, 'is a standby token'],
    ]) {
      expect(await cli('import ci --yes', value)).toMatchObject(exits(1, `Nothing was stored.*${why}`));
    }
    expect(secret.versions.size).toBe(0);
  });

  test("refuses a manager's token from a plain secret, its own or another's", async () => {
    const { box, cli, tokens, manager, saveIn } = await setUpCommand({ ...empty, manager: true });
    const { value } = tokens.create();
    saveIn(manager, value);
    box.deploy('second', undefined);
    for (const name of ['ci', 'second'])
      expect(await cli(`import ${name}`, value)).toMatchObject(exits(1, /Nothing was stored.*manager/));
  });

  test.each(['secretsmanager:ListSecrets', 'lambda:InvokeFunction'])(
    'without %s it stores the token, and says what it could not check',
    async (action) => {
      const { box, cli, first, tokens, current } = await setUpCommand(empty);
      box.deploy('other', tokens.create().value);
      box.permissions.deny('operator', action);
      expect(words(await cli('import ci', first.value))).toContain(
        'Whether another secret holds this token is not known',
      );
      expect(current()).toBe(first.value);
    },
  );

  test('shows the rights, and names a change before and after it stores', async () => {
    const { cli, tokens } = await setUpCommand({ token: { permission: 'read', scope: NARROW } });
    const { value } = tokens.create();
    const change = `its permission is read-write, not read; its scope is all, not environments [${ENVIRONMENT}].`;
    expect(words(await cli('status ci'))).toContain(`Rights read, scope environments [${ENVIRONMENT}]`);
    expect(words(await cli('import ci', value))).toContain(change);
    const stored = words(await cli('import ci --yes', value));
    expect([stored.includes('Rights read-write, scope all'), stored.includes(change)]).toEqual([true, true]);
    const { json } = await cli('import ci --yes --json', tokens.create().value);
    expect([json.permission, json.scope.all, json.change]).toEqual(['read-write', true, undefined]);
  });

  test('names a change from a token that is dead', async () => {
    const { cli, tokens, ours } = await setUpCommand({ token: { permission: 'read' } });
    tokens.revoke(ours()[0]);
    expect((await cli('import ci --json', tokens.create().value)).json.change).toMatch(/read-write, not read/);
  });

  test("warns of a read-only token in a manager's secret", async () => {
    const { box, cli, tokens, secret } = await setUpCommand();
    box.deploy('web', tokens.create({ name: 'web' }).value, {
      MANAGER_SECRET_ARN: secret.arn,
      ENKRYPTIFY_TOKEN_NAME: 'web',
    });
    expect(words(await cli('import ci --yes', tokens.create({ permission: 'read' }).value))).toMatch(
      /permission is read, not read-write.* manager of web, and a read-only token/,
    );
  });
});

describe('status and recover', () => {
  test('name the twin of a revoked token, and say that someone else revoked it', async () => {
    const { cli, tokens, rotate, current, first, works } = await setUpCommand({ strategy: 'alternating' });
    await rotate();
    expect(words(await cli('status ci'))).toContain(`Twin ${tokens.prefixOf(first)} (id ${first.id}), expires`);
    tokens.revoke(tokens.byValue(current()));
    expect(words(await cli('status ci'))).toMatch(`Its twin ${tokens.prefixOf(first)} (id ${first.id}) may still`);
    expect(await cli('recover ci')).toMatchObject({
      ...exits(0, /Recovered ci\. Someone else had revoked its token\./),
      commands: ['enkryptify-rotator rotate ci --leaked'],
    });
    expect(works()).toBe(true);
  });

  test('name the standby token of a rotation that keeps failing', async () => {
    const { box, cli, rotate, standbys } = await setUpCommand();
    inject(box, 'rotate', status(500), Infinity);
    await rotate();
    expect(words(await cli('status ci'))).toMatch(new RegExp(`Standby \\S+ \\(id ${standbys()[0].id}\\), expires`));
  });

  test("call a secret with someone else's token neither healthy nor recovered", async () => {
    const { cli, save, tokens } = await setUpCommand({ manager: true });
    save(tokens.create({ name: 'theirs' }).value);
    for (const name of ['status', 'recover']) {
      expect(await cli(`${name} ci`)).toMatchObject(
        exits(1, /Problem .* is not this secret's to rotate.*Next: Store/s),
      );
    }
  });
});

describe('rotate --leaked', () => {
  test('after a change of KMS key it rotates first, and names the versions that it could not read', async () => {
    const { cli, rotate, secret, current, works } = await setUpCommand();
    const oldest = secret.labels.AWSCURRENT;
    for (const _turn of [1, 2]) await rotate();
    secret.changeKey();
    const leaked = current();
    const result = await cli('rotate ci --leaked');
    expect([result.code, works(leaked), works()]).toEqual([1, false, true]);
    expect(words(result)).toContain(`could not be read, as after a change of KMS key: ${oldest}.`);
  });

  test.each([
    ['of other rights', ({ tokens }) => tokens.create({ permission: 'read' }).value, /permission is read, not/],
    ['that the list does not show', ({ tokens }) => tokens.create({ owner: 'third' }).value, /list does not show/],
    ['that another secret holds', async (scene) => tokenOf((await deployOther(scene)).secret.text()), /token of other/],
  ])('names a token %s that was once saved here, and does not revoke it', async (_name, make, why) => {
    const scene = await setUpCommand({ token: { owner: 'member' } });
    const { cli, save, current, works, tokens } = scene;
    const { create } = tokens;
    tokens.create = (spec) => create.call(tokens, { owner: 'member', ...spec });
    const [own, theirs] = [current(), await make(scene)];
    save(theirs);
    save(own);
    const { code, json } = await cli('rotate ci --leaked --json');
    expect([code, works(own), works(theirs), works()]).toEqual([1, false, true, true]);
    expect(json.notRevoked).toMatchObject([{ why: expect.stringMatching(why) }]);
    expect(theirs).toContain(json.notRevoked[0].prefix);
  });

  test.each([
    ['single', 'changed'],
    ['alternating', 'kept'],
  ])(
    'under %s, id %s, lists the tokens created since the leaked value was, each time',
    async (strategy, idOnRotate) => {
      const { box, cli, rotate, tokens } = await setUpCommand({ strategy, switches: { idOnRotate } });
      const pass = (ms) => Object.assign(box.clock, { offsetMs: box.clock.offsetMs + ms });
      pass(MINUTE);
      tokens.create({ name: 'long before' });
      for (const _turn of [1, 2]) {
        pass(7 * DAY);
        await rotate();
      }
      pass(2 * DAY);
      const planted = tokens.create({ name: 'backup' });
      tokens.revoke(tokens.create({ name: 'gone' }));
      pass(MINUTE);
      expect((await cli('rotate ci --leaked --json')).json).toMatchObject({
        ok: true,
        createdSince: { tokens: [{ id: planted.id, name: 'backup', permission: 'read-write' }] },
      });
      expect(words(await cli('rotate ci --leaked'))).toContain(
        `(name "backup", id ${planted.id}): read-write, scope all`,
      );
    },
  );
});
