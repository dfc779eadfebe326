import { CfnElement, Stack, Stage } from 'aws-cdk-lib';
import type { ISecret } from 'aws-cdk-lib/aws-secretsmanager';
import type { IConstruct } from 'constructs';
import { isSameEnvironment } from '../check-props/environment';
import { cfnSecretOf, nameOf } from '../secret/arn';
import { memo } from './memo';
import { constructsAround, fieldsOf, finalOf, fragmentOf, listOf } from './read';
import { mayBeEqual, textOf, textsIn } from './text';
import { type Finding, warning } from './validation';

/** `{{resolve:secretsmanager:<name or ARN>:SecretString:<field>:…}}`, of which only the name or ARN is required. */
const DYNAMIC_REFERENCE = /\{\{resolve:secretsmanager:(arn(?::[^:}]*){6}|[^:}]*)(?::[^:}]*:([^:}]*))?/g;

/** Fields that are commonly stored beside a token. Rotation leaves them alone, so a copy stays right. */
const SETTING = /(workspace|project|environment|url)(_?id)?$/i;

/** A place in a template where CloudFormation puts a secret's value. */
interface Copy {
  readonly element: CfnElement;
  readonly property: string;
  readonly secretId: string;
}

/** CloudFormation reads a dynamic reference only when it deploys the resource, so a rotation never reaches the copy. */
export function* copyFindings(rotation: IConstruct, secret: ISecret): Iterable<Finding> {
  const around = constructsAround(rotation);
  const matchers = [byReference(secret), byNameOrArn(secret)];
  for (const { element, property, secretId } of memo(around, 'copies', () => around.flatMap(copiesIn))) {
    if (!matchers.some((matches) => matches(secretId, element.stack))) continue;
    const text =
      `${property} of ${element.node.path} gets a copy of the token of ${rotation.node.path} at deployment. A ` +
      "rotation revokes that copy, and no alarm will tell you. Pass the secret's ARN instead, and read the token at " +
      'run time or as an ECS secret. See docs/consumers.md in the package.';
    // A stage inside this one has already been synthesized, so a warning there would not be shown.
    yield { ...warning('copiedToken', text), scope: Stage.of(element) === Stage.of(rotation) ? element : rotation };
  }
}

function copiesIn(element: IConstruct): Copy[] {
  if (!CfnElement.isCfnElement(element)) return [];
  const fragment = fragmentOf(element);
  if (!JSON.stringify(fragment).includes('{{resolve:')) return [];
  return [...textsIn(fragment, element.stack)].flatMap(([text, path]) => {
    // The path starts with the template's section and the logical id.
    const keys = path.slice(2).filter((key) => key !== 'Properties');
    const property = keys.join('.').replace(/\.Fn::.*/, '');
    return [...text.matchAll(DYNAMIC_REFERENCE)].flatMap(([, secretId = '', field = '']) =>
      SETTING.test(field) ? [] : { element, property, secretId },
    );
  });
}

/** Whether `secretId`, in a template of `stack`, stands for one particular secret. */
type Matcher = (secretId: string, stack: Stack) => boolean;

/** Matches the secret's attributes, however a stack gets them: by a `Ref`, an import or a parameter. */
function byReference(secret: ISecret): Matcher {
  const resource = cfnSecretOf(secret);
  const home = Stack.of(secret);
  const arns = resource ? [resource.ref, resource.getAtt('Id').toString()] : [secret.secretArn];
  const resolveIn = (stack: Stack): string[] => {
    // Resolving the name of a new secret in another account or region would make CDK choose one, or throw.
    const attributes = isSameEnvironment(home, stack) ? [...arns, secret.secretName] : arns;
    return attributes.map((attribute) => textOf(stack.resolve(attribute), stack));
  };
  const seenIn = (stack: Stack): string[] => memo(stack, `texts of ${secret.node.path}`, () => resolveIn(stack));
  return (secretId, stack) =>
    seenIn(stack).includes(secretId) &&
    // Unless `stack` imports an attribute, that resolves to a plain logical id, which there means another resource.
    (stack === home || !seenIn(home).includes(secretId) || secretId.includes('ImportValue'));
}

/** Matches the secret's name, partial ARN or complete ARN when it is spelt out, and those of its replicas. */
function byNameOrArn(secret: ISecret): Matcher {
  const home = Stack.of(secret);
  const { Name = home.resolve(nameOf(secret)), ReplicaRegions } = finalOf(secret)?.Properties ?? {};
  const name = textOf(Name, home);
  const regions = [secret.env.region, ...listOf(ReplicaRegions).map((it) => textOf(fieldsOf(it).Region, home))];
  return (secretId, stack) => {
    // A name that is unknown until deployment may be another one in another stack.
    if (!secretId.includes(name) || (name.includes('<') && stack !== home)) return false;
    const [, region = stack.region, account = stack.account, resource] =
      /^arn:[^:]*:secretsmanager:([^:]*):([^:]*):secret:(.*)/.exec(secretId) ?? [];
    if (!mayBeEqual(account, secret.env.account) || !regions.some((it) => mayBeEqual(region, it))) return false;
    if ((resource ?? secretId) === name) return true;
    if (resource?.replace(/-[A-Za-z0-9]{6}$/, '') !== name) return false;
    // The partial ARN of `ci-worker` looks like the complete ARN of `ci`.
    return !constructsAround(secret).some((it) => isSecret(it) && nameOf(it) === resource);
  };
}

function isSecret(construct: IConstruct): construct is ISecret {
  return 'secretValueFromJson' in construct;
}
