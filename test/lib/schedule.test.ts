import { CfnParameter, Duration, Stack } from 'aws-cdk-lib';
import { expect, test } from 'vitest';
import { scheduleOf } from '../../lib/check-props/schedule';
import { constructWith, resourcesOf, warningsOf } from '../support/template';

test.each([
  [{ interval: Duration.hours(4) }, 'rate(4 hours)', 4],
  [{ interval: Duration.hours(24), window: Duration.hours(24) }, 'rate(1 day)', 24],
  [{ interval: Duration.days(178) }, 'rate(178 days)', 178 * 24],
  [{ cron: 'cron(0 3 ? * MON *)', window: Duration.hours(2) }, 'cron(0 3 ? * MON *)', 168],
  [{ cron: '0 8 ? * 2-6 *' }, 'cron(0 8 ? * 2-6 *)', 72],
  [{ cron: 'cron(0 4/12 * * ? *)' }, 'cron(0 4/12 * * ? *)', 12],
  [{ cron: 'cron(0 2/10 * * ? *)' }, 'cron(0 2/10 * * ? *)', 10],
  [{ cron: 'cron(0 17 L * ? *)' }, 'cron(0 17 L * ? *)', 31 * 24],
  [{ cron: 'cron(0 1 ? * L *)' }, 'cron(0 1 ? * L *)', 168],
  [{ cron: 'cron(0 1 ? * SUNL *)' }, 'cron(0 1 ? * SUNL *)', 35 * 24],
  [{ cron: 'cron(0 1 ? 1/3 SUN#1 *)' }, 'cron(0 1 ? 1/3 SUN#1 *)', 98 * 24],
  [{ cron: 'cron(0 1 SUNL * ? *)' }, 'cron(0 1 SUNL * ? *)', 35 * 24],
  [{ cron: 'cron(0 /8 * * ? *)' }, 'cron(0 /8 * * ? *)', 8],
  [{ interval: Duration.hours(23) }, 'rate(23 hours)', 23],
  [{ interval: Duration.hours(48) }, 'rate(2 days)', 48],
  [{ cron: 'cron(0 0 31 * ? *)' }, 'cron(0 0 31 * ? *)', 61 * 24],
])('schedule %#: the longest gap is worked out', (props, ScheduleExpression, hours) => {
  const stack = new Stack();
  expect(scheduleOf(stack, props)).toEqual({
    rules: { scheduleExpression: ScheduleExpression, duration: props.window && `${props.window.toHours()}h` },
    intervalHours: hours,
  });
  expect(stack.node.metadata.filter(({ type }) => type === 'aws:cdk:warning')).toEqual([]);
});

test('the schedule and the function get the same timing', () => {
  const { stack } = constructWith({ cron: '0 8 ? * 2-6 *', window: Duration.hours(2) });
  expect(resourcesOf(stack, 'AWS::SecretsManager::RotationSchedule')[0].RotationRules).toEqual({
    ScheduleExpression: 'cron(0 8 ? * 2-6 *)',
    Duration: '2h',
  });
  expect(resourcesOf(stack, 'AWS::Lambda::Function')[0].Environment.Variables.ROTATION_INTERVAL_HOURS).toBe('72');
});

const parameter = (scope, type) => new CfnParameter(scope, 'Given', { type });
test.each([
  [{ interval: 7 }, /interval must be a Duration.*got 7/],
  [{ interval: Duration.minutes(270) }, /interval must be a Duration of whole hours; got 4 hours 30 minutes/],
  [{ interval: Duration.hours(3) }, /interval must leave at least 4 hours.*got 3 hours/],
  [{ interval: Duration.days(179) }, /interval is too long.*181 days.*got 179 days/],
  [{ interval: Duration.days(90), strategy: 'alternating' }, /interval is too long: under alternating/],
  [{ cron: 'cron(0 0 1 1 ? *)' }, /cron is too long/],
  [{ cron: '0 3 * * 1' }, /cron must have six fields/],
  [{ cron: '30 3 ? * MON *' }, /0 for its minutes/],
  [{ cron: '0 3 * * MON *' }, /\? in exactly one/],
  [{ cron: '0 25 ? * MON *' }, /cron is not a cron expression/],
  [{ cron: '0 0 30 2 ? *' }, /matches no date/],
  [{ cron: '0 0/7 * * ? *' }, /at least 4 hours/],
  [{ cron: '0 3 ? * MON *', interval: Duration.days(1) }, /cron cannot be used with interval/],
  [{ cron: '0 23 ? * MON *', window: Duration.hours(2) }, /window must end within its UTC day.*got 2 hours/],
  [{ interval: Duration.hours(4), window: Duration.hours(5) }, /window .* 4 h at most/],
  [{ interval: Duration.hours(36) }, /interval must be whole days when it is longer than a day.*got 1 day 12 hours/],
  [{ cron: '0 8-20/4 * * ? *' }, /cron cannot have a range of hours/],
  [{ cron: '0 8-8 * * ? *' }, /cron cannot have a range of hours/],
  [{ cron: '0 3 ? * +MON *' }, /cron may hold only letters, digits and/],
  [(s) => ({ interval: Duration.days(parameter(s, 'Number').valueAsNumber) }), /interval .*must be known at synthesis/],
  [(s) => ({ window: Duration.hours(parameter(s, 'Number').valueAsNumber) }), /window .*must be known at synthesis/],
  [(s) => ({ cron: parameter(s).valueAsString }), /cron must be known at synthesis/],
  [(s) => ({ cron: `cron(0 ${parameter(s).valueAsString} * * ? *)` }), /cron must be known at synthesis/],
])('bad schedule %# fails at synthesis', (props, message) => {
  expect(() => constructWith(props)).toThrow(message);
});

test.each([
  ['0 3 15W * ? *', '"15W" as its day of month'],
  ['0 3 LW * ? *', '"LW" as its day of month'],
  ['0 1,13 * * ? *', '"1,13" as its hours'],
])('%s, which AWS does not document, synthesizes with a warning', (cron, message) => {
  expect(warningsOf(constructWith({ cron }).stack, 'undocumentedCron')).toEqual([expect.stringContaining(message)]);
});

test.each([
  [{ interval: Duration.days(1) }, '0'],
  [{ interval: Duration.days(1), window: Duration.hours(2) }, '22'],
  [{ interval: Duration.hours(12) }, '11'],
  [{ cron: '0 20 * * ? *' }, '20'],
  [{ cron: '0 8 ? * MON-FRI *' }, '8'],
  [{ interval: Duration.days(2) }, undefined],
  [{ interval: Duration.days(1), strategy: 'single' }, undefined],
])('schedule %#: alternating warns if a cached token may last under a day', (props, hours) => {
  const [warning] = warningsOf(constructWith({ strategy: 'alternating', ...props }).stack, 'shortOverlap');
  expect(warning && /for only (\d+) h/.exec(warning)[1]).toBe(hours);
});
