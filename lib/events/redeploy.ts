import { Duration, Names, Stack } from 'aws-cdk-lib';
import type { CfnService, IBaseService } from 'aws-cdk-lib/aws-ecs';
import { type EventPattern, type Rule, RuleTargetInput } from 'aws-cdk-lib/aws-events';
import { SfnStateMachine } from 'aws-cdk-lib/aws-events-targets';
import { DefinitionBody, StateMachine } from 'aws-cdk-lib/aws-stepfunctions';
import { CallAwsService } from 'aws-cdk-lib/aws-stepfunctions-tasks';
import { Construct } from 'constructs';
import { acknowledge } from '../acknowledge';
import { warn } from '../check-props/bad-prop';
import { isElsewhere, requireSame } from '../check-props/environment';
import { type HasTopic, reportFailures } from './redeploy-failures';
import { eventRule } from './rule';

/** Forces a new deployment of an ECS service on each matching event. A one-step state machine makes the call. */
export function redeployOn(
  source: Construct,
  eventPattern: EventPattern,
  service: IBaseService,
  alarms: HasTopic,
): Rule {
  const controller = (service.node.defaultChild as CfnService | undefined)?.deploymentController;
  const type = controller && 'type' in controller ? controller.type : undefined;
  if (type === 'CODE_DEPLOY' || type === 'EXTERNAL') {
    const risk = `ECS may refuse to force a deployment of a service whose controller is ${type}.`;
    warn(service, 'deploymentController', `${risk} Start a deployment of your own from onRotated instead.`);
  }
  // In the service's stack, which already depends on the secret's. The other way round would be a cycle.
  const scope = new Construct(service, `RedeployOn${Names.uniqueId(source)}`);
  for (const part of ['region', 'account'] as const) {
    requireSame(part, scope, 'cluster', service.cluster, 'the call that redeploys the service is made from this stack');
  }
  const update = new CallAwsService(scope, 'UpdateService', {
    service: 'ecs',
    action: 'updateService',
    parameters: { Cluster: service.cluster.clusterArn, Service: service.serviceArn, ForceNewDeployment: true },
    iamAction: 'ecs:UpdateService',
    iamResources: [service.serviceArn],
  }).addRetry({ interval: Duration.seconds(5), maxAttempts: 5 });
  const machine = new StateMachine(scope, 'Machine', { definitionBody: DefinitionBody.fromChainable(update) });
  acknowledge(
    machine,
    ['AwsSolutions-SF1', 'AwsSolutions-SF2'],
    'The machine makes one API call, which its execution history and CloudTrail both record.',
  );

  const target = new SfnStateMachine(machine, { input: RuleTargetInput.fromText(reportFailures(scope, alarms)) });
  if (!isElsewhere(Stack.of(source), Stack.of(service))) return eventRule(scope, 'Rule', eventPattern, { target });
  return eventRule(source, `Redeploy${Names.uniqueId(service)}`, eventPattern, { target, crossStackScope: service });
}
