import { join } from 'node:path';
import { App, Duration, Stack } from 'aws-cdk-lib';
import { describe, expect, onTestFinished, test } from 'vitest';
import { scheduleOf } from '../../lib/check-props/schedule';
import { arnOf } from '../support/template';
import { startCloud } from './terraform/cloud';
import { haveTerraform, MODULE, Project, reference, TOFU } from './terraform/project';

const ID = '3f2b8c1e-5d47-4a09-9c6e-7b1a2d3e4f50';
const KEY = arnOf('kms', `key/${ID}`);
const SECRET = arnOf('secretsmanager', 'secret:other-AbCdEf');
const abroad = (arn) => arn.replace('us-east-1', 'eu-west-1');
const declared = (token_scope) => ({ token_name: 'ci', token_permission: 'read', token_scope });
const existing = (secret_arn) => ({ create_secret: false, secret_name: null, secret_arn });
const topic = (alarm_topic_arn) => ({ create_alarm_topic: false, alarm_topic_arn });
const manyIds = (length) => Array.from({ length }, (_, n) => ID.slice(0, -3) + String(n).padStart(3, '0'));

/** Variables, and the start of the one error that they cause. `secrets` exist in moto. */
const cases = (secrets) => [
  [{ name: 'a b' }, 'name must be 1 to 37'],
  [{ workspace: 'Acme Inc' }, 'workspace must be a slug'],
  [{ secret_name: null }, 'secret_name is required'],
  [{ secret_name: 'a b' }, 'secret_name must be 1 to 512'],
  [{ secret_name: 'ek_live_abc' }, 'secret_name must not hold a token'],
  [{ secret_arn: SECRET }, 'secret_arn needs create_secret = false'],
  [existing('other'), "secret_arn must be a secret's complete ARN"],
  [existing(abroad(SECRET)), "secret_arn must be in the provider's account and region"],
  [existing(SECRET.replace('123456789012', '210987654321')), "secret_arn must be in the provider's account"],
  [existing(secrets.rotated), 'secret_arn is already rotated by'],
  [existing(secrets.withKey), "kms_key_arn must be the ARN of the secret's own key"],
  [{ kms_key_arn: arnOf('kms', 'alias/mine') }, "kms_key_arn must be a key's ARN"],
  [{ kms_key_arn: abroad(KEY) }, "kms_key_arn must be in the provider's region"],
  [{ recovery_window_in_days: 3 }, 'recovery_window_in_days must be 0, or 7 to 30'],
  [{ schedule_expression: '7d' }, 'schedule_expression must be rate(N hours)'],
  [{ schedule_expression: 'rate(89 days)', strategy: 'alternating' }, 'schedule_expression is too long'],
  [{ window_hours: 1.5 }, 'window_hours must be a whole number'],
  [{ schedule_expression: 'cron(0 22 ? * MON *)', window_hours: 3 }, 'window_hours must end within its UTC day'],
  [{ strategy: 'double' }, 'strategy must be single or alternating'],
  [{ manager: { secret_arn: SECRET } }, 'token_name is required with manager'],
  [{ token_name: 'ci', manager: { secret_arn: SECRET, kms_key: KEY } }, 'manager may have only the keys'],
  [{ token_name: 'ci', manager: { secret_arn: 'other' } }, "manager.secret_arn must be a secret's complete ARN"],
  [{ token_name: 'ci', manager: { secret_arn: SECRET, kms_key_arn: abroad(KEY) } }, 'manager.kms_key_arn must be'],
  [{ ...existing(secrets.plain), token_name: 'ci', manager: { secret_arn: secrets.plain } }, 'manager is the secret'],
  [{ token_name: '' }, 'token_name must be 1 to 64'],
  [{ token_name: '🔑'.repeat(33) }, 'token_name must be 1 to 64'],
  [{ token_name: 'ci\n' }, 'token_name must be 1 to 64'],
  [{ token_name: 'ek_live_abc' }, 'token_name must not hold a token'],
  [{ ...declared('all'), token_name: null }, 'token_name is required'],
  [{ ...declared('all'), token_permission: 'write' }, 'token_permission must be read or read-write'],
  [declared(null), 'token_permission and token_scope need each other'],
  [declared('everything'), 'token_scope must be "all", or lists'],
  [declared([ID]), 'token_scope must be "all", or lists'],
  [declared({ teams: [ID], enviroments: [ID] }), 'token_scope may have only the keys'],
  [declared({ all: 'yes', teams: [ID] }), 'token_scope.all must be true or false'],
  [declared({ environments: ['production'] }), 'token_scope must hold lists of ids'],
  [declared({ environments: ID }), 'token_scope must hold lists of ids'],
  [declared({ environments: [] }), 'token_scope must either have at least one id'],
  [declared({ all: true, teams: [ID] }), 'token_scope must either have at least one id'],
  [declared({ environments: manyIds(100) }), 'token_scope and environment_variables do not fit'],
  [{ wait_for_token: true }, 'wait_for_token needs token_permission and token_scope'],
  [{ api_url: 'http://enkryptify.example.com' }, 'api_url must be an https URL'],
  [{ api_url: 'https://me:secret@enkryptify.example.com' }, 'api_url must be an https URL'],
  [{ api_url: 'https://enkryptify.example.com/v1' }, "api_url must be the API's root"],
  [{ vpc: { subnet_ids: [], security_group_ids: ['sg-1'] } }, 'vpc must have at least one subnet'],
  [{ environment_variables: { SECRET_ARN: 'other' } }, 'environment_variables must not set SECRET_ARN'],
  [{ environment_variables: { TOKEN: 'ek_live_abc' } }, 'environment_variables must not hold a token'],
  [{ cloudwatch_logs_retention_in_days: 100 }, 'cloudwatch_logs_retention_in_days must be a period'],
  [{ create_alarm_topic: false }, 'alarm_topic_arn needs create_alarm_topic = false'],
  [topic(arnOf('sns', 'alarms.fifo')), 'alarm_topic_arn must be the ARN of a standard topic'],
  [topic(abroad(arnOf('sns', 'alarms'))), "alarm_topic_arn must be in the provider's region"],
  [{ alarm_topic_kms_key_arn: arnOf('kms', 'alias/aws/sns') }, 'alarm_topic_kms_key_arn must be the ARN of a customer'],
  [{ alarm_topic_kms_key_arn: abroad(KEY) }, "alarm_topic_kms_key_arn must be in the provider's region"],
  [{ alarm_email: 'a@example.com, b@example.com' }, 'alarm_email must be one e-mail address'],
];

