/** What to say when Enkryptify refuses a call. Its statuses say little, so the advice goes by what was asked for. */
import { type Advice, advise } from '../advice';
import type { Config } from '../config';
import type { ApiError } from '../enkryptify/client';
import { RotationError } from '../errors';
import { isScope, showScope } from '../identity';
import type { Calling } from '../store/journal-state';

/** It is not known whether a workspace has a limit of tokens, or with which status it would say so. */
const LIMIT = 'If the workspace has reached a limit of tokens, revoke some that nothing uses.';

export function explainRefusal(config: Config, { call, identity, nextTwin }: Calling, error: ApiError): RotationError {
  const action = call.route === 'create' ? 'create tokens' : nextTwin ? 'rotate its twin' : 'rotate itself';
  const refusal = error.status === 403 ? mayNotManage(config.managerArn !== undefined, action, error.problem) : error;
  if (call.route === 'rotate') return refusal;

  const explained = (problem: string, remedy: Advice['remedy'], ...steps: string[]): RotationError =>
    new RotationError('enkryptify', problem, advise(remedy, steps.join(' ')));
  const otherwise = `${LIMIT} If not: ${refusal.advice.nextStep}`;
  if (config.declared && identity) {
    return explained(
      `Enkryptify refused to create the declared token: ${identity.permission}, scope ${briefly(identity.scope)}. ${error.problem}`,
      'deploy',
      `Check the declaration: each id in its scope must exist in workspace ${config.workspace}, and the ${config.managerArn ? 'manager' : 'token in the secret'} must have all the rights that are declared.`,
      'Correct it, and deploy again.',
      LIMIT,
    );
  }
  if (isScope(identity?.scope) && !identity.scope.all) {
    const deleted = `If something in the token's scope (${briefly(identity.scope)}) has been deleted, import a token without it.`;
    return explained(refusal.problem, refusal.advice.remedy, deleted, otherwise);
  }
  return explained(refusal.problem, refusal.advice.remedy, otherwise);
}

/** A scope may have 80 ids, and neither the journal nor CloudFormation has room for a reason that long. */
function briefly(scope: unknown): string {
  const text = showScope(scope);
  return text.length > 300 ? `${text.slice(0, text.lastIndexOf(' ', 300))} …` : text;
}

export function mayNotManage(hasManager: boolean, action: string, evidence: string): RotationError {
  const [problem, advice] = hasManager
    ? [
        'The manager may not change this token.',
        advise('repair', 'Give the manager a read-write token whose scope covers this one.'),
      ]
    : [`The token cannot ${action}.`, advise('deploy', "Deploy with a manager secret and the token's name.")];
  return new RotationError('enkryptify', `${problem} ${evidence}`, advice);
}
