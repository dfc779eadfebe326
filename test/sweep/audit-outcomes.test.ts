import { expect, test } from 'vitest';
import { timelineOf } from '../../cli/audit/timeline';
import { inProcess, setUpCommand } from '../support/command';
import { diesAfter, inject, status } from '../support/faults';
import { setUpTeam } from '../support/team';
import { MINUTE } from '../support/virtual-time';

test('a rotation that the check finished shows its promotion, and one that only failed shows none', async () => {
  const { box, cli, rotate, fn, clearPending } = await setUpCommand();
  inject(box, 'rotate', status(403));
  await rotate();
  clearPending();
  box.clock.offsetMs += 60 * MINUTE;
  inject(box, 'rotate', diesAfter);
  await rotate();
  box.clock.offsetMs += 5 * MINUTE;
  await fn.invoke({ action: 'check' });
  const { rotations } = (await cli('audit ci --json')).json;
  expect(rotations.map(({ outcome, promotedAt }) => [outcome, promotedAt])).toEqual([
    ['failed', undefined],
    ['failed', expect.any(String)],
  ]);
  expect((await cli('audit ci')).stdout).toMatch(/ failed +the schedule\n.* failed, but promoted +the schedule/);
});

test('a reissue is shown as one, with whoever asked for it', async () => {
  const { cli, rotate } = await setUpCommand({ manager: true });
  await rotate();
  expect((await cli('rotate ci --reissue')).code).toBe(0);
  const [plain, reissue] = (await cli('audit ci --json')).json.rotations;
  expect(plain).not.toHaveProperty('reissue');
  expect(reissue).toMatchObject({
    reissue: true,
    outcome: 'succeeded',
    startedBy: expect.stringContaining('operator'),
  });
  expect((await cli('audit ci')).stdout).toMatch(/reissue-\w{8} +succeeded +operator/);
});

test('a retirement is shown, with who switched rotation off and where to read what it revoked', async () => {
  const { cli } = await setUpCommand();
  expect((await cli('retire ci --yes --revoke')).code).toBe(0);
  const { stdout } = await cli('audit ci');
  expect(stdout).toMatch(/Rotation switched off +- +operator.*Request to retire and revoke +- +operator/s);
  expect(stdout).toContain('/aws/lambda/ci-rotation');
});

test("only the function's own calls count as a retirement, and each request counts once", () => {
  const call = (role, minute) => ({
    eventName: 'DescribeSecret',
    eventTime: `2030-01-01T00:0${minute}:00Z`,
    userAgent: 'aws-sdk-js enkryptify-rotator action/retire',
    userIdentity: { arn: `arn:aws:sts::123456789012:assumed-role/${role}/session` },
  });
  const events = [call('impostor', 0), call('fn', 1), call('fn', 2), call('fn', 9)];
  const { entries } = timelineOf(events, 'arn:aws:iam::123456789012:role/fn');
  expect(entries.map(({ at }) => at)).toEqual([events[1].eventTime, events[3].eventTime]);
});

/** The requests that `audit` shows, each as the event and the role's name. */
async function requestsShown(cli) {
  const { entries } = (await cli('audit ci --json')).json;
  return entries
    .filter(({ event }) => event.startsWith('Request'))
    .map(({ event, by }) => [event, by.split('/')[1] ?? by]);
}

test('each person who ran retire or recover is named, and a direct invocation hides behind none of them', async () => {
  const { box, cli, fn } = await setUpCommand();
  const as = (person, line) => inProcess(line.split(' '), { env: box.awsEnv(person) });
  await as('nobody-confirmed', 'retire ci');
  await as('first', 'retire ci --yes');
  await as('second', 'retire ci --yes --revoke');
  await as('third', 'recover ci');
  box.clock.offsetMs += 2000;
  await fn.invoke({ action: 'recover' });
  expect(await requestsShown(cli)).toEqual([
    ['Request to retire the tokens', 'first'],
    ['Request to retire and revoke', 'second'],
    ['Request to recover', 'third'],
    ['Request to recover', 'an unknown caller'],
  ]);
  expect((await cli('audit ci')).stdout).toContain('An unknown caller invoked the function directly');
});

test("recovering a token is no request in its manager's audit, even if their functions share a role", async () => {
  const { cli } = await setUpTeam({ managed: ['web'] });
  expect((await cli('recover web')).code).toBe(0);
  expect((await cli('audit web')).stdout).toMatch(/Request to recover +- +operator/);
  expect(await requestsShown(cli)).toEqual([]);
});

test.each([
  [
    'a command that asks again while it waits',
    [
      ['me', 0],
      ['run/a', 1],
      ['me', 15],
      ['run/b', 16],
    ],
    ['me'],
  ],
  [
    'an older function, whose runs have no id',
    [
      ['me', 0],
      ['', 1],
      ['', 70],
      ['me', 200],
      ['', 201],
    ],
    ['me', 'me'],
  ],
  [
    'a run long after the command',
    [
      ['me', 0],
      ['run/a', 90],
    ],
    ['me', 'an unknown caller'],
  ],
  [
    'a run before the command',
    [
      ['run/a', 0],
      ['me', 1],
      ['run/b', 1],
    ],
    ['an unknown caller', 'me'],
  ],
])('whose request it is, with %s', (_name, calls, expected) => {
  const events = calls.map(([who, second]) => ({
    eventName: 'DescribeSecret',
    eventTime: new Date(second * 1000).toISOString(),
    userAgent: who === 'me' ? 'enkryptify-rotator-command/retire' : `enkryptify-rotator action/retire ${who}`,
    userIdentity: { arn: who === 'me' ? who : 'arn:aws:sts::123456789012:assumed-role/fn/session' },
  }));
  expect(timelineOf(events, 'arn:aws:iam::123456789012:role/fn').entries.map(({ by }) => by)).toEqual(expected);
});

test('a rotation that succeeded is one row, and one that failed keeps its events', async () => {
  const { box, cli, rotate } = await setUpCommand();
  const [manual] = (await cli('rotate ci --json')).json.rotationIds;
  const userAgent = `enkryptify-rotator rotation/${manual}`;
  box.cloudTrail.recordCall('UpdateSecret', { SecretId: 'ci' }, { arn: 'impostor', userAgent });
  await rotate();
  inject(box, 'rotate', status(403));
  await rotate();
  const { rotations, entries } = (await cli('audit ci --json')).json;
  const lines = (await cli('audit ci')).stdout.split('\n');
  const rowsOf = ({ rotationId }) => lines.filter((line) => line.includes(rotationId.slice(0, 8))).join('\n');
  expect(rotations.map(rowsOf)).toEqual([
    expect.stringMatching(/^.* succeeded +operator.*\n.* UpdateSecret .* impostor$/),
    expect.stringMatching(/^.* succeeded +the schedule$/),
    expect.stringMatching(/ failed .*RotationStarted.*RotationFailed/s),
  ]);
  expect(entries.filter(({ event }) => event === 'RotationSucceeded')).toHaveLength(2);
});
