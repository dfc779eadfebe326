import { CfnDeletionPolicy, Stack } from 'aws-cdk-lib';
import type { Metric, MetricOptions } from 'aws-cdk-lib/aws-cloudwatch';
import type { IBaseService } from 'aws-cdk-lib/aws-ecs';
import { type OnEventOptions, Rule, RuleTargetInput, Schedule } from 'aws-cdk-lib/aws-events';
import { LambdaFunction as FunctionTarget } from 'aws-cdk-lib/aws-events-targets';
import type { Grant, IGrantable } from 'aws-cdk-lib/aws-iam';
import { CfnPermission, type Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import { CfnRotationSchedule, type ISecret } from 'aws-cdk-lib/aws-secretsmanager';
import type { ITopic } from 'aws-cdk-lib/aws-sns';
import { Construct, type IConstruct } from 'constructs';
import { DEFAULT_API_URL } from '../lambda/config';
import { warn } from './check-props/bad-prop';
import { createsToken, declaredScope, scopeVariable, warnOfSameDeclaration } from './check-props/declared-token';
import { scheduleOf } from './check-props/schedule';
import { validateManager, validateProps } from './check-props/validate';
import { cloudTrailPattern, rotatedPattern } from './events/patterns';
import { redeployOn } from './events/redeploy';
import { eventRule } from './events/rule';
import { validateRotation } from './final-template/rotation';
import { FirstToken, validateWaiting } from './first-token';
import { alarmTopicOf } from './monitoring/alarm-topic';
import { type RotationAlarms, rotationAlarms } from './monitoring/alarms';
import { CHECK_EVERY, type MetricSource, metricsOf } from './monitoring/metrics';
import type { EnkryptifySharedAlarms } from './monitoring/shared-alarms';
import type { EnkryptifyTokenRotationProps, TokenPermission, TokenScope } from './props';
import { ROTATION_ACTIONS, RotationRole, rotationFunction } from './rotation-function';
import { registerRotation } from './rotations';
import { grantOnSecret } from './secret/access';
import { arnPattern, cfnSecretOf, secretIdOf, usesManagedKey } from './secret/arn';
import { grantAudit, grantOperate } from './secret/command-access';
import { emptySecret, journalSecret, tokenSecretDescription } from './secret/empty-secret';
import { granteeFor, recordDependencies } from './secret/grantee';
import { secretWithKey } from './secret/with-key';

/**
 * Rotates one Enkryptify API token on a Secrets Manager schedule.
 *
 * The ids of its children are public API: a schedule whose logical id changes ends with rotation turned off.
 */
export class EnkryptifyTokenRotation extends Construct {
  /** The secret that holds the token. Its grants include its key, and work from any stack, account or region. */
  readonly secret: ISecret;
  readonly function: LambdaFunction;
  readonly alarmTopic: ITopic;
  /** The token's own alarms, or those of `sharedAlarms`. */
  readonly alarms: RotationAlarms;
  readonly sharedAlarms?: EnkryptifySharedAlarms;
  /** The name that the token must have. Undefined if any will do. */
  readonly tokenName?: string;
  /** The declared permission. Undefined if none is declared, so that the token may have any. */
  readonly tokenPermission?: TokenPermission;
  /** The declared scope: `'all'`, or the lists that are not empty, with their ids sorted and in lower case. */
  readonly tokenScope?: TokenScope;
  private readonly metric: MetricSource;
  readonly #props: EnkryptifyTokenRotationProps;
  readonly #check: Rule;
  #firstToken?: FirstToken;

  constructor(scope: Construct, id: string, props: EnkryptifyTokenRotationProps) {
    super(scope, id);
    validateProps(this, props);
    this.#props = props;
    this.tokenName = props.tokenName;
    this.tokenPermission = props.tokenPermission;
    this.tokenScope = declaredScope(this, props);
    const { rules, intervalHours } = scheduleOf(this, props);
    const { managerSecret, sharedAlarms, encryptionKey: key } = props;
    const description = tokenSecretDescription(createsToken(props));
    this.secret = props.secret
      ? secretWithKey(props.secret, usesManagedKey(props.secret) ? undefined : key)
      : emptySecret(this, 'Secret', { description, name: props.secretName, key });
    registerRotation({ rotation: this, secret: this.secret, props });
    recordDependencies(this, props);
    if (managerSecret) validateManager(this, managerSecret, this.secret);
    // Not `secretArn`: in another region's stack that becomes a partial ARN, which matches no metric's dimension.
    const secretId = cfnSecretOf(this.secret)?.ref ?? secretIdOf(this.secret);

    const role = new RotationRole(this, 'Role');
    const journal = journalSecret(this, 'Journal', key ?? this.secret.encryptionKey, role);
    grantOnSecret(role, this.secret, ROTATION_ACTIONS);
    grantOnSecret(role, journal, ['GetSecretValue', 'PutSecretValue']);
    if (managerSecret) grantOnSecret(role, managerSecret, ['GetSecretValue']);

    const variables = {
      SECRET_ARN: secretId,
      JOURNAL_SECRET_ARN: journal.secretArn,
      ENKRYPTIFY_WORKSPACE: props.workspace,
      ENKRYPTIFY_API_URL: props.apiUrl ?? DEFAULT_API_URL,
      ROTATION_STRATEGY: props.strategy ?? 'single',
      ROTATION_INTERVAL_HOURS: String(intervalHours),
      MANAGER_SECRET_ARN: managerSecret && secretIdOf(managerSecret),
      ENKRYPTIFY_TOKEN_NAME: props.tokenName,
      ...(this.tokenScope && {
        ENKRYPTIFY_TOKEN_PERMISSION: this.tokenPermission,
        ENKRYPTIFY_TOKEN_SCOPE: scopeVariable(this.tokenScope),
      }),
      TOKEN_RENEWAL: props.renewal === false ? 'false' : undefined,
      STANDBY_TOKEN: props.standbyToken === false ? 'false' : undefined,
      NOTIFY_ON_RECOVERY: props.notifyOnRecovery ? 'true' : undefined,
      METRIC_GROUP: sharedAlarms?.group,
    };
    this.function = rotationFunction(this, role, variables, props);
    this.metric = metricsOf(this, variables);

    const permission = new CfnPermission(this, 'InvokePermission', {
      action: 'lambda:InvokeFunction',
      functionName: this.function.functionArn,
      principal: 'secretsmanager.amazonaws.com',
      sourceAccount: Stack.of(this).account,
      sourceArn: arnPattern(this.secret),
    });
    // CDK's `addRotationSchedule` has no cron or window, and grants more than is needed.
    const schedule = new CfnRotationSchedule(this, 'Schedule', {
      secretId,
      rotationLambdaArn: this.function.functionArn,
      rotationRules: rules,
      rotateImmediatelyOnUpdate: false,
    });
    // Naming the same secret in another way replaces the schedule. Deleting the old one would turn rotation off.
    schedule.cfnOptions.updateReplacePolicy = CfnDeletionPolicy.RETAIN;
    schedule.cfnOptions.deletionPolicy = CfnDeletionPolicy.DELETE;
    schedule.node.addDependency(permission, role, journal);

    const check = new Rule(this, 'Check', {
      description: 'Checks on an Enkryptify token, and finishes an interrupted rotation',
      schedule: Schedule.rate(CHECK_EVERY),
      targets: [new FunctionTarget(this.function, { event: RuleTargetInput.fromObject({ action: 'check' }) })],
    });

    this.#check = check;

    this.sharedAlarms = sharedAlarms;
    sharedAlarms?._addToken(Boolean(managerSecret));
    this.alarmTopic = sharedAlarms?.alarmTopic ?? alarmTopicOf(this, props);
    this.alarms =
      sharedAlarms?.alarms ??
      rotationAlarms(new Construct(this, 'Alarms'), {
        topic: this.alarmTopic,
        notifyOnRecovery: props.notifyOnRecovery,
        metric: this.metric,
        secretId,
        hasManager: () => Boolean(managerSecret),
      });
    // Creating the schedule runs testSecret, which reports a heartbeat. An earlier alarm would fire at once.
    const { checkSilent } = this.alarms;
    if (checkSilent.stack === Stack.of(this)) checkSilent.node.addDependency(schedule, check);

    warnOfSameDeclaration(this, variables);
    const { secret, function: fn, alarms } = this;
    const { scheduleExpression } = rules;
    const parts = { secret, journal, role, fn, variables, schedule, scheduleExpression, check, alarms };
    validateRotation(this, { props, ...parts });
  }

  /** Lets a consumer read the token, as `secret.grantRead` does. It gives no access to the journal. */
  grantRead(grantee: IGrantable): Grant {
    const resource = cfnSecretOf(this.secret);
    return this.secret.grantRead(resource ? granteeFor(resource, grantee) : grantee);
  }

  /**
   * Lets a role, user or group of this account run `status`, `report` and `audit`. It can invoke nothing and read no
   * token. It can list the region's secrets and search CloudTrail's event history, as IAM cannot narrow those.
   */
  grantAudit(grantee: IGrantable): Grant {
    return grantAudit(this, grantee);
  }

  /**
   * Lets a role, user or group of this account run the commands on this secret, and so read, replace and revoke its
   * token. It includes `grantAudit`, and gives no access to the journal or to `managerSecret`.
   */
  grantOperate(grantee: IGrantable): Grant {
    return grantOperate(this, this.#check, grantee);
  }

  /**
   * Makes the deploy create the token before `construct`, such as a service that cannot start without it. It needs a
   * declared token, and a manager whose secret already holds a token. Otherwise the deploy fails, and says why.
   */
  createTokenBefore(construct: IConstruct): void {
    validateWaiting(this, this.#props, construct);
    if (!this.#firstToken) {
      this.#firstToken = new FirstToken(this, 'FirstToken', this.function);
      // The function creates a token only while rotation is on.
      this.#firstToken.node.addDependency(...['Schedule', 'Role', 'Journal'].map((id) => this.node.findChild(id)));
    }
    construct.node.addDependency(this.#firstToken);
  }

  /**
   * A rule that fires whenever the secret gets a new current value: by rotation, by recovery or by hand. It needs no
   * CloudTrail trail. For a target in another stack, account or region, set `crossStackScope` to the target's stack.
   */
  onRotated(id: string, options?: OnEventOptions): Rule {
    return eventRule(this, id, rotatedPattern(this.secret), options);
  }

  /**
   * A rule that fires for each failed or abandoned rotation, even if a retry then succeeds, and for a failed test at
   * deployment. It fires only while a CloudTrail trail is logging.
   */
  onRotationFailed(id: string, options?: OnEventOptions): Rule {
    const events = ['RotationFailed', 'RotationAbandoned', 'TestRotationFailed'];
    return eventRule(this, id, cloudTrailPattern(this.secret, events), options);
  }

  /**
   * Redeploys an ECS service after each rotation, since its tasks read secrets only when they start. If ECS refuses,
   * the alarm topic is notified.
   */
  redeployOnRotation(service: IBaseService): Rule {
    if ((this.#props.strategy ?? 'single') === 'single') {
      const risk = 'the running tasks hold a revoked token until new ones replace them';
      warn(this, 'redeployUnderSingle', `Under the strategy single, ${risk}. Set strategy to alternating.`);
    }
    return redeployOn(this, rotatedPattern(this.secret), service, this.sharedAlarms ?? this);
  }

  /** Counts failures that need a person: those that retries cannot fix, and those that have lasted 15 minutes. */
  metricRotationFailed(options?: MetricOptions): Metric {
    return this.metric('RotationFailed', options);
  }

  /** 1 while the secret holds no working token. 0 while it holds one, or is still waiting for its first. */
  metricTokenDead(options?: MetricOptions): Metric {
    return this.metric('TokenDead', options);
  }

  /** 1 while the token would expire before its next rotation, or Enkryptify refuses to renew it. */
  metricTokenExpiring(options?: MetricOptions): Metric {
    return this.metric('TokenExpiring', options);
  }

  /** 1 while rotation is overdue, stuck or turned off, or cannot go ahead. */
  metricRotationOverdue(options?: MetricOptions): Metric {
    return this.metric('RotationOverdue', options);
  }

  /** The hours until the token expires. */
  metricHoursToExpiry(options?: MetricOptions): Metric {
    return this.metric('HoursToExpiry', options);
  }

  /** Counts the five-minute checks that ran to their end, and the testSecret steps. */
  metricHeartbeat(options?: MetricOptions): Metric {
    return this.metric('Heartbeat', options);
  }
}
