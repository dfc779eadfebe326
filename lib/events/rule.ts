import { Stack } from 'aws-cdk-lib';
import { type CfnRule, type EventPattern, type IRuleTarget, type OnEventOptions, Rule } from 'aws-cdk-lib/aws-events';
import { PolicyStatement, Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import type { Construct } from 'constructs';
import { warn } from '../check-props/bad-prop';
import { differ, isElsewhere } from '../check-props/environment';

/**
 * A rule for events that occur in `scope`'s account and region. For a target elsewhere, CDK forwards them to the event
 * bus there, and adds a second rule that delivers them.
 */
export function eventRule(scope: Construct, id: string, pattern: EventPattern, options: OnEventOptions = {}): Rule {
  const { target, ...props } = options;
  const rule = new Rule(scope, id, props);
  rule.addEventPattern(pattern);
  if (!target) return rule;

  const named = props.crossStackScope && Stack.of(props.crossStackScope);
  const bind: IRuleTarget['bind'] = (by, targetId) => {
    if (by !== rule) return target.bind(by, targetId);
    // Binding a target grants this rule access to it. A target elsewhere must grant that to CDK's second rule instead.
    if (named && isElsewhere(named, rule.stack)) {
      addForwardingRole(rule, named);
      return { arn: '', targetResource: named };
    }
    const config = target.bind(by, targetId);
    const found = config.targetResource && Stack.of(config.targetResource);
    if (found && isElsewhere(found, rule.stack)) {
      addForwardingRole(rule, found);
      const risk = 'its permissions may name the wrong rule, and the deployment or the delivery then fails';
      warn(rule, 'crossStackScope', `The target is in another account or region. Set crossStackScope, or ${risk}.`);
    }
    return config;
  };
  rule.addTarget({ bind });
  return rule;
}

/** EventBridge needs a role to forward to another account. CDK adds one only if the region differs. */
function addForwardingRole(rule: Rule, there: Stack): void {
  if (differ(there.region, rule.stack.region)) return;
  const role = new Role(rule, 'ForwardingRole', { assumedBy: new ServicePrincipal('events.amazonaws.com') });
  const bus = rule.stack.formatArn({
    service: 'events',
    account: there.account,
    resource: 'event-bus',
    resourceName: 'default',
  });
  role.addToPolicy(new PolicyStatement({ actions: ['events:PutEvents'], resources: [bus] }));
  (rule.node.defaultChild as CfnRule).addPropertyOverride('Targets.0.RoleArn', role.roleArn);
}
