import { expect, test } from 'vitest';
import { invoke } from '../../lambda/invoke';
import { setUpLocal } from '../support/sandbox';
import { setUp } from '../support/scene';

/** What Powertools, which earlier releases used, and the AWS SDK read. None of them says where to connect. */
const LIBRARY_VARIABLES = [
  'POWERTOOLS_DEV',
  'POWERTOOLS_METRICS_DISABLED',
  'POWERTOOLS_METRICS_NAMESPACE',
  'POWERTOOLS_SERVICE_NAME',
  'POWERTOOLS_LOG_LEVEL',
  'POWERTOOLS_LOGGER_LOG_EVENT',
  'POWERTOOLS_LOGGER_SAMPLE_RATE',
  'LOG_LEVEL',
  'TZ',
  'AWS_DEFAULTS_MODE',
  'AWS_RETRY_MODE',
  'AWS_MAX_ATTEMPTS',
  'AWS_AUTH_SCHEME_PREFERENCE',
  'AWS_SDK_UA_APP_ID',
  'UNDICI_NO_WASM_SIMD',
];

test.each(['', 'true', 'SILENT'])("libraries' variables set to %j stop no rotation, record or alarm", async (value) => {
  const scene = await setUpLocal({ env: Object.fromEntries(LIBRARY_VARIABLES.map((name) => [name, value])) });
  expect(await scene.rotate()).toEqual({});
  scene.tokens.revoke(scene.tokens.byValue(scene.current()));
  await scene.fn.invoke({ action: 'check' });
  expect(scene.lines().filter((line) => line.audit)).toMatchObject([{ audit: { outcome: 'rotated' } }]);
  expect(scene.lines().filter((line) => line.TokenDead === 1)).toMatchObject([
    { _aws: { CloudWatchMetrics: [{ Namespace: 'EnkryptifyRotator' }] } },
  ]);
});

test.each([
  ['Secret', {}],
  ['Group', { METRIC_GROUP: 'team' }],
])('records and metrics by %s have the form that release 0.3.0 wrote', async (dimension, env) => {
  const scene = await setUpLocal({ env: { ...env, _X_AMZN_TRACE_ID: 'Root=1-abc-def;Parent=123;Sampled=0' } });
  const { result } = await scene.fn.invoke({ action: 'check' });
  const record = scene.lines().find((line) => line.health);
  expect(Object.entries(record).slice(0, 8)).toEqual([
    ['level', 'INFO'],
    ['message', expect.stringMatching(/^Check: /)],
    ['timestamp', new Date(record.timestamp).toISOString()],
    ['service', 'enkryptify-rotator'],
    ['sampling_rate', 0],
    ['xray_trace_id', '1-abc-def'],
    ['requestId', 'request-1'],
    ['action', 'check'],
  ]);
  for (const [Name, Unit, value] of [
    ['Heartbeat', 'Count', 1],
    ['HoursToExpiry', 'None', result.hoursToExpiry],
  ]) {
    expect(scene.lines().find((line) => Name in line)).toEqual({
      _aws: {
        Timestamp: expect.closeTo(Date.parse(record.timestamp), -5),
        CloudWatchMetrics: [{ Namespace: 'EnkryptifyRotator', Dimensions: [[dimension]], Metrics: [{ Name, Unit }] }],
      },
      Secret: scene.secret.arn,
      ...(env.METRIC_GROUP && { Group: 'team' }),
      [Name]: value,
    });
  }
});

test.each(['log', 'metric'])('a %s that cannot be written fails no step, and does not stop the other', async (kind) => {
  const scene = setUp();
  const broken = () => {
    throw new Error('write EIO');
  };
  scene.world.handler = (event, outside) => invoke(event, { ...outside, [kind]: broken });
  expect([await scene.rotate(), scene.works()]).toEqual([{}, true]);
  scene.tokens.revoke(scene.tokens.byValue(scene.current()));
  expect((await scene.checkLater()).token).toBe('dead');
  expect((await scene.rotate()).error).toMatch(/revoked/);
  if (kind === 'log') expect([scene.metric('TokenDead').at(-1), scene.metric('RotationFailed').at(-1)]).toEqual([1, 1]);
  else expect(scene.world.logs.at(-1)).toMatchObject({ level: 'error', code: 'token-dead' });
});