describe.runIf(haveTerraform())('bad input', () => {
  test('fails the plan, with the name of the variable and the cause', async () => {
    const cloud = await startCloud();
    const project = new Project(TOFU, cloud);
    onTestFinished(() => [cloud.stop(), project.remove()]);
    const create = async (Name, KmsKeyId) => (await cloud.secrets.createSecret({ Name, KmsKeyId })).ARN;
    const secrets = {
      plain: await create('plain'),
      rotated: await create('rotated'),
      withKey: await create('key', KEY),
    };
    await cloud.secrets.rotateSecret({
      SecretId: secrets.rotated,
      RotationLambdaARN: arnOf('lambda', 'function:other'),
      RotationRules: { ScheduleExpression: 'rate(7 days)' },
      RotateImmediately: false,
    });
    const all = cases(secrets);

    // All in one plan, since each takes seconds. The values come from a variable, or the first errors would stop it.
    const base = { name: 'ci', workspace: 'acme', secret_name: 'ci' };
    const inputs = all.map(([variables]) => ({ ...base, ...variables }));
    const lines = inputs.map((variables, index) => {
      const names = Object.keys(variables).map((name) => [name, reference(`var.cases[${index}].${name}`)]);
      return `"case${index}": ${JSON.stringify({ source: MODULE, ...Object.fromEntries(names) })}`;
    });
    project.write('main.tf.json', `{ "variable": { "cases": {} }, "module": {\n${lines.join(',\n')} } }`);
    project.write('terraform.tfvars.json', { cases: inputs });
    await project.run('init');
    const { code, stdout } = await project.attempt('plan', '-json');

    // An error points into that case's copy of the module, or at the line of its block.
    const errors = all.map(() => new Set());
    for (const line of stdout.trim().split('\n')) {
      const { range, detail } = JSON.parse(line).diagnostic ?? {};
      if (detail) errors[/case(\d+)/.exec(range.filename)?.[1] ?? range.start.line - 2].add(detail.split('\n')[0]);
    }
    expect(errors.map((set) => [...set])).toEqual(all.map(([, start]) => [expect.stringContaining(start)]));
    expect(code).toBe(1);
  });
});

