import { Aws, CfnRule, Fn, type IResource, Stack, Token } from 'aws-cdk-lib';
import type { IConstruct } from 'constructs';
import { badProp } from './bad-prop';

export interface Environment {
  readonly account: string;
  readonly region: string;
}

/** Whether one stack can refer to the other's resources without CDK's cross-account or cross-region support. */
export function isSameEnvironment(a: Environment, b: Environment): boolean {
  return a.account === b.account && a.region === b.region;
}

/** Whether two accounts, or two regions, are both known at synthesis and differ. */
export function differ(a: string, b: string): boolean {
  return !Token.isUnresolved(a) && !Token.isUnresolved(b) && a !== b;
}

/** Whether two places are known to be in different accounts or regions. */
export function isElsewhere(a: Environment, b: Environment): boolean {
  return differ(a.account, b.account) || differ(a.region, b.region);
}

/** Refuses a resource that is known to be outside the stack's region or account. */
export function requireSame(
  part: keyof Environment,
  scope: IConstruct,
  prop: string,
  resource: Pick<IResource, 'env'> | undefined,
  why: string,
): void {
  const stack = Stack.of(scope);
  const [ours, theirs] = [stack[part], resource?.env[part]];
  if (theirs === undefined || Token.isUnresolved(theirs)) return;
  if (differ(ours, theirs)) {
    throw badProp(scope, prop, theirs, `must be in the stack's ${part}, ${ours}, because ${why}`);
  }

  // A stack with no `env` learns it at deployment. A rule stops a wrong deployment before it changes anything.
  const prefix = `enkryptify-rotator-${part}-`;
  const required = stack.node.children.find(({ node }) => node.id.startsWith(prefix))?.node.id.slice(prefix.length);
  if (!Token.isUnresolved(ours) || required === theirs) return;
  if (required) {
    throw badProp(scope, prop, theirs, `must be in ${required}, like the stack's other resources, because ${why}`);
  }
  new CfnRule(stack, prefix + theirs).addAssertion(
    Fn.conditionEquals(part === 'region' ? Aws.REGION : Aws.ACCOUNT_ID, theirs),
    `${prop} of ${scope.node.path} is in ${theirs}. The stack must be deployed there, because ${why}.`,
  );
}
