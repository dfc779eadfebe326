import { describe, expect, test } from 'vitest';
import { IS_ANSWER } from '../../cli/aws/answers';
import { sharingTroubles } from '../../cli/doctor/shared-token';
import { claimsOf, Holders } from '../../cli/fleet/holders';
import { amendAnswer, exits, setUpCommand } from '../support/command';

const VALUE = 'ek_live_abcdefgh0123456789';
const LISTED = { id: 'id-1', prefix: 'ek_live_abcdefgh' };
const HELD = { tokenId: LISTED.id, prefix: LISTED.prefix };
const HEALTH = { token: 'live', rotation: 'ok', strays: [], problems: [] };

const secret = (name, health) => ({ name, arn: name, health: { ...HEALTH, ...health } });
const indexOf = (...secrets) => new Holders(secrets.flatMap((each) => claimsOf(each, each.health)));
const named = (holders) => holders.map(({ secret, role }) => `${secret}: ${role}`);

describe('the index of holders', () => {
  test.each([
    ['the token in use', HELD, ['a: in use']],
    ['an id in capitals', { ...HELD, tokenId: 'ID-1' }, ['a: in use']],
    ['a short prefix and no id', { prefix: 'ek_live_abcd' }, ['a: in use']],
    ['a bare, masked prefix', { prefix: 'abcd…6789' }, ['a: in use']],
    ['a twin', { twin: LISTED }, ['a: twin']],
    ['a standby token', { standby: LISTED }, ['a: standby']],
    ['a stray that is named as standby tokens are', { standby: LISTED, strays: [LISTED] }, ['a: stray']],
    ["a retired secret's token", { ...HELD, retired: true }, ['a: retired']],
    ["a retired secret's twin", { twin: LISTED, retired: true }, ['a: stray']],
    ['the same prefix with another id', { ...HELD, tokenId: 'id-2' }, []],
    ['a dead value whose id a live token has kept', { token: 'dead', tokenId: 'id-1', prefix: 'ek_live_old1' }, []],
    ['an empty secret', { token: 'unfilled' }, []],
  ])('gives one answer for a value and for its entry in the list: %s', (_name, health, expected) => {
    const holders = indexOf(secret('a', health));
    expect(named(holders.of(LISTED))).toEqual(expected);
    expect(named(holders.of({ token: VALUE, id: LISTED.id }))).toEqual(expected);
  });

  test('puts the strongest claim first, and only a secret that needs the token depends on it', () => {
    const holders = indexOf(
      secret('a', { strays: [LISTED] }),
      secret('b', { ...HELD, retired: true }),
      secret('c', { twin: LISTED }),
      secret('d', HELD),
    );
    expect(named(holders.of(LISTED))).toEqual(['d: in use', 'c: twin', 'b: retired', 'a: stray']);
    expect(named(holders.dependingOn(LISTED, { arn: 'd' }))).toEqual(['c: twin']);
  });

  test("does not take a token for the manager's because it has the same prefix", () => {
    const holders = new Holders([{ holder: { secret: 'm', role: 'manager' }, known: { token: VALUE } }]);
    const sameStart = { ...LISTED, id: 'id-2' };
    expect(named(holders.of(LISTED, [LISTED]))).toEqual(['m: manager']);
    expect(holders.of(sameStart, [LISTED, sameStart])).toEqual([]);
    expect(holders.of({ token: `${LISTED.prefix}different` })).toEqual([]);
  });

  test.each([
    ['the same token', HELD, [undefined, expect.stringContaining('the same token as a')]],
    ['it as its twin', { twin: LISTED }, [expect.stringContaining('the twin of b'), undefined]],
    ['it, and is retired', { ...HELD, retired: true }, [undefined, undefined]],
    ['it as a stray', { strays: [LISTED] }, [undefined, undefined]],
  ])('status and doctor, when a second secret holds %s', (_name, health, problems) => {
    const troubles = sharingTroubles([secret('a', HELD), secret('b', health)]);
    expect(troubles.map((trouble) => trouble?.problem)).toEqual(problems);
  });
});

describe('the commands ask the index', () => {
  test("retire --revoke refuses a token that a plain secret holds as another deployment's manager", async () => {
    const { box, cli, current, tokens, works, secret, saveIn } = await setUpCommand();
    const manager = box.secrets.create('team/manager', current());
    box.deploy('web', tokens.create({ name: 'web' }).value, {
      MANAGER_SECRET_ARN: manager.arn,
      ENKRYPTIFY_TOKEN_NAME: 'web',
    });
    expect(await cli('retire ci --revoke --yes')).toMatchObject(exits(1, /Nothing was changed.*manager team\/manager/));
    expect([works(), secret.rotation.enabled]).toEqual([true, true]);

    saveIn(manager, `${current().slice(0, -4)}same`);
    expect([(await cli('retire ci --revoke --yes')).code, works()]).toEqual([0, false]);
  });

  test('a manager that cannot be read is a gap', async () => {
    const { box, cli, manager } = await setUpCommand({ manager: true });
    box.permissions.deny('operator', 'secretsmanager:GetSecretValue', manager.arn);
    expect((await cli('tokens ci --json')).json).toMatchObject({
      complete: false,
      notes: expect.arrayContaining([expect.stringContaining('The manager manager could not be read')]),
    });
  });

  test('a token that was moved with retire and import belongs to its new secret, whichever is asked', async () => {
    const { box, cli, current, first } = await setUpCommand();
    const holderBy = async (name) => (await cli(`tokens ${name} --json`)).json.tokens.find(({ id }) => id === first.id);
    box.deploy('new', undefined);
    await cli('retire ci --yes');
    expect(await holderBy('ci')).toMatchObject({ secret: 'ci', role: 'in use', retired: true, rotationIsOff: true });
    await cli('import new', current());
    expect([(await holderBy('ci')).secret, (await holderBy('new')).secret]).toEqual(['new', 'new']);
  });

  test('retire says how to revoke the token of a construct that was removed first', async () => {
    const { box, cli, secret, current } = await setUpCommand();
    box.rotations.cancel(secret);
    box.deployments.splice(0);
    const advice = `token ${current().slice(0, 12)}.*dashboard.*its journal`;
    expect(await cli('retire ci --revoke --yes')).toMatchObject(exits(1, new RegExp(advice, 's')));
  });
});

describe('a function that answers something else', () => {
  test('is one failed row, and the other secrets are still reported', async () => {
    const { box, cli, tokens } = await setUpCommand();
    const web = box.deploy('web', tokens.create({ name: 'web' }).value);
    amendAnswer(web, 'status', () => ({ statusCode: 200, body: VALUE }));
    expect((await cli('status --json')).json).toMatchObject({
      ok: false,
      secrets: [{ name: 'ci' }],
      errors: [{ name: 'web', error: expect.stringMatching(/web-rotation did not answer "status".*"statusCode":200/) }],
    });
  });

  test.each([undefined, null, 'ok', 200, [], {}, { statusCode: 200 }, { ...HEALTH, strays: [null], actions: [] }])(
    'no action takes %j for its answer',
    (answer) => expect(Object.values(IS_ANSWER).filter((accepts) => accepts(answer))).toEqual([]),
  );
});

test("the region's secrets are listed 100 at a time", async () => {
  const { box, cli } = await setUpCommand();
  for (let index = 0; index < 250; index++) box.secrets.create(`unrelated/${index}`);
  let pages = 0;
  box.intercept = ({ name }, effect) => {
    if (name === 'ListSecrets') pages++;
    return effect();
  };
  expect([(await cli('status')).code, pages]).toEqual([0, 3]);
});
