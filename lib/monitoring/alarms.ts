import { Lazy } from 'aws-cdk-lib';
import { Alarm, ComparisonOperator, type CreateAlarmOptions, TreatMissingData } from 'aws-cdk-lib/aws-cloudwatch';
import { SnsAction } from 'aws-cdk-lib/aws-cloudwatch-actions';
import type { ITopic } from 'aws-cdk-lib/aws-sns';
import type { Construct } from 'constructs';
import type { MetricName } from '../../lambda/metric-names';
import { badProp } from '../check-props/bad-prop';
import type { AlarmTopicProps } from './alarm-topic';
import type { MetricSource } from './metrics';

export interface AlarmProps extends AlarmTopicProps {
  /**
   * Whether the alarms also notify the topic when they clear, so that an incident closes by itself. A new alarm does so
   * once too. A shared alarm can clear too early, while the check of the token at fault reports nothing.
   * @default false
   */
  readonly notifyOnRecovery?: boolean;
}

export interface RotationAlarms {
  readonly rotationFailed: Alarm;
  readonly tokenDead: Alarm;
  readonly tokenExpiring: Alarm;
  readonly rotationOverdue: Alarm;
  readonly checkSilent: Alarm;
}

export interface RotationAlarmsProps {
  readonly topic: ITopic;
  readonly notifyOnRecovery?: boolean;
  readonly metric: MetricSource;
  /** How the commands in the alarms' descriptions name the secret. */
  readonly secretId: string;
  /** Whether a token that the alarms cover has a manager. Called at synthesis, when all tokens are known. */
  readonly hasManager: () => boolean;
  /** For alarms that cover several tokens: a sentence on how to find the one at fault. */
  readonly howToFind?: (metricName: MetricName) => string;
  /** For alarms that cover several tokens: how many heartbeats are expected, and for how long they may be missing. */
  readonly heartbeats?: Pick<CreateAlarmOptions, 'threshold' | 'evaluationPeriods'>;
}

export function rotationAlarms(scope: Construct, props: RotationAlarmsProps): RotationAlarms {
  const { topic, notifyOnRecovery = false, metric, secretId, hasManager, howToFind, heartbeats } = props;
  if (typeof notifyOnRecovery !== 'boolean') {
    throw badProp(scope, 'notifyOnRecovery', notifyOnRecovery, 'must be true or false');
  }
  const command = (name: string): string => `\`enkryptify-rotator ${name} ${secretId}\``;
  const alarm = (id: string, name: MetricName, text: string, options: Partial<CreateAlarmOptions> = {}): Alarm => {
    const created = new Alarm(scope, id, {
      metric: metric(name),
      alarmDescription: howToFind ? `${text} ${howToFind(name)}` : text,
      threshold: 1,
      comparisonOperator: ComparisonOperator.GREATER_THAN_OR_EQUAL_TO_THRESHOLD,
      // Two checks in a row, so that a check which runs in the middle of a rotation pages nobody.
      evaluationPeriods: 2,
      // A check that cannot reach Enkryptify reports no value, and that must not change the alarm's state.
      treatMissingData: TreatMissingData.IGNORE,
      ...options,
    });
    created.addAlarmAction(new SnsAction(topic));
    if (notifyOnRecovery) created.addOkAction(new SnsAction(topic));
    return created;
  };

  // A failed step reports only once, so missing data after it would look like a recovery. With NOTIFY_ON_RECOVERY the
  // check reports 0 when the failure is over, and the alarm waits for that. A shared alarm cannot, since the other
  // tokens report 0 all the time.
  const waitsForZero = notifyOnRecovery && !heartbeats;

  return {
    rotationFailed: alarm(
      'RotationFailed',
      'RotationFailed',
      'The rotation of an Enkryptify token failed in a way that retries cannot fix, or has been stuck for 15 minutes. ' +
        `Run ${command('doctor')} to see the cause and what to do.`,
      {
        evaluationPeriods: 1,
        treatMissingData: waitsForZero ? TreatMissingData.IGNORE : TreatMissingData.NOT_BREACHING,
      },
    ),
    tokenDead: alarm('TokenDead', 'TokenDead', Lazy.string({ produce: () => tokenDeadText(secretId, hasManager()) })),
    tokenExpiring: alarm(
      'TokenExpiring',
      'TokenExpiring',
      'An Enkryptify token will expire before its next rotation, or Enkryptify refused to renew it. ' +
        `Run ${command('doctor')} to see the cause and what to do.`,
    ),
    rotationOverdue: alarm(
      'RotationOverdue',
      'RotationOverdue',
      'The rotation of an Enkryptify token is overdue, stuck or turned off, or cannot go ahead: the secret holds the ' +
        'wrong token, the manager is unusable, or the journal is gone. ' +
        `Run ${command('doctor')} to see the cause and what to do.`,
      { evaluationPeriods: 3 },
    ),
    checkSilent: alarm(
      'CheckSilent',
      'Heartbeat',
      'The five-minute check of an Enkryptify token has stopped reporting, so a dead token would not be noticed or ' +
        `recovered. Run ${command('doctor')}, read the function's log, and make sure that its EventBridge rule is enabled.`,
      {
        evaluationPeriods: 3,
        comparisonOperator: ComparisonOperator.LESS_THAN_THRESHOLD,
        treatMissingData: TreatMissingData.BREACHING,
        ...heartbeats,
      },
    ),
  };
}

export function tokenDeadText(secretId: string, hasManager: boolean): string {
  const recover =
    `The secret holds no working Enkryptify token, so its consumers are failing. Run \`enkryptify-rotator recover ${secretId}\`, ` +
    'which restores a live token from the journal or an earlier version of the secret, and says what to do if there is none.';
  const reissue =
    ' If a token with a manager was revoked or has expired, and should work again, ' +
    `\`enkryptify-rotator rotate ${secretId} --reissue\` replaces it.`;
  return hasManager ? recover + reissue : recover;
}
