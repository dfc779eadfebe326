import { CloudWatchClient, EnableAlarmActionsCommand } from '@aws-sdk/client-cloudwatch';
import { EnableRuleCommand, EventBridgeClient } from '@aws-sdk/client-eventbridge';
import { SNSClient, SubscribeCommand } from '@aws-sdk/client-sns';
import { expect, test } from 'vitest';
import { ALARM_TOPIC } from '../../sandbox/monitoring';
import { exits, setUpCommand } from '../support/command';

const PAGED = /ok +The check's rule ci-check is enabled.*ok +The alarms' topic alarms has 1 confirmed subscriber/s;

/** A scene in which `run` sends an SDK command to the sandbox. */
async function setUp(options) {
  const scene = await setUpCommand(options);
  const { AWS_ENDPOINT_URL: endpoint, AWS_REGION: region } = scene.box.awsEnv();
  return {
    ...scene,
    monitoring: scene.box.monitoring,
    run: (Client, command) => new Client({ endpoint, region }).send(command),
    doctor: () => scene.cli('doctor ci'),
  };
}

test.each([[{}], [{ METRIC_GROUP: 'fleet' }]])('doctor finds the alarms and their subscriber with %j', async (env) => {
  const result = await (await setUp({ env })).doctor();
  expect(result).toMatchObject(exits(0, PAGED));
  expect(result.all).not.toMatch(/nobody would be paged/i);
});

test('a disabled rule is a warning, with the command that enables it', async () => {
  const { monitoring, doctor, run } = await setUp();
  monitoring.rules[0].State = 'DISABLED';
  expect(await doctor()).toMatchObject({
    ...exits(0, /warn +The check's rule ci-check is disabled/),
    commands: ['aws events enable-rule --name ci-check'],
  });
  await run(EventBridgeClient, new EnableRuleCommand({ Name: 'ci-check' }));
  expect(await doctor()).toMatchObject({ ...exits(0, PAGED), commands: [] });
});

test('a muted alarm is a warning, with the command that enables it', async () => {
  const { monitoring, doctor, run } = await setUp();
  Object.assign(monitoring.alarms[1], { AlarmName: "ci's token $(dead)", ActionsEnabled: false });
  expect((await doctor()).commands).toEqual([
    `aws cloudwatch enable-alarm-actions --alarm-names 'ci'\\''s token $(dead)'`,
  ]);
  await run(CloudWatchClient, new EnableAlarmActionsCommand({ AlarmNames: ["ci's token $(dead)"] }));
  expect(await doctor()).toMatchObject({ ...exits(0, PAGED), commands: [] });
});

test('only a confirmed subscriber counts, on whichever page', async () => {
  const { monitoring, doctor, run } = await setUp();
  const subscriptions = monitoring.subscriptions();
  subscriptions[0].state = 'Deleted';
  expect(await doctor()).toMatchObject({
    ...exits(0, /warn .*no confirmed subscriber, so nobody would be paged/),
    commands: [expect.stringContaining(`aws sns subscribe --topic-arn ${ALARM_TOPIC} `)],
  });
  subscriptions.push(...Array(100).fill(subscriptions[0]));
  await run(SNSClient, new SubscribeCommand({ TopicArn: ALARM_TOPIC, Protocol: 'email', Endpoint: 'a@example.com' }));
  expect(await doctor()).toMatchObject(exits(0, /nobody would be paged.*awaits confirmation/s));
  subscriptions.at(-1).state = 'confirmed';
  expect(await doctor()).toMatchObject(exits(0, PAGED));
});

test('missing parts are named', async () => {
  const { monitoring, doctor } = await setUp();
  monitoring.rules = [];
  monitoring.topics.clear();
  monitoring.alarms = monitoring.alarms.filter(({ MetricName }) => MetricName !== 'TokenDead');
  monitoring.alarms[0].AlarmActions = ['arn:aws:ssm-incidents::123456789012:response-plan/pager'];
  monitoring.alarms.at(-1).AlarmActions = [];
  const { code, all } = await doctor();
  expect(code).toBe(0);
  expect(all).toMatch(/warn +No EventBridge rule runs the check/);
  expect(all).toMatch(/warn +Nobody would be paged for TokenDead, Heartbeat:/);
  expect(all).toMatch(/warn +The alarms' topic alarms does not exist/);
  expect(all).toMatch(/not checked +Whether .*response-plan\/pager/);
});

test('a permission that the operator lacks makes a line "not checked", which names it', async () => {
  const { box, cli } = await setUp();
  const actions = [
    'cloudwatch:DescribeAlarmsForMetric',
    'sns:ListSubscriptionsByTopic',
    'events:ListRuleNamesByTarget',
    'events:DescribeRule',
    'lambda:GetPolicy',
    'cloudtrail:DescribeTrails',
    'cloudtrail:GetTrailStatus',
  ];
  for (const action of actions) {
    const lift = box.permissions.deny('operator', action);
    const { code, json } = await cli('doctor ci --json');
    const text = expect.stringMatching(`You need .*${action.split(':')[1]}`);
    expect([action, code]).toEqual([action, 0]);
    expect(json.findings).toContainEqual({ level: 'not checked', text });
    lift();
  }
});

test('doctor neither passes nor fails a deployment whose function the operator may not invoke', async () => {
  const { box, doctor } = await setUp();
  box.permissions.deny('operator', 'lambda:InvokeFunction');
  const result = await doctor();
  expect(result).toMatchObject(exits(1, /not checked .*lambda:InvokeFunction.*would succeed is not known/s));
  expect(result.all).not.toContain('FAIL');
});
