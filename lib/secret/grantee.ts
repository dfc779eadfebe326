import { Names, Resource, Stack } from 'aws-cdk-lib';
import { type IGrantable, type IIdentity, Policy } from 'aws-cdk-lib/aws-iam';
import { Construct, type IConstruct } from 'constructs';
import { isSameEnvironment } from '../check-props/environment';
import { policySizeFindings } from '../final-template/policy-size';
import { validateFinalTemplate } from '../final-template/validation';

/** For each role, user or group that was granted something, its policies in the stacks of tokens. */
const policiesElsewhere = new WeakMap<IIdentity, Policy[]>();

/** For each stack, the stacks whose resources its rotations use. CDK itself works that out only at synthesis. */
const neededBy = new WeakMap<Stack, Set<Stack>>();

/** Records the stacks that a rotation's props make it depend on, for `granteeFor`. */
export function recordDependencies(rotation: IConstruct, props: object): void {
  const from = topOf(rotation);
  const given = Object.values(props).filter((it) => Construct.isConstruct(it) && Resource.isOwnedResource(it));
  const stacks = given.map(topOf).filter((it) => isSameEnvironment(it, from));
  neededBy.set(from, new Set([...(neededBy.get(from) ?? []), ...stacks]));
}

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

function dependsOn(stack: Stack, other: Stack): boolean {
  const [start, end] = [topOf(stack), topOf(other)];
  if (start === end || !isSameEnvironment(start, end)) return false;
  const needed = new Set([start]);
  for (const from of needed) {
    for (const next of [...(neededBy.get(from) ?? []), ...from.dependencies]) needed.add(next);
  }
  return needed.has(end);
}

/** The stack that is deployed: a nested stack goes with its parent. */
function topOf(construct: IConstruct): Stack {
  const stack = Stack.of(construct);
  return stack.nestedStackParent ? topOf(stack.nestedStackParent) : stack;
}
