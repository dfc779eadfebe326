import { ENV } from '../support/template';
import { requireInstalled } from './tools';

export const roleArn = (name) => `arn:aws:iam::${ENV.account}:role/${name}`;
export const policyOf = (Statement) => ({ Version: '2012-10-17', Statement });

/** The simulator's verdict on one call: Allowed, ImplicitlyDenied or ExplicitlyDenied. */
export async function verdict({ arn, policy }, action, resource, resourcePolicy, context = {}, scp = undefined) {
  const allowAll = policyOf([{ Effect: 'Allow', Action: '*', Resource: '*' }]);
  const policies = [allowAll, scp].map((policy, n) => ({ name: `scp-${n}`, policy }));
  const response = await requireInstalled('@cloud-copilot/iam-simulate').runSimulation(
    {
      request: {
        principal: arn,
        action,
        resource: { resource, accountId: ENV.account },
        contextVariables: { 'aws:PrincipalArn': arn, ...context },
      },
      identityPolicies: [{ name: 'own', policy }],
      resourcePolicy,
      serviceControlPolicies: scp ? [{ orgIdentifier: 'r-root', policies }] : [],
      resourceControlPolicies: [],
    },
    {},
  );
  return response.overallResult ?? JSON.stringify(response.errors);
}
