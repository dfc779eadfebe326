import { expect, test } from 'vitest';
import { timelineOf } from '../../cli/audit/timeline';
import { setUpCommand } from '../support/command';
import { diesAfter, inject, status } from '../support/faults';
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
  expect(stdout).toMatch(/Rotation switched off +- +operator.*Request to retire the tokens +- +the function/s);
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
