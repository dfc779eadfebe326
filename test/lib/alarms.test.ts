import { expect, test } from 'vitest';
import { EnkryptifySharedAlarms } from '../../lib';
import { anyEnkryptify, inject, status } from '../support/faults';
import { startSandbox } from '../support/sandbox';
import { tokenOf } from '../support/scene';
import { constructWith, resourcesOf, stackWith } from '../support/template';
import { MINUTE } from '../support/virtual-time';
import { deploy } from './deploy';

const STATISTICS = {
  Sum: (points) => points.reduce((sum, point) => sum + point),
  Minimum: (points) => Math.min(...points),
  Maximum: (points) => Math.max(...points),
};

/** The stack's own functions in a sandbox, and its own alarms over the metrics that they write to their logs. */
async function deployWithAlarms(settings) {
  const box = await startSandbox();
  const { template, values, tokens } = deploy(box, stackWith({ workspace: 'acme', apiUrl: box.apiUrl, ...settings }));
  const alarms = resourcesOf(template, 'AWS::CloudWatch::Alarm', values);
  const records = () =>
    tokens.flatMap(({ fn }) => fn.output.filter((line) => line.includes('"_aws"')).map((line) => JSON.parse(line)));
  /** True or false for one period's data, and undefined if it leaves the alarm as it was. */
  const isBreached = ({
    Namespace,
    MetricName,
    Dimensions,
    Statistic,
    ComparisonOperator,
    Threshold,
    TreatMissingData,
  }) => {
    const points = records().flatMap((record) => {
      const [directive] = record._aws.CloudWatchMetrics;
      const dimensions = directive.Dimensions[0].map((Name) => ({ Name, Value: record[Name] }));
      const sameSeries = directive.Namespace === Namespace && JSON.stringify(dimensions) === JSON.stringify(Dimensions);
      return sameSeries && directive.Metrics.some(({ Name }) => Name === MetricName) ? record[MetricName] : [];
    });
    if (points.length === 0) return { breaching: true, notBreaching: false }[TreatMissingData];
    return STATISTICS[Statistic](points) < Threshold === (ComparisonOperator === 'LessThanThreshold');
  };
  return {
    box,
    template,
    alarms,
    tokens,
    records,
    revoke: ({ secret }) => box.enkryptify.tokens.revoke(box.enkryptify.tokens.byValue(tokenOf(secret.text()))),
    /** The metrics of the alarms that one period with these actions breaches. */
    async breachedBy(...actions) {
      for (const { fn } of tokens) fn.output.length = 0;
      for (const action of actions) await action();
      return alarms.filter(isBreached).map(({ MetricName }) => MetricName);
    },
    /** The metrics of the alarms that the last period would have cleared. */
    cleared: () => alarms.filter((alarm) => isBreached(alarm) === false).map(({ MetricName }) => MetricName),
  };
}

test('each alarm watches a metric that the function emits, and fires for its own trouble alone', async () => {
  const { box, alarms, tokens, breachedBy, revoke } = await deployWithAlarms({});
  const [{ secret, fn, check, rotate, fill }] = tokens;

  expect(await breachedBy(() => box.rotations.test(secret, fn.invoke))).toEqual([]);
  expect(await breachedBy(check)).toEqual([]);
  expect(await breachedBy()).toEqual(['Heartbeat']);
  fill({ expiresIn: '5d' });
  expect(await breachedBy(check)).toEqual(['TokenExpiring']);
  expect(await breachedBy(rotate, check)).toEqual([]);
  box.rotations.cancel(secret);
  expect(await breachedBy(check)).toEqual(['RotationOverdue']);
  await rotate();
  revoke(tokens[0]);
  expect(await breachedBy(check)).toEqual(['TokenDead']);
  fill();
  inject(box, 'rotate', status(403), Infinity);
  expect(await breachedBy(check, rotate)).toEqual(['RotationFailed']);

  for (const { AlarmDescription, AlarmActions } of alarms) {
    expect(AlarmDescription).toMatch(new RegExp(`Run \`enkryptify-rotator \\w+ ${secret.arn}\``));
    expect(AlarmDescription).not.toMatch(/create|import/i);
    expect(AlarmActions).toEqual([expect.stringMatching(/^AlarmTopic/)]);
  }
});

