import { Stack } from 'aws-cdk-lib';
import { EventField, RuleTargetInput } from 'aws-cdk-lib/aws-events';
import { SnsTopic } from 'aws-cdk-lib/aws-events-targets';
import type { ITopic } from 'aws-cdk-lib/aws-sns';
import type { Construct } from 'constructs';
import { warn } from '../check-props/bad-prop';
import { differ, isElsewhere } from '../check-props/environment';
import { eventRule } from './rule';

/** A rotation, or shared alarms. */
export type HasTopic = Construct & { readonly alarmTopic: ITopic };

/**
 * Notifies the alarm topic when the state machine in `scope` fails, and returns the input to start that machine with.
 *
 * The rule knows an execution by that input, and not by the machine's ARN. So neither stack refers to the other, which
 * could make a cycle, and one rule serves all the services in the topic's account and region.
 */
export function reportFailures(scope: Construct, alarms: HasTopic): string {
  const [topic, home] = [alarms.alarmTopic, Stack.of(alarms)];
  const isForwarded = isElsewhere(home, Stack.of(scope));
  const [parent, id] = isForwarded ? [scope, 'Failures'] : [home, `RedeployFailures${topic.node.addr}`];
  const input = `enkryptify-rotator-${parent.node.addr}-${topic.node.addr}`;
  if (differ(topic.env.account, home.account)) {
    const cure = `Add an alarm on the failed executions of ${scope.node.path}/Machine.`;
    warn(
      scope,
      'redeployFailures',
      `The alarm topic is in another account, so a failed redeployment pages nobody. ${cure}`,
    );
  } else if (!parent.node.tryFindChild(id)) {
    const pattern = {
      source: ['aws.states'],
      detailType: ['Step Functions Execution Status Change'],
      detail: { status: ['FAILED', 'TIMED_OUT', 'ABORTED'], input: [JSON.stringify(input)] },
    };
    const message = RuleTargetInput.fromText(
      'An ECS service was not redeployed after its Enkryptify token was rotated, so its tasks will be left with a ' +
        'revoked token. Force a new deployment of it. This execution shows the service and the cause: ' +
        EventField.fromPath('$.detail.executionArn'),
    );
    eventRule(parent, id, pattern, { target: new SnsTopic(topic, { message }), crossStackScope: home });
  }
  return input;
}