/** Each form that the Secrets Manager user guide gives, and mistakes. */
const CRONS = [
  ...['3 ? * MON', '3 ? * mon-fri', '3 ? * 2,4', '3 ? * 1/3', '3 ? * L', '3 ? * SUNL', '3 ? * 6L', '3 SUNL * ?'],
  ...['3 ? * MON#1', '3 ? * SAT#5', '1 ? 1/3 SUN#1', '1 ? 1,6,11 FRI#2', '3 ? JAN-NOV *', '3 ? 2/2 TUE', '03 01 * ?'],
  ...[
    '8 1 * ?',
    '8 1,15 * ?',
    '8 1/10 * ?',
    '8 10-20/5 * ?',
    '8 31 * ?',
    '8 29 * ?',
    '17 L * ?',
    '8 L 1/3 ?',
    '8 * * ?',
  ],
  ...['/8 * * ?', '*/6 * * ?', '2/10 ? * MON-FRI', '1,13 * * ?', '4/12 1 * ?', '23 * * ?'],
  ...['* * * ?', '0/7 * * ?', '1,3 * * ?', '1-9 * * ?', '24 * * ?', '3 * * *', '3 ? * ?', '3 32 * ?', '3 0 * ?'],
  ...['3 30 FEB ?', '3 1 JAN ?', '3 1 1/6 ?', '3 1 13 ?', '3 1 MON ?', '3 ? * 8', '3 ? * MOM', '3 ? * MON,MOM'],
  ...[
    '3 ? * MON#6',
    '3 ? * FRI-MON',
    '3 20-10 * ?',
    '3 1 NOV-FEB ?',
    '0/0 * * ?',
    '0/30 * * ?',
    '3 1;2 * ?',
    '3 1, * ?',
    '3 ? *',
  ],
].map((fields) => `cron(0 ${fields} *)`);
const RATES = { '3 hours': 3, '4 hours': 4, '23 hours': 23, '36 hours': 36, '1 day': 24, '88 days': 2112 };
const LONG_RATES = { '89 days': 2136, '178 days': 4272, '179 days': 4296 };

test.runIf(haveTerraform())(
  'the module refuses the schedules that the construct does, and finds the same gaps',
  async () => {
    const schedules = [
      ...[...CRONS, 'cron(5 3 * * ? *)', 'cron(0 3 * * ? 2030)'].map((cron) => [cron, { cron }]),
      ...Object.entries({ ...RATES, ...LONG_RATES }).map(([rate, hours]) => [
        `rate(${rate})`,
        { interval: Duration.hours(hours) },
      ]),
    ];
    const variants = [
      ['single', null],
      ['alternating', 5],
    ];
    const stack = new Stack(new App());
    const inputs = {};
    const expected = {};
    for (const [expression, props] of schedules) {
      for (const [strategy, window_hours] of variants) {
        const key = `${expression} ${strategy}`;
        inputs[key] = { expression, strategy, window_hours };
        try {
          const window = window_hours ? Duration.hours(window_hours) : undefined;
          expected[key] = String(scheduleOf(stack, { ...props, strategy, window }).intervalHours);
        } catch {
          expected[key] = 'refused';
        }
      }
    }

    const project = new Project(TOFU);
    onTestFinished(() => project.remove());
    project.write('inputs.json', inputs);
    project.write(
      'main.tf',
      `module "schedule" {
      source       = "${join(MODULE, 'schedule')}"
      for_each     = jsondecode(file("inputs.json"))
      expression   = each.value.expression
      strategy     = each.value.strategy
      window_hours = each.value.window_hours
    }
    output "results" {
      value = { for key, it in module.schedule : key => it.problem == "" ? tostring(it.interval_hours) : "refused" }
    }`,
    );
    await project.run('init');
    await project.run('plan', '-out=plan');
    const { stdout } = await project.run('show', '-json', 'plan');
    expect(JSON.parse(stdout).planned_values.outputs.results.value).toEqual(expected);
    expect(new Set(Object.values(expected)).size).toBeGreaterThan(15);
  },
);
