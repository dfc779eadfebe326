// Puts what the module deployed, and what the construct would, in one form.

import { evaluate, templateOf } from '../../support/template';

/** A policy as a sorted list of single grants, so that it does not matter how statements are grouped. */
export function grantsIn(policy) {
  const { Statement } = typeof policy === 'string' ? JSON.parse(policy) : policy;
  const grants = Statement.flatMap(({ Sid: _, Action, Resource, Principal, ...rest }) =>
    [Action].flat().flatMap((action) =>
      [Resource].flat().map((resource) => {
        const principal = Principal === '*' ? { AWS: '*' } : Principal;
        return JSON.stringify(sortKeys({ action, resource, principal, ...rest }));
      }),
    ),
  );
  return [...new Set(grants)].sort();
}

function sortKeys(value) {
  if (typeof value !== 'object' || Array.isArray(value)) return value;
  return Object.fromEntries(
    Object.keys(value)
      .sort()
      .map((key) => [key, sortKeys(value[key])]),
  );
}

/** Terraform's state has null, an empty value or -1 for what is not set. */
function onlySet(properties) {
  const isSet = (value) => ![undefined, null, '', -1].includes(value) && value.length !== 0;
  return Object.fromEntries(Object.entries(properties).filter(([, value]) => isSet(value)));
}

/** For each type of Terraform resource, its type and properties in CloudFormation, or nothing if it has no equal. */
const TYPES = {
  aws_secretsmanager_secret: (it) => [
    'AWS::SecretsManager::Secret',
    { Name: it.name_prefix ? undefined : it.name, Description: it.description, KmsKeyId: it.kms_key_id },
  ],
  aws_secretsmanager_secret_policy: (it) => [
    'AWS::SecretsManager::ResourcePolicy',
    { SecretId: it.secret_arn, ResourcePolicy: grantsIn(it.policy) },
  ],
  aws_secretsmanager_secret_rotation: ({ rotation_rules: [rules], ...it }) => [
    'AWS::SecretsManager::RotationSchedule',
    {
      SecretId: it.secret_id,
      RotationLambdaARN: it.rotation_lambda_arn,
      RotateImmediatelyOnUpdate: it.rotate_immediately,
      RotationRules: onlySet({ ScheduleExpression: rules.schedule_expression, Duration: rules.duration }),
    },
  ],
  aws_cloudwatch_log_group: (it) => [
    'AWS::Logs::LogGroup',
    { RetentionInDays: it.retention_in_days, KmsKeyId: it.kms_key_id },
  ],
  aws_iam_role: (it) => [
    'AWS::IAM::Role',
    {
      AssumeRolePolicyDocument: grantsIn(it.assume_role_policy),
      ManagedPolicyArns: it.managed_policy_arns,
      PermissionsBoundary: it.permissions_boundary,
    },
  ],
  aws_iam_role_policy: (it) => ['AWS::IAM::Policy', { Roles: [it.role], PolicyDocument: grantsIn(it.policy) }],
  aws_lambda_function: ({ vpc_config: [vpc], ...it }) => [
    'AWS::Lambda::Function',
    {
      Architectures: it.architectures,
      Description: it.description,
      Environment: { Variables: it.environment[0].variables },
      Handler: it.handler,
      Layers: it.layers,
      LoggingConfig: { LogGroup: it.logging_config[0].log_group },
      MemorySize: it.memory_size,
      ReservedConcurrentExecutions: it.reserved_concurrent_executions,
      Role: it.role,
      Runtime: it.runtime,
      Timeout: it.timeout,
      VpcConfig: vpc && { SecurityGroupIds: vpc.security_group_ids, SubnetIds: vpc.subnet_ids },
    },
  ],
  aws_lambda_permission: (it, find) => [
    'AWS::Lambda::Permission',
    {
      Action: it.action,
      FunctionName: find('aws_lambda_function').arn.replace(/[^:]+$/, it.function_name),
      Principal: it.principal,
      SourceAccount: it.source_account,
      SourceArn: it.source_arn,
    },
  ],
  aws_cloudwatch_event_rule: (it, find) => [
    'AWS::Events::Rule',
    {
      Description: it.description,
      ScheduleExpression: it.schedule_expression,
      State: it.state,
      Targets: [find('aws_cloudwatch_event_target')].map(({ arn, input }) => ({
        Arn: arn,
        Id: 'Target0',
        Input: input,
      })),
    },
  ],
  aws_cloudwatch_event_target: () => [],
  aws_cloudwatch_metric_alarm: (it) => [
    'AWS::CloudWatch::Alarm',
    {
      ActionsEnabled: it.actions_enabled && undefined,
      AlarmActions: it.alarm_actions,
      AlarmDescription: it.alarm_description,
      ComparisonOperator: it.comparison_operator,
      DatapointsToAlarm: it.datapoints_to_alarm || undefined,
      Dimensions: Object.entries(it.dimensions).map(([Name, Value]) => ({ Name, Value })),
      EvaluationPeriods: it.evaluation_periods,
      MetricName: it.metric_name,
      Namespace: it.namespace,
      OKActions: it.ok_actions,
      Period: it.period,
      Statistic: it.statistic,
      Threshold: it.threshold,
      TreatMissingData: it.treat_missing_data,
    },
  ],
  aws_sns_topic: (it) => ['AWS::SNS::Topic', { KmsMasterKeyId: it.kms_master_key_id }],
  aws_sns_topic_policy: (it) => ['AWS::SNS::TopicPolicy', { Topics: [it.arn], PolicyDocument: grantsIn(it.policy) }],
  aws_sns_topic_subscription: (it) => [
    'AWS::SNS::Subscription',
    { TopicArn: it.topic_arn, Protocol: it.protocol, Endpoint: it.endpoint },
  ],
  aws_lambda_invocation: () => [], // CloudFormation keeps the secrets, so the construct needs no guard
};

