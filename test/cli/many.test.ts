import { expect, test } from 'vitest';
import { exits, inProcess } from '../support/command';
import { setUpTeam } from '../support/team';

test('rotate --all rotates the manager first, skips what is empty or retired, and gives one verdict', async () => {
  const team = await setUpTeam({ managed: ['api', 'web'] });
  team.box.deploy('empty', undefined);
  team.add('old');
  await team.cli('retire old --yes');
  const before = team.values();

  expect(await team.cli('rotate --all')).toMatchObject(
    exits(1, /Rotate +ci\nThen +api, web.*Nothing was changed.*--yes/s),
  );
  expect(team.values()).toEqual(before);

  const { code, stdout } = await team.cli('rotate --all --yes');
  expect([code, stdout]).toEqual([
    0,
    'Rotated  ci, api, web\nSkipped  empty: It has no token yet.\nSkipped  old: It is retired.\n\nRotated 3 secrets. Skipped: 2.\n',
  ]);
  expect(team.changedSince(before)).toEqual(['api', 'ci', 'web']);
  expect([team.dead(), team.box.secrets.find('old').rotation.enabled]).toEqual([[], false]);
});

test('rotate <manager> --leaked lists the token that an intruder made, and not those of its dependants', async () => {
  const team = await setUpTeam({ managed: ['web'] });
  const intruder = team.tokens.create({ name: 'web' });
  const { code, json } = await team.cli('rotate ci --leaked --json');
  expect([code, json.createdSince.heldBySecrets]).toEqual([0, 1]);
  expect(json.createdSince.tokens.map(({ id }) => id)).toEqual([intruder.id]);
});

test.each([
  [['rotate', 'ci', '--all'], /only one of these/],
  [['recover', '--all', '--managed-by', 'ci'], /only one of these/],
  [['recover'], /missing required argument.*--all/],
  [['rotate', '--managed-by', ' '], /name is empty/],
  [['rotate', 'ci', ''], /name is empty/],
  [
    ['rotate', ...['eu-west-1', 'us-east-1'].map((region) => `arn:aws:secretsmanager:${region}:1:secret:ci`)],
    /in eu-west-1 and us-east-1/,
  ],
])('%j is a mistake in the command line', async (args, message) => {
  expect(await inProcess(args)).toMatchObject(exits(2, message));
});
