import { CfnResource, CustomResource, Resource, Stage } from 'aws-cdk-lib';
import { Role, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import { CfnFunction, type Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import { Provider } from 'aws-cdk-lib/custom-resources';
import { Construct, type IConstruct } from 'constructs';
import { acknowledge } from './acknowledge';
import { badProp } from './check-props/bad-prop';
import { createsToken } from './check-props/declared-token';
import type { EnkryptifyTokenRotationProps } from './props';

/** A custom resource that asks the rotation function to create the token. Otherwise the deploy fails, and says why. */
export class FirstToken extends Construct {
  constructor(scope: Construct, id: string, fn: LambdaFunction) {
    super(scope, id);
    // CDK's default role could create a log group, and so bring back the one that a rollback has deleted. The oldest
    // versions of CDK ignore this role and use their default.
    const role = new Role(this, 'Role', { assumedBy: new ServicePrincipal('lambda.amazonaws.com') });
    fn.logGroup.grantWrite(role);
    const provider = new Provider(this, 'Provider', {
      onEventHandler: fn,
      frameworkOnEventRole: role,
      logGroup: fn.logGroup,
    });
    // Before aws-cdk-lib 2.197 the provider gets a runtime that Lambda is retiring, and no prop chooses another.
    for (const child of provider.node.findAll()) {
      if (CfnResource.isCfnResource(child) && child.cfnResourceType === CfnFunction.CFN_RESOURCE_TYPE_NAME) {
        (child as CfnFunction).runtime = fn.runtime.name;
      }
    }
    new CustomResource(this, 'Resource', {
      serviceToken: provider.serviceToken,
      resourceType: 'Custom::EnkryptifyToken',
    });
    acknowledge(role, ['AwsSolutions-IAM5'], "CDK lets its provider invoke the rotation function's versions too.");
    acknowledge(provider, ['AwsSolutions-L1'], "The provider has the rotation function's runtime.");
  }
}

/** Refuses a call of `createTokenBefore` that no deploy could fulfil. */
export function validateWaiting(rotation: Construct, props: EnkryptifyTokenRotationProps, waiting: IConstruct): void {
  const refuse = (problem: string): Error => badProp(rotation, 'createTokenBefore', waiting, problem);
  if (!Construct.isConstruct(waiting)) throw refuse('takes a construct');
  if (!createsToken(props)) {
    throw refuse('needs tokenPermission and tokenScope, which say what to create, and managerSecret, which creates it');
  }
  if (Stage.of(waiting) !== Stage.of(rotation)) {
    throw refuse('takes a construct of the same stage, as CDK allows no dependency between stages');
  }
  const { secret, managerSecret, encryptionKey, vpc, securityGroups = [] } = props;
  const given = [secret, managerSecret, encryptionKey, vpc, ...securityGroups];
  const needed = [rotation, ...given.filter((it) => it && Resource.isOwnedResource(it))];
  const inside = needed.find((it) => it?.node.scopes.some(({ node }) => node === waiting.node));
  const cycle = inside ?? (waiting.node.scopes.includes(rotation) ? waiting : undefined);
  if (cycle) throw refuse(`cannot hold back ${cycle.node.path}, which must exist before the token can be created`);
}
