import { CfnResource } from 'aws-cdk-lib';
import type { IRole } from 'aws-cdk-lib/aws-iam';
import type { Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import type { ISecret } from 'aws-cdk-lib/aws-secretsmanager';
import type { IConstruct } from 'constructs';
import type { Environment } from '../../lambda/config';
import type { RotationAlarms } from '../monitoring/alarms';
import { CHECK_EVERY } from '../monitoring/metrics';
import type { EnkryptifyTokenRotationProps } from '../props';
import { LOG_RETENTION } from '../rotation-function';
import { copyFindings } from './copied-token';
import { functionFindings, logFindings, logRetentionFindings, roleFindings } from './function';
import { managerFindings } from './manager';
import { networkFindings } from './network';
import { fieldsOf, finalOf, isRemoved, listOf } from './read';
import { journalFindings, keyPolicyFindings, secretFindings } from './secrets';
import { type Finding, validateFinalTemplate, warning } from './validation';
import { variableFindings } from './variables';

/** What the construct built for one token. */
export interface Parts {
  readonly props: EnkryptifyTokenRotationProps;
  readonly secret: ISecret;
  readonly journal: ISecret;
  readonly role: IRole;
  readonly fn: LambdaFunction;
  readonly variables: Environment;
  readonly schedule: IConstruct;
  readonly scheduleExpression: string;
  readonly check: IConstruct;
  readonly alarms: RotationAlarms;
}

/** Checks at synthesis that the rest of the app has broken nothing that the rotation relies on. */
export function validateRotation(scope: IConstruct, parts: Parts): void {
  const { props, secret, journal, role, schedule } = parts;
  const built = scope.node.findAll().filter(CfnResource.isCfnResource);
  const isOurSecret = secret.node.scope === scope;
  validateFinalTemplate(scope, function* () {
    const removed = built.filter(isRemoved);
    if (removed.length > 0) {
      yield warning(
        'resourceRemoved',
        `Other code removes ${pathsOf(removed)}, which the rotation or its alarms need.`,
      );
    }
    const fn = finalOf(parts.fn);
    if (fn) {
      yield* functionFindings(fn);
      yield* variableFindings(fn, parts.variables);
      yield* roleFindings(fn, role);
      yield* logFindings(fn, parts.fn.logGroup);
      yield* networkFindings(fn);
    }
    yield* secretFindings(secret, isOurSecret, schedule);
    yield* journalFindings(journal);
    yield* keyPolicyFindings(role, journal.encryptionKey, ['kms:Decrypt', 'kms:GenerateDataKey']);
    if (props.managerSecret?.encryptionKey !== journal.encryptionKey) {
      yield* keyPolicyFindings(role, props.managerSecret?.encryptionKey, ['kms:Decrypt']);
    }
    yield* logRetentionFindings(parts.fn.logGroup, props.logRetention ?? LOG_RETENTION);
    yield* retentionFindings([...(isOurSecret ? [secret] : []), journal, parts.fn.logGroup]);
    yield* scheduleFindings(parts);
    yield* checkFindings(parts.check);
    yield* alarmFindings(parts.alarms);
    yield* managerFindings(scope, props);
    yield* copyFindings(scope, secret);
  });
}

function* retentionFindings(kept: IConstruct[]): Iterable<Finding> {
  const deleted = kept.filter((it) => {
    const final = finalOf(it);
    return final && [final.DeletionPolicy, final.UpdateReplacePolicy].some((policy = 'Delete') => policy === 'Delete');
  });
  if (deleted.length === 0) return;
  const risk = 'A deleted secret cannot be restored, and its tokens stay live. A deleted log loses the audit records.';
  yield warning('notRetained', `Deleting the stack or the construct would delete ${pathsOf(deleted)}. ${risk}`);
}

function* scheduleFindings({ schedule, scheduleExpression }: Parts): Iterable<Finding> {
  const final = finalOf(schedule);
  if (!final) return;
  const { RotateImmediatelyOnUpdate = true, RotationRules } = final.Properties;
  if (String(RotateImmediatelyOnUpdate) === 'true') {
    const risk = 'so a deploy rotates the token, and the first one starts a rotation of an empty secret';
    yield warning('rotatesOnDeploy', `The schedule's RotateImmediatelyOnUpdate is not false, ${risk}.`);
  }
  if (fieldsOf(RotationRules).ScheduleExpression !== scheduleExpression) {
    const risk = 'The function renews the token by the time between rotations, so set interval or cron instead.';
    yield warning('scheduleChanged', `Other code changes the schedule from ${scheduleExpression}. ${risk}`);
  }
  if (final.UpdateReplacePolicy !== 'Retain') {
    const risk = 'so a deploy that names the same secret in another way turns its rotation off';
    yield warning('notRetained', `The schedule's UpdateReplacePolicy is not Retain, ${risk}.`);
  }
}

function* checkFindings(check: IConstruct): Iterable<Finding> {
  const final = finalOf(check);
  if (!final) return;
  const { State, ScheduleExpression, Targets } = final.Properties;
  const every = `${CHECK_EVERY.toMinutes()} minutes`;
  if (State !== 'DISABLED' && ScheduleExpression === `rate(${every})` && listOf(Targets).length > 0) return;
  const risk = 'Only the check finishes an interrupted rotation, and the alarms rely on its reports.';
  yield warning('checkChanged', `Other code disables or changes the rule that runs the check every ${every}. ${risk}`);
}

function* alarmFindings(alarms: RotationAlarms): Iterable<Finding> {
  const silent = Object.values(alarms).filter((alarm) => {
    const final = finalOf(alarm)?.Properties;
    return final && (String(final.ActionsEnabled) === 'false' || listOf(final.AlarmActions).length === 0);
  });
  if (silent.length > 0) yield warning('alarmActions', `Other code stops ${pathsOf(silent)} from notifying anyone.`);
}

function pathsOf(constructs: IConstruct[]): string {
  return constructs.map(({ node }) => node.path).join(', ');
}
