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
  for (const { element, property, secretId } of memo(around, 'copies', () => around.flatMap(copiesIn))) {
    if (!isReferenceTo(secret, secretId, element.stack) && !isNameOrArnOf(secret, secretId, element.stack)) continue;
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

/** Whether `secretId` is one of the secret's attributes, as `stack` gets it: by a `Ref`, an import or a parameter. */
function isReferenceTo(secret: ISecret, secretId: string, stack: Stack): boolean {
  const resource = cfnSecretOf(secret);
  const home = Stack.of(secret);
  const attributes = resource ? [resource.ref, resource.getAtt('Id').toString()] : [secret.secretArn];
  // Resolving the name of a new secret in another account or region would make CDK choose one, or throw.
  if (isSameEnvironment(home, stack)) attributes.push(secret.secretName);
  return attributes.some((attribute) => {
    const seenIn = (it: Stack): string => memo(it, `text ${attribute}`, () => textOf(it.resolve(attribute), it));
    // Unless `stack` imports the attribute, it resolves to a plain logical id, which there means another resource.
    const isOnlyAtHome = stack !== home && seenIn(stack) === seenIn(home) && !secretId.includes('ImportValue');
    return seenIn(stack) === secretId && !isOnlyAtHome;
  });
}

/** Whether `secretId` spells out the secret's name, partial ARN or complete ARN, or that of one of its replicas. */
function isNameOrArnOf(secret: ISecret, secretId: string, stack: Stack): boolean {
  const home = Stack.of(secret);
  const { Name = home.resolve(nameOf(secret)), ReplicaRegions } = finalOf(secret)?.Properties ?? {};
  const [, region = stack.region, account = stack.account, resource] =
    /^arn:[^:]*:secretsmanager:([^:]*):([^:]*):secret:(.*)/.exec(secretId) ?? [];
  const regions = [secret.env.region, ...listOf(ReplicaRegions).map((it) => textOf(fieldsOf(it).Region, home))];
  if (!mayBeEqual(account, secret.env.account) || !regions.some((it) => mayBeEqual(region, it))) return false;
  const name = textOf(Name, home);
  if (name.includes('<') && stack !== home) return false;
  if ((resource ?? secretId) === name) return true;
  if (resource?.replace(/-[A-Za-z0-9]{6}$/, '') !== name) return false;
  // The partial ARN of `ci-worker` looks like the complete ARN of `ci`.
  return !constructsAround(secret).some((it) => isSecret(it) && nameOf(it) === resource);
}

function isSecret(construct: IConstruct): construct is ISecret {
  return 'secretValueFromJson' in construct;
}