const finder = (resources) => (type, name) =>
  resources.find((it) => it.type === type && (!name || it.name === name))?.attributes;

const inOrder = (resources) => {
  const key = ([type, { MetricName, Principal, Description }]) => [type, MetricName, Principal, Description].join();
  return resources.toSorted((a, b) => key(a).localeCompare(key(b)));
};

/** The resources of one instance of the module, as [type, properties]. */
export function fromState(resources) {
  const converted = resources.map(({ type, attributes }) => TYPES[type](attributes, finder(resources)));
  return inOrder(converted.flatMap(([type, properties]) => (type ? [[type, onlySet(properties)]] : [])));
}

/** The resources of a stack in the same form, by logical id. Its references lead to the module's `resources`. */
export function fromStack(stack, resources) {
  const find = finder(resources);
  const equals = {
    CiSecret: find('aws_secretsmanager_secret', 'token'),
    CiJournal: find('aws_secretsmanager_secret', 'journal'),
    CiRole: find('aws_iam_role'),
    CiLogs: { id: find('aws_cloudwatch_log_group').name, arn: `${find('aws_cloudwatch_log_group').arn}:*` },
    CiFunction: find('aws_lambda_function'),
    CiCheck: find('aws_cloudwatch_event_rule'),
    CiAlarmTopic: find('aws_sns_topic'),
  };
  const template = templateOf(stack);
  const values = Object.keys(template.Resources).flatMap((id) => {
    const equal = equals[id.slice(0, -8)];
    return [
      [id, equal?.id],
      [`${id}.Arn`, equal?.arn],
    ];
  });
  const { Resources } = evaluate(template, Object.fromEntries(values));
  const entries = Object.entries(Resources).map(([id, { Type, Properties = {} }]) => {
    const { Code: _code, PolicyName: _name, ...properties } = Properties;
    for (const key of ['PolicyDocument', 'AssumeRolePolicyDocument', 'ResourcePolicy']) {
      if (properties[key]) properties[key] = grantsIn(properties[key]);
    }
    return [id, [Type, properties]];
  });
  return {
    own: inOrder(entries.flatMap(([id, resource]) => (id.startsWith('Ci') ? [resource] : []))),
    policyOf: (role) => entries.find(([id]) => id.startsWith(`${role}DefaultPolicy`))[1][1].PolicyDocument,
  };
}
