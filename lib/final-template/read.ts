import { type CfnElement, CfnResource, Stack, Stage, Token } from 'aws-cdk-lib';
import type { IConstruct } from 'constructs';
import { memo } from './memo';

/** A resource as its template will have it. Any value in it may be an intrinsic function, such as a `Ref`. */
export interface FinalResource {
  readonly construct: CfnResource;
  readonly Properties: Readonly<Record<string, unknown>>;
  readonly Condition?: unknown;
  readonly DeletionPolicy?: unknown;
  readonly UpdateReplacePolicy?: unknown;
}

/** The resource behind a construct. There is none if it is imported, or has been removed from the app. */
export function finalOf(of: IConstruct): FinalResource | undefined {
  return memo(of, 'final', () => render(of));
}

function render(of: IConstruct): FinalResource | undefined {
  const construct = CfnResource.isCfnResource(of) ? of : of.node.defaultChild;
  if (!CfnResource.isCfnResource(construct) || isRemoved(construct)) return undefined;
  const [resource] = Object.values(fragmentOf(construct).Resources ?? {});
  return resource && { ...resource, Properties: resource.Properties ?? {}, construct };
}

/** The part of the template that a resource, an output or another element writes. */
export function fragmentOf(element: CfnElement): { Resources?: Record<string, Partial<FinalResource>> } {
  // CDK has no public way to see a resource with its overrides applied. This is the call that writes the template.
  const write = (): object => (element as unknown as { _toCloudFormation(): object })._toCloudFormation();
  return memo(element, 'fragment', () => element.stack.resolve(write()) ?? {});
}

export function isRemoved({ node }: IConstruct): boolean {
  return node.scopes.some((it) => it.node.scope && it.node.scope.node.tryFindChild(it.node.id) !== it);
}

/** Every construct that may refer to this one: those of its stage, or else of its app. */
export function constructsAround(scope: IConstruct): IConstruct[] {
  const top = Stage.of(scope) ?? scope.node.root;
  return memo(top, 'all', () => top.node.findAll());
}

export function resourcesAmong(constructs: IConstruct[], ...types: string[]): FinalResource[] {
  return memo(constructs, types.join(), () =>
    constructs.flatMap((it) =>
      CfnResource.isCfnResource(it) && types.includes(it.cfnResourceType) ? (finalOf(it) ?? []) : [],
    ),
  );
}

/** Whether `value`, a property of `user`, is or lists one of `names`, which are the ARNs or ids of `target`. */
export function refersTo(user: FinalResource, value: unknown, target: IConstruct, ...names: string[]): boolean {
  const [here, home] = [user.construct.stack, Stack.of(target)];
  const resolve = (stack: Stack, name: string): unknown => memo(stack, `resolve ${name}`, () => stack.resolve(name));
  return names.some((name) => {
    const seen = resolve(here, name);
    // Unless this stack imports the target, it resolves to a plain logical id, which here means another resource.
    if (here !== home && Token.isUnresolved(name) && isSame(seen, resolve(home, name))) return false;
    return listOf(value).some((item) => isSame(item, seen));
  });
}

export function isSame(a: unknown, b: unknown): boolean {
  return JSON.stringify(a) === JSON.stringify(b);
}

/** Whether CloudFormation works the value out at deployment, so that it cannot be judged now. */
export function isIntrinsic(value: unknown): boolean {
  if (typeof value === 'string') return value.includes('{{resolve:');
  return Object.keys(fieldsOf(value)).some((key) => key === 'Ref' || key.startsWith('Fn::'));
}

export function fieldsOf(value: unknown): Readonly<Record<string, unknown>> {
  return typeof value === 'object' && value !== null ? { ...value } : {};
}

/** CloudFormation and IAM often take one value in place of a list. */
export function listOf(value: unknown): unknown[] {
  return value === undefined ? [] : [value].flat();
}