test('shared alarms fire for any one token, and their text leads to it', async () => {
  const settings = { sharedAlarms: true, tokens: [{ id: 'A' }, { id: 'B' }] };
  const { template, alarms, tokens, records, breachedBy, revoke } = await deployWithAlarms(settings);
  const [a, b] = tokens;
  /** What the Logs Insights query in an alarm's text would list. */
  const listedFor = (name) => {
    const { AlarmDescription } = alarms.find(({ MetricName }) => MetricName === name);
    expect(AlarmDescription.length).toBeLessThanOrEqual(1024);
    const [, group, metric, by] = /`filter Group = "(.*)" and (\w+) > 0 \| stats .* by (\w+)`/.exec(AlarmDescription);
    return records().flatMap((record) => (record.Group === group && record[metric] > 0 ? record[by] : []));
  };
  for (const { fill } of tokens) fill();

  expect(await breachedBy(a.check, b.check)).toEqual([]);
  // Each name and set of dimensions is a metric that CloudWatch bills, so none may be a token's own.
  expect(new Set(records().map((record) => JSON.stringify(record._aws.CloudWatchMetrics[0].Dimensions)))).toEqual(
    new Set(['[["Group"]]']),
  );
  expect([await breachedBy(a.check), listedFor('Heartbeat')]).toEqual([['Heartbeat'], [a.secret.arn]]);
  revoke(b);
  expect([await breachedBy(a.check, b.check), listedFor('TokenDead')]).toEqual([['TokenDead'], [b.secret.arn]]);

  const [{ DashboardBody }] = resourcesOf(template, 'AWS::CloudWatch::Dashboard');
  expect([alarms.length, JSON.parse(DashboardBody).widgets.length]).toEqual([5, 3]);
});

test.each([false, true])('with sharedAlarms %s, the alarms notify when they clear only if asked to', (sharedAlarms) => {
  const alarmsWith = (settings) =>
    resourcesOf(stackWith({ workspace: 'acme', sharedAlarms, ...settings }), 'AWS::CloudWatch::Alarm');
  expect(alarmsWith({}).map(({ OKActions }) => OKActions)).toEqual(Array(5).fill(undefined));
  for (const alarm of alarmsWith({ notifyOnRecovery: 'true', managerSecret: 'manager', tokenName: 'ci' })) {
    expect(alarm.OKActions).toEqual(alarm.AlarmActions);
    expect(alarm.AlarmDescription.includes('can clear while one is still in trouble')).toBe(sharedAlarms);
    expect(alarm.AlarmDescription.length).toBeLessThanOrEqual(1024);
  }
});

test('notifyOnRecovery must be true or false, and belongs to the shared alarms if there are any', () => {
  expect(() => constructWith({ notifyOnRecovery: 'false' })).toThrow(/notifyOnRecovery must be true or false/);
  const shared = (scope) => ({ notifyOnRecovery: true, sharedAlarms: new EnkryptifySharedAlarms(scope, 'Shared') });
  expect(() => constructWith(shared)).toThrow(/notifyOnRecovery cannot be used with sharedAlarms/);
});

test('with notifyOnRecovery, an alarm clears when its trouble ends, and not at a gap in the data', async () => {
  const { box, tokens, breachedBy, cleared, revoke } = await deployWithAlarms({ notifyOnRecovery: true });
  const [{ secret, fn, check, rotate, fill }] = tokens;
  const clearedBy = async (...actions) => {
    box.clock.offsetMs += 5 * MINUTE;
    await breachedBy(...actions);
    return cleared();
  };
  fill();

  const refusal = inject(box, 'rotate', status(403), Infinity);
  expect(await breachedBy(rotate)).toContain('RotationFailed');
  expect(await clearedBy()).toEqual([]);
  fn.kill(); // another instance of the function does not remember the failure
  for (let period = 0; period < 4; period++) expect(await clearedBy(check)).not.toContain('RotationFailed');
  refusal.lift();
  await fn.invoke({ action: 'recover' });
  expect(await clearedBy(check)).toContain('RotationFailed');
  // A rotation is no sign that the check runs.
  expect(await clearedBy(rotate)).toEqual([]);

  revoke({ secret });
  expect(await breachedBy(check)).toEqual(['TokenDead']);
  const outage = inject(
    box,
    anyEnkryptify,
    () => ({ status: 403, headers: { 'content-type': 'text/html' }, body: '<html>Blocked</html>' }),
    Infinity,
  );
  expect(await clearedBy(check)).not.toContain('TokenDead');
  outage.lift();
  fill();
  expect(await clearedBy(check)).toContain('TokenDead');
});
