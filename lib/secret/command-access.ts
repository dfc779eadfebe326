import { Stack } from 'aws-cdk-lib';
import type { IRule } from 'aws-cdk-lib/aws-events';
import { Grant, type IGrantable } from 'aws-cdk-lib/aws-iam';
import type { Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import type { ISecret } from 'aws-cdk-lib/aws-secretsmanager';
import type { ITopic } from 'aws-cdk-lib/aws-sns';
import type { IConstruct } from 'constructs';
import { badProp } from '../check-props/bad-prop';
import { differ } from '../check-props/environment';
import { grantOnSecret } from './access';
import { arnPattern } from './arn';
import { granteeFor } from './grantee';

interface Rotation extends IConstruct {
  readonly secret: ISecret;
  readonly function: LambdaFunction;
  readonly alarmTopic: ITopic;
}

/** Actions, and the one resource on which they are allowed. IAM takes only `*` for some actions. */
type Permission = [arn: string, ...actions: string[]];

/** Grants the calls that `status`, `report` and `audit` make. */
export function grantAudit(rotation: Rotation, grantee: IGrantable): Grant {
  const { secret, function: fn } = rotation;
  return grantAll(rotation, grantee, [
    [arnPattern(secret), 'secretsmanager:DescribeSecret'],
    // Not ListFunctions, which only saves time, and shows the environment variables of every function in the region.
    [fn.functionArn, 'lambda:GetFunctionConfiguration'],
    [fn.logGroup.logGroupArn, 'logs:FilterLogEvents'],
    ['*', 'secretsmanager:ListSecrets', 'cloudtrail:LookupEvents'],
  ]);
}

/** Grants every command's calls on one secret. `check` is the rule that runs the function's five-minute check. */
export function grantOperate(rotation: Rotation, check: IRule, grantee: IGrantable): Grant {
  const { secret, function: fn, alarmTopic } = rotation;
  const onSecret = ['GetSecretValue', 'ListSecretVersionIds', 'PutSecretValue', 'RotateSecret', 'CancelRotateSecret'];
  const others = grantAll(rotation, grantee, [
    [fn.functionArn, 'lambda:InvokeFunction', 'lambda:GetPolicy'],
    // With these, `doctor` finds out whether the check runs, and whether anyone would be paged.
    [check.ruleArn, 'events:DescribeRule'],
    [alarmTopic.topicArn, 'sns:GetTopicAttributes', 'sns:ListSubscriptionsByTopic'],
    [
      '*',
      'events:ListRuleNamesByTarget',
      'cloudwatch:DescribeAlarmsForMetric',
      'cloudtrail:DescribeTrails',
      'cloudtrail:GetTrailStatus',
    ],
  ]);
  return others
    .combine(grantAudit(rotation, grantee))
    .combine(grantOnSecret(granteeFor(rotation, grantee), secret, onSecret));
}

/** Writes to the grantee's own policy only. No resource policy could open a log or CloudTrail to another account. */
function grantAll(rotation: Rotation, grantee: IGrantable, permissions: Permission[]): Grant {
  const account = grantee?.grantPrincipal?.principalAccount;
  const refusal = (): Error =>
    badProp(
      rotation,
      'grantee',
      String(grantee),
      "must be a role, user or group of the secret's account. From another account, assume such a role",
    );
  if (account === undefined || differ(account, Stack.of(rotation).account)) throw refusal();
  const holder = granteeFor(rotation, grantee);
  const grants = permissions.map(([arn, ...actions]) =>
    Grant.addToPrincipal({ grantee: holder, actions, resourceArns: [arn] }),
  );
  if (!grants.every(({ success }) => success)) throw refusal();
  return grants.reduce((all, grant) => all.combine(grant));
}
