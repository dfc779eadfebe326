import { Role } from 'aws-cdk-lib/aws-iam';
import type { IConstruct } from 'constructs';
import { resourcesAmong } from './read';
import { lengthAsJson } from './text';
import { type Finding, warning } from './validation';

/** How many characters IAM allows in all the inline policies of one identity, by the property that attaches them. */
const LIMITS = { Users: 2048, Groups: 5120, Roles: 10_240 };

/** About as long as the ARN of a secret, a function or a log group. */
const ARN_LENGTH = 100;

/** `elsewhere` are the identity's policies in other stacks. */
export function* policySizeFindings(identity: IConstruct, elsewhere: IConstruct[]): Iterable<Finding> {
  // CDK moves what does not fit in a role's own policy into managed policies.
  if (Role.isRole(identity) && elsewhere.length === 0) return;
  const policies = resourcesAmong(
    [identity, ...elsewhere].flatMap(({ node }) => node.findAll()),
    'AWS::IAM::Policy',
  );
  const length = policies
    .map(({ Properties, construct }) => lengthAsJson(Properties.PolicyDocument, construct.stack, ARN_LENGTH))
    .reduce((sum, one) => sum + one, 0);
  for (const [kind, limit] of Object.entries(LIMITS)) {
    if (length <= limit || !policies.some(({ Properties }) => Properties[kind])) continue;
    const cure = kind === 'Roles' ? 'Split the tokens among several roles' : 'Grant to a role, and let users assume it';
    yield warning(
      'policySize',
      `The inline policies of ${identity.node.path} have about ${length} characters. IAM allows ${limit}, so the ` +
        `deploy is likely to fail. ${cure}.`,
    );
  }
}
