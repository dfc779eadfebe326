import { Names, Resource, Stack } from 'aws-cdk-lib';
import { type IGrantable, type IIdentity, Policy } from 'aws-cdk-lib/aws-iam';
import { Construct, type IConstruct } from 'constructs';
import { isSameEnvironment } from '../check-props/environment';
import { policySizeFindings } from '../final-template/policy-size';
import { validateFinalTemplate } from '../final-template/validation';
import { rotationsAround } from '../rotations';

/** For each role, user or group that was granted something, its policies in the stacks of tokens. */
const policiesElsewhere = new WeakMap<IIdentity, Policy[]>();

/**
 * What to give a grant on `target` to. That is the grantee itself, unless the target's stack depends on the grantee's,
 * as when that holds the manager. A policy there would make a cycle, so the grantee gets one in the target's stack.
 */
export function granteeFor(target: IConstruct, grantee: IGrantable): IGrantable {
  const identity = grantee?.grantPrincipal;
  if (!isIdentity(identity)) return grantee;
  const policies = policiesElsewhere.get(identity) ?? [];
  if (!policiesElsewhere.has(identity)) validateFinalTemplate(identity, () => policySizeFindings(identity, policies));
  policiesElsewhere.set(identity, policies);

  const [here, there] = [Stack.of(target), Stack.of(identity)];
  if (!dependsOn(here, there)) return grantee;
  const existing = policies.find(({ stack }) => stack === here);
  if (existing) return existing;
  // The default name is the logical id, which a policy in another stack could have too.
  const policyName = Names.uniqueResourceName(target, { maxLength: 128 });
  const policy = new Policy(here, `EnkryptifyAccessOf${Names.uniqueId(identity)}`, { policyName });
  identity.attachInlinePolicy(policy);
  policies.push(policy);
  return policy;
}

function isIdentity(principal: unknown): principal is IIdentity {
  return Construct.isConstruct(principal) && 'attachInlinePolicy' in principal;
}

/** CDK works out which stacks refer to each other only at synthesis, so this goes by the props of the rotations. */
function dependsOn(stack: Stack, other: Stack): boolean {
  const [start, end] = [topOf(stack), topOf(other)];
  if (start === end || !isSameEnvironment(start, end)) return false;
  const needed = new Set([start]);
  for (const from of needed) {
    const given = rotationsAround(stack)
      .filter(({ rotation }) => topOf(rotation) === from)
      .flatMap(({ props }) => Object.values(props))
      .filter(
        (it) => Construct.isConstruct(it) && Resource.isOwnedResource(it) && isSameEnvironment(Stack.of(it), from),
      );
    for (const it of [...given, ...from.dependencies]) needed.add(topOf(it));
  }
  return needed.has(end);
}

/** The stack that is deployed: a nested stack goes with its parent. */
function topOf(construct: IConstruct): Stack {
  const stack = Stack.of(construct);
  return stack.nestedStackParent ? topOf(stack.nestedStackParent) : stack;
}
