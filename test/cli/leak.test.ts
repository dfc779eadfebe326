import { describe, expect, test } from 'vitest';
import { exits } from '../support/command';
import { awsError, inject } from '../support/faults';
import { paste } from '../support/paste';
import { setUpTeam } from '../support/team';

const resultsOf = ({ json }) => Object.fromEntries(json.secrets.map(({ name, result }) => [name, result]));
const shortPrefix = ({ value }) => value.slice(8, 16);

test('rotate --all leaves a secret whose rotation is switched off as it is', async () => {
  const team = await setUpTeam({ alone: ['paused'] });
  const paused = team.box.secrets.find('paused');
  team.box.rotations.cancel(paused);
  const before = team.values();
  expect(await team.cli('rotate --all --yes')).toMatchObject(exits(0, /Skipped +paused: Its rotation is switched off/));
  expect([paused.rotation.enabled, team.changedSince(before)]).toEqual([false, ['ci']]);
});

describe('rotate --leaked', () => {
  test("names a thief's rotation first, though it kept the id and a new token was reissued", async () => {
    const team = await setUpTeam({ managed: ['web'], switches: { idOnRotate: 'kept' } });
    const stolen = team.tokens.rotate(team.tokens.byValue(team.values().web));
    const { code, stdout, commands } = await team.cli('rotate web --leaked --reissue');
    expect([code, commands[0], team.dead()]).toEqual([1, `enkryptify-rotator revoke web ${shortPrefix(stolen)}`, []]);
    expect(stdout).toMatch(/^Warning +Enkryptify rejected the token of web.*Someone else may have rotated/s);
  });

  test('does not take a secret that was left alone, and cannot be read, for closed', async () => {
    const team = await setUpTeam({ alone: ['old'] });
    await team.cli('retire old --revoke --yes');
    team.box.permissions.deny('operator', 'secretsmanager:GetSecretValue', team.box.secrets.find('old').arn);
    const result = await team.cli('rotate --all --leaked --yes --json');
    expect([result.code, resultsOf(result), result.json.secrets[1].leak]).toEqual([
      1,
      { ci: 'rotated', old: 'left open' },
      'unknown',
    ]);
  });

  test('after a throttle, advises only to go on, and that closes the leak', async () => {
    const team = await setUpTeam();
    const throttle = inject(team.box, 'RotateSecret', awsError('ThrottlingException'), Infinity);
    const result = await team.cli('rotate ci --leaked');
    expect(result).toMatchObject(exits(1, /throttling.*Wait a moment.*THE LEAK IS STILL OPEN/s));
    expect(result.all).not.toMatch(/import|reissue|revoke the values/);
    throttle.lift();
    expect([(await paste(team.box, result.commands.at(-1))).code, team.works(team.first.value)]).toEqual([0, false]);
  });
});
