import { CfnOutput, Stack, type StackProps } from 'aws-cdk-lib';
import { Rule } from 'aws-cdk-lib/aws-events';
import { SnsTopic } from 'aws-cdk-lib/aws-events-targets';
import { Key } from 'aws-cdk-lib/aws-kms';
import { type ITopic, Topic } from 'aws-cdk-lib/aws-sns';
import { Construct } from 'constructs';
import { badProp, warn } from '../check-props/bad-prop';
import { createsToken } from '../check-props/declared-token';
import { cloudTrailPattern } from '../events/patterns';
import { alarmTopicOf } from '../monitoring/alarm-topic';
import { EnkryptifyRotationDashboard } from '../monitoring/dashboard';
import { EnkryptifySharedAlarms } from '../monitoring/shared-alarms';
import type { EnkryptifyTokenRotationProps } from '../props';
import { secretIdOf } from '../secret/arn';
import { EnkryptifyTokenRotation } from '../token-rotation';
import { AuditTrail } from './audit-trail';
import { readSettings } from './read-settings';
import type { StackSettings, TokenListEntry } from './settings';
import { tokenProps } from './token-props';

export interface EnkryptifyRotatorStackProps extends StackProps {
  readonly settings: StackSettings;
}

/** Rotates one token or a list of them, with one alarm topic and one dashboard for them all. */
export class EnkryptifyRotatorStack extends Stack {
  /** By id. The only token of a stack with no list has the id `Token`. */
  readonly rotations = new Map<string, EnkryptifyTokenRotation>();
  readonly alarmTopic: ITopic;
  private readonly sharedAlarms?: EnkryptifySharedAlarms;

  constructor(scope: Construct, id: string, { settings: given, ...props }: EnkryptifyRotatorStackProps) {
    const settings = readSettings(given);
    super(scope, id, { stackName: settings.stackName, description: 'Rotates Enkryptify API tokens', ...props });
    const { alarmEmail, alarmTopicArn, alarmTopicKeyArn, notifyOnRecovery } = settings;
    this.alarmTopic = alarmTopicOf(this, {
      alarmEmail,
      alarmTopic: alarmTopicArn ? Topic.fromTopicArn(this, 'AlarmTopic', alarmTopicArn) : undefined,
      alarmTopicKey: alarmTopicKeyArn ? Key.fromKeyArn(this, 'AlarmTopicKey', alarmTopicKeyArn) : undefined,
    });
    if (alarmTopicArn) {
      const services = 'cloudwatch.amazonaws.com and events.amazonaws.com';
      warn(this, 'topicPolicy', `The policy of the topic in alarmTopicArn must allow sns:Publish to ${services}.`);
    }
    if (settings.sharedAlarms) {
      this.sharedAlarms = new EnkryptifySharedAlarms(this, 'SharedAlarms', {
        alarmTopic: this.alarmTopic,
        notifyOnRecovery,
      });
    }

    for (const entry of settings.tokens ?? [{ id: 'Token' }]) this.addEntry(entry, settings);
    const rotations = [...this.rotations.values()];
    if (settings.dashboard !== false) new EnkryptifyRotationDashboard(this, 'Dashboard', { rotations });
    if (settings.trail)
      new AuditTrail(
        this,
        'Audit',
        rotations.map((rotation) => rotation.function),
      );
    new CfnOutput(this, 'AlarmTopicArn', { value: this.alarmTopic.topicArn });
  }

  private addEntry(entry: TokenListEntry, defaults: StackSettings): void {
    const { id, managerId } = entry;
    if (this.node.tryFindChild(id) || id === 'Dashboard' || id === 'Audit') throw badProp(this, 'id', id, 'is taken');
    const isManager = defaults.tokens?.some((other) => other.managerId === id);
    const settings = {
      ...defaults,
      // The default rights are those of applications' tokens, and would be too few for their manager.
      ...(isManager && { tokenPermission: undefined, tokenScope: undefined }),
      // An entry that sets `cron` or `interval` inherits neither, as the two cannot be used together.
      ...((entry.cron || entry.interval) && { cron: undefined, interval: undefined }),
      ...entry,
    };
    const manager = this.rotations.get(managerId ?? '');
    if (managerId && !manager) {
      throw badProp(this, `managerId of ${id}`, managerId, 'must be the id of an earlier entry');
    }

    const props = tokenProps(new Construct(this, `${id}-imports`), settings);
    const { alarmTopic, sharedAlarms } = this;
    const rotation = addToken(this, id, {
      ...props,
      managerSecret: manager?.secret ?? props.managerSecret,
      ...(sharedAlarms ? { sharedAlarms } : { alarmTopic, notifyOnRecovery: defaults.notifyOnRecovery }),
    });
    this.rotations.set(id, rotation);
  }
}

/** Adds a token to a stack, with the stack's outputs for it and a notification if its test at deployment fails. */
export function addToken(stack: Stack, id: string, props: EnkryptifyTokenRotationProps): EnkryptifyTokenRotation {
  const rotation = new EnkryptifyTokenRotation(stack, id, props);
  // Failed rotations are left to the alarms, since CloudTrail also records the failures that a retry fixes.
  new Rule(rotation, 'Failures', {
    eventPattern: cloudTrailPattern(rotation.secret, ['TestRotationFailed']),
    targets: [new SnsTopic(rotation.alarmTopic)],
  });

  const command = nextCommand(secretIdOf(rotation.secret), Boolean(props.secret), createsToken(props));
  new CfnOutput(stack, `${id}SecretArn`, { value: rotation.secret.secretArn });
  new CfnOutput(stack, `${id}LogGroup`, { value: rotation.function.logGroup.logGroupName });
  new CfnOutput(stack, `${id}NextCommand`, { value: command });
  return rotation;
}

/** What to run after the deploy. */
export function nextCommand(secretId: string, secretExisted: boolean, tokenIsCreated: boolean): string {
  const verb = secretExisted ? 'doctor' : tokenIsCreated ? 'recover' : 'import';
  const note = ' # optional: an empty secret gets its token by itself, within 5 minutes of the manager having one';
  return `enkryptify-rotator ${verb} ${secretId}${tokenIsCreated ? note : ''}`;
}
