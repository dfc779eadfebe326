import { Duration, Names, Stack } from 'aws-cdk-lib';
import { Metric, type MetricOptions } from 'aws-cdk-lib/aws-cloudwatch';
import type { IBaseService } from 'aws-cdk-lib/aws-ecs';
import { type EventPattern, type OnEventOptions, Rule, RuleTargetInput, Schedule } from 'aws-cdk-lib/aws-events';
import { LambdaFunction as FunctionTarget } from 'aws-cdk-lib/aws-events-targets';
import { type Grant, type IGrantable, Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import { CfnPermission, type Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import { CfnRotationSchedule, type ISecret } from 'aws-cdk-lib/aws-secretsmanager';
import type { ITopic } from 'aws-cdk-lib/aws-sns';
import { Construct } from 'constructs';
import { DEFAULT_API_URL } from '../lambda/config';
import { METRIC_NAMESPACE, type MetricName, metricDimension } from '../lambda/metric-names';
import { alarmTopicOf } from './alarm-topic';
import { type RotationAlarms, rotationAlarms } from './alarms';
import { EmptySecret, Journal } from './empty-secret';
import { rotatedPattern, rotationFailedPattern } from './event-patterns';
import type { EnkryptifyTokenRotationProps } from './props';
import { Redeploy } from './redeploy';
import { rotationFunction } from './rotation-function';
import { scheduleOf } from './schedule';
import { arnPattern, grantOnSecret, secretIdOf } from './secret-access';
import { validateProps } from './validate';

const CHECK_EVERY = Duration.minutes(5);

/**
 * Rotates one Enkryptify API token on a Secrets Manager schedule.
 *
 * The ids of its children are public API: a schedule whose logical id changes ends with rotation switched off.
 */
export class EnkryptifyTokenRotation extends Construct {
  readonly secret: ISecret;
  readonly function: LambdaFunction;
  readonly alarmTopic: ITopic;
  readonly alarms: RotationAlarms;
  private readonly key?: IKey;

  constructor(scope: Construct, id: string, props: EnkryptifyTokenRotationProps) {
    super(scope, id);
    validateProps(this, props);
    const { rules, intervalHours } = scheduleOf(this, props);
    const { managerSecret } = props;
    const key = props.encryptionKey ?? props.secret?.encryptionKey;
    const description = 'Enkryptify API token. Store the first one with `enkryptify-rotator import`.';
    this.key = key;
    this.secret = props.secret ?? new EmptySecret(this, 'Secret', { description, name: props.secretName, key }).secret;

    const role = new Role(this, 'Role', { assumedBy: new ServicePrincipal('lambda.amazonaws.com') });
    const journal = new Journal(this, 'Journal', key, role);
    grantOnSecret(role, this.secret, key, [
      'DescribeSecret',
      'GetSecretValue',
      'ListSecretVersionIds',
      'PutSecretValue',
      'UpdateSecretVersionStage',
    ]);
    grantOnSecret(role, journal.secret, key, ['GetSecretValue', 'PutSecretValue']);
    if (managerSecret) grantOnSecret(role, managerSecret, managerSecret.encryptionKey, ['GetSecretValue']);

    const variables = {
      SECRET_ARN: secretIdOf(this.secret),
      JOURNAL_SECRET_ARN: journal.secret.secretArn,
      ENKRYPTIFY_WORKSPACE: props.workspace,
      ENKRYPTIFY_API_URL: props.apiUrl ?? DEFAULT_API_URL,
      ROTATION_STRATEGY: props.strategy ?? 'single',
      ROTATION_INTERVAL_HOURS: String(intervalHours),
      MANAGER_SECRET_ARN: managerSecret && secretIdOf(managerSecret),
      ENKRYPTIFY_TOKEN_NAME: props.tokenName,
      TOKEN_RENEWAL: props.renewal === false ? 'false' : undefined,
      STANDBY_TOKEN: props.standbyToken === false ? 'false' : undefined,
    };
    this.function = rotationFunction(this, role, variables, props);

    const permission = new CfnPermission(this, 'InvokePermission', {
      action: 'lambda:InvokeFunction',
      functionName: this.function.functionArn,
      principal: 'secretsmanager.amazonaws.com',
      sourceAccount: Stack.of(this).account,
      sourceArn: arnPattern(this.secret),
    });
    // CDK's `addRotationSchedule` has no cron or window, and grants more than is needed.
    const schedule = new CfnRotationSchedule(this, 'Schedule', {
      secretId: secretIdOf(this.secret),
      rotationLambdaArn: this.function.functionArn,
      rotationRules: rules,
      rotateImmediatelyOnUpdate: false,
    });
    schedule.node.addDependency(permission, role, journal);

    const check = new Rule(this, 'Check', {
      description: 'Checks on an Enkryptify token, and finishes an interrupted rotation',
      schedule: Schedule.rate(CHECK_EVERY),
      targets: [new FunctionTarget(this.function, { event: RuleTargetInput.fromObject({ action: 'check' }) })],
    });

    this.alarmTopic = alarmTopicOf(this, props);
    this.alarms = rotationAlarms(this, new Construct(this, 'Alarms'));
    // Creating the schedule runs testSecret, whose heartbeat is then there for the alarm's first look.
    this.alarms.checkSilent.node.addDependency(schedule, check);
  }

  /** Lets a consumer read the token. It does not reach the journal. */
  grantRead(grantee: IGrantable): Grant {
    return grantOnSecret(grantee, this.secret, this.key, ['DescribeSecret', 'GetSecretValue']);
  }

  /** A rule for each time that AWSCURRENT moves: by rotation, recovery or hand. It needs no trail. */
  onRotated(id: string, options?: OnEventOptions): Rule {
    return this.onEvent(id, rotatedPattern(this.secret), options);
  }

  /** A rule for rotations that fail or are abandoned. It fires only while a CloudTrail trail is logging. */
  onRotationFailed(id: string, options?: OnEventOptions): Rule {
    return this.onEvent(id, rotationFailedPattern(this.secret), options);
  }

  /** Redeploys an ECS service after each rotation, since its tasks read secrets only when they start. */
  redeployOnRotation(service: IBaseService): Rule {
    return new Redeploy(service, `RedeployOn${Names.uniqueId(this)}`, rotatedPattern(this.secret)).rule;
  }

  /** Failed steps of rotations. */
  metricRotationFailed(options?: MetricOptions): Metric {
    return this.metric('RotationFailed', 'Sum', options);
  }

  /** 1 while the secret holds no working token, and 0 while it does or awaits its first. */
  metricTokenDead(options?: MetricOptions): Metric {
    return this.metric('TokenDead', 'Minimum', options);
  }

  /** 1 while the token would expire before its next rotation. */
  metricTokenExpiring(options?: MetricOptions): Metric {
    return this.metric('TokenExpiring', 'Minimum', options);
  }

  /** 1 while rotation is overdue, stuck or off. */
  metricRotationOverdue(options?: MetricOptions): Metric {
    return this.metric('RotationOverdue', 'Minimum', options);
  }

  metricHoursToExpiry(options?: MetricOptions): Metric {
    return this.metric('HoursToExpiry', 'Minimum', options);
  }

  /** Counts the checks that ran to their end, and testSecret steps. */
  metricHeartbeat(options?: MetricOptions): Metric {
    return this.metric('Heartbeat', 'Sum', options);
  }

  private metric(metricName: MetricName, statistic: string, options?: MetricOptions): Metric {
    const { name, value } = metricDimension({ SECRET_ARN: secretIdOf(this.secret) });
    const dimensionsMap = { [name]: value };
    const defaults = { namespace: METRIC_NAMESPACE, metricName, dimensionsMap, statistic, period: CHECK_EVERY };
    return new Metric({ ...defaults, ...options }).attachTo(this);
  }

  private onEvent(id: string, pattern: EventPattern, { target, ...options }: OnEventOptions = {}): Rule {
    const rule = new Rule(this, id, options);
    rule.addEventPattern(pattern);
    rule.addTarget(target);
    return rule;
  }
}
