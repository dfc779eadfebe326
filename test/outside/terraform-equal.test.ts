import { Duration } from 'aws-cdk-lib';
import { SecurityGroup, Vpc } from 'aws-cdk-lib/aws-ec2';
import { AccountRootPrincipal, ManagedPolicy, PermissionsBoundary, Role } from 'aws-cdk-lib/aws-iam';
import { Key } from 'aws-cdk-lib/aws-kms';
import { Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { Topic } from 'aws-cdk-lib/aws-sns';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { arnOf, constructWith, ENV } from '../support/template';
import { fromStack, fromState, grantsIn } from './terraform/as-template';
import { startCloud } from './terraform/cloud';
import { haveTerraform, MODULE, Project, reference, TOFU } from './terraform/project';

const IDS = ['9A1D6C20-7E3B-4F58-8C41-2B5E0D7F6A93', '3f2b8c1e-5d47-4a09-9c6e-7b1a2d3e4f50'];
const SCOPE = { environments: [...IDS, IDS[1]], teams: [IDS[0]] };
const MANAGER = 'arn:aws:secretsmanager:eu-west-1:210987654321:secret:manager-AbCdEf';
const MANAGER_KEY = 'arn:aws:kms:eu-west-1:210987654321:key/11111111-1111-4111-8111-111111111111';
const BOUNDARY = 'arn:aws:iam::123456789012:policy/boundary';
const TOPIC = arnOf('sns', 'on-call');

/** Made in the same apply, so that the first plan does not know their ids. */
const AROUND = {
  aws_kms_key: { key: {} },
  aws_secretsmanager_secret: { existing: { name: 'existing', kms_key_id: reference('aws_kms_key.key.arn') } },
  aws_vpc: { vpc: { cidr_block: '10.0.0.0/16' } },
  aws_subnet: { subnet: { vpc_id: reference('aws_vpc.vpc.id'), cidr_block: '10.0.0.0/24' } },
  aws_security_group: { group: { vpc_id: reference('aws_vpc.vpc.id') } },
};

/** The same settings as the module's variables, and as the construct's props. */
const SETTINGS = {
  defaults: [{ secret_name: 'defaults' }, () => ({ secretName: 'defaults' })],
  pasted: [
    {
      secret_name: 'pasted',
      schedule_expression: 'rate(12 hours)',
      window_hours: 2,
      token_name: 'a "name" with ü',
      token_permission: 'read-write',
      token_scope: 'all',
      renewal: false,
      standby_token: false,
      cloudwatch_logs_retention_in_days: 30,
      alarm_email: 'on-call@example.com',
      alarm_topic_kms_key_arn: reference('aws_kms_key.key.arn'),
      notify_on_recovery: true,
      environment_variables: { NO_PROXY: 'localhost' },
      role_permissions_boundary: BOUNDARY,
    },
    (stack, around) => ({
      secretName: 'pasted',
      interval: Duration.hours(12),
      window: Duration.hours(2),
      tokenName: 'a "name" with ü',
      tokenPermission: 'read-write',
      tokenScope: 'all',
      renewal: false,
      standbyToken: false,
      logRetention: 30,
      alarmEmail: 'on-call@example.com',
      alarmTopicKey: Key.fromKeyArn(stack, 'Key', around.key.arn),
      notifyOnRecovery: true,
    }),
    (rotation) => {
      rotation.function.addEnvironment('NO_PROXY', 'localhost');
      PermissionsBoundary.of(rotation).apply(ManagedPolicy.fromManagedPolicyArn(rotation, 'Boundary', BOUNDARY));
    },
  ],
  declared: [
    {
      secret_name: 'declared',
      kms_key_arn: reference('aws_kms_key.key.arn'),
      schedule_expression: 'cron(0 3 ? * MON#1 *)',
      window_hours: 3,
      strategy: 'alternating',
      manager: { secret_arn: MANAGER, kms_key_arn: MANAGER_KEY },
      token_name: 'web',
      token_permission: 'read',
      token_scope: SCOPE,
      create_alarm_topic: false,
      alarm_topic_arn: TOPIC,
    },
    (stack, around) => ({
      secretName: 'declared',
      encryptionKey: Key.fromKeyArn(stack, 'Key', around.key.arn),
      cron: 'cron(0 3 ? * MON#1 *)',
      window: Duration.hours(3),
      strategy: 'alternating',
      managerSecret: Secret.fromSecretAttributes(stack, 'Manager', {
        secretCompleteArn: MANAGER,
        encryptionKey: Key.fromKeyArn(stack, 'ManagerKey', MANAGER_KEY),
      }),
      tokenName: 'web',
      tokenPermission: 'read',
      tokenScope: SCOPE,
      alarmTopic: Topic.fromTopicArn(stack, 'Topic', TOPIC),
    }),
  ],
  existing: [
    {
      create_secret: false,
      secret_arn: reference('aws_secretsmanager_secret.existing.arn'),
      kms_key_arn: reference('aws_kms_key.key.arn'),
      manager: { secret_arn: reference('module.defaults.secret_arn') },
      token_name: 'old',
      vpc: {
        subnet_ids: [reference('aws_subnet.subnet.id')],
        security_group_ids: [reference('aws_security_group.group.id')],
      },
    },
    (stack, around) => ({
      secret: Secret.fromSecretCompleteArn(stack, 'Secret', around.existing.arn),
      encryptionKey: Key.fromKeyArn(stack, 'Key', around.key.arn),
      managerSecret: Secret.fromSecretCompleteArn(stack, 'Manager', around.outputs.defaults.value.secret_arn),
      tokenName: 'old',
      vpc: Vpc.fromVpcAttributes(stack, 'Vpc', {
        vpcId: around.vpc.id,
        availabilityZones: ['us-east-1a'],
        privateSubnetIds: [around.subnet.id],
      }),
      securityGroups: [SecurityGroup.fromSecurityGroupId(stack, 'Group', around.group.id)],
    }),
  ],
};

describe.runIf(haveTerraform())('the module and the construct', () => {
  let cloud = null;
  let project = null;
  beforeAll(async () => {
    cloud = await startCloud();
    project = new Project(TOFU, cloud);
    const each = (make) => Object.fromEntries(Object.keys(SETTINGS).map((name) => [name, make(name)]));
    project.write('main.tf.json', {
      resource: AROUND,
      module: each((name) => ({
        source: MODULE,
        name,
        workspace: 'acme',
        api_url: cloud.apiUrl,
        ...SETTINGS[name][0],
      })),
      output: each((name) => ({ value: reference(`module.${name}`) })),
    });
    await project.run('init');
    await project.apply();
  });
  afterAll(() => {
    cloud.stop();
    project.remove();
  });

  test.each(Object.keys(SETTINGS))('deploy the same resources and grant the same: %s', (name) => {
    const [, props, customize] = SETTINGS[name];
    const { outputs } = JSON.parse(project.read('terraform.tfstate'));
    const around = Object.fromEntries(
      project.resources().flatMap((it) => (it.module ? [] : [[it.name, it.attributes]])),
    );
    const allProps = (scope) => ({ apiUrl: cloud.apiUrl, ...props(scope, { ...around, outputs }) });
    const { stack, rotation } = constructWith(allProps, { env: ENV });
    customize?.(rotation);
    const role = (id) => new Role(stack, id, { assumedBy: new AccountRootPrincipal() });
    rotation.grantRead(role('read'));
    rotation.grantAudit(role('audit'));
    rotation.grantOperate(role('operate'));

    const resources = project.resources().filter(({ module }) => module === `module.${name}`);
    const construct = fromStack(stack, resources);
    expect(fromState(resources)).toEqual(construct.own);
    for (const grant of ['read', 'audit', 'operate']) {
      expect(grantsIn(outputs[name].value[`${grant}_policy_json`])).toEqual(construct.policyOf(grant));
    }
  });

  test('and with each of those settings, the second plan is empty', async () => {
    expect((await project.attempt('plan')).output).toContain('No changes.');
  });
});
