import type { AwsRequest } from './aws-request';
import type { FunctionPolicy } from './function-policy';
import { type LocalFunction, TIMEOUT_MS } from './local-function';
import { functionNameOf, logGroupOf } from './logs';
import { page } from './secrets-manager';
import type { Deployment } from './services';
import { ACCOUNT, AwsError, awsReply, json, type Reply } from './wire';

/** The function's name as a caller, in the audit trail and for `permissions.deny`. */
export const FUNCTION_ROLE = 'rotation-function';

export interface LocalDeployment extends Deployment {
  readonly fn: LocalFunction;
  readonly policy: FunctionPolicy;
  vpcId?: string;
}

/** Lambda's API, for the functions of these deployments. */
export async function answerLambda(deployments: readonly LocalDeployment[], request: AwsRequest): Promise<Reply> {
  const { name, resource: id, input } = request;
  if (name === 'ListFunctions') {
    const { items, NextToken } = page([...deployments], { NextToken: input.Marker as string | undefined }, 50);
    return json(200, { Functions: items.map(configurationOf), NextMarker: NextToken });
  }
  const deployment = deployments.find(({ functionArn }) => functionArn === id || functionArn.endsWith(`:${id}`));
  if (!deployment) return new AwsError('ResourceNotFoundException', `Function not found: ${id}`, 404).reply;
  if (name === 'GetPolicy' || name === 'AddPermission') return awsReply(() => deployment.policy.call(name, input));
  if (name === 'GetFunctionConfiguration') return json(200, configurationOf(deployment));
  const { result = null, error } = await deployment.fn.invoke(input);
  return error ? json(200, { errorMessage: error }, { 'x-amz-function-error': 'Unhandled' }) : json(200, result);
}

function configurationOf({ functionArn, env, vpcId }: LocalDeployment): object {
  return {
    FunctionArn: functionArn,
    FunctionName: functionNameOf(functionArn),
    Role: `arn:aws:iam::${ACCOUNT}:role/${FUNCTION_ROLE}`,
    Timeout: TIMEOUT_MS / 1000,
    LoggingConfig: { LogFormat: 'Text', LogGroup: logGroupOf(functionArn) },
    Environment: { Variables: env },
    VpcConfig: vpcId && { VpcId: vpcId },
  };
}
