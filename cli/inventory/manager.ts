import { DEFAULT_API_URL, isScope, type Run } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import type { Deployment } from '../aws/deployment';
import { describeIfExists } from '../aws/describe-secret';
import type { TokenList } from './list';
import type { CommonSettings } from './settings';

export interface Manager {
  readonly common: CommonSettings;
  readonly warning?: string;
}

/** The manager for new entries: the secret's own manager or else, if its token has full rights, the secret itself. */
export async function chooseManager(
  context: Context,
  deployment: Deployment,
  { config }: Run,
  { own }: TokenList,
): Promise<Manager> {
  const place = { workspace: config.workspace, ...(config.apiUrl !== DEFAULT_API_URL && { apiUrl: config.apiUrl }) };
  const hasFullRights = own?.permission === 'read-write' && isScope(own.scope) && own.scope.all;
  const id = config.managerArn ?? (hasFullRights ? deployment.arn : undefined);
  if (!id) {
    const warning =
      `The entries have no manager, as ${deployment.name} has none and its token lacks the rights to be one. ` +
      'Add managerSecret, or else create and import each token yourself.';
    return { common: place, warning };
  }

  const secret = config.managerArn ? await describeIfExists(context, id).catch(() => undefined) : deployment.secret;
  const key = secret?.KmsKeyId;
  const managerKmsKeyArn = /^arn:[\w-]+:kms:[\w-]+:\d{12}:key\//.test(key ?? '') ? key : undefined;
  const keyIsKnown = secret && (!key || managerKmsKeyArn || key.endsWith('alias/aws/secretsmanager'));
  return {
    common: { ...place, managerSecret: secret?.ARN ?? id, ...(managerKmsKeyArn && { managerKmsKeyArn }) },
    warning: keyIsKnown
      ? undefined
      : "If the manager's secret has a KMS key of yours, add its ARN as managerKmsKeyArn.",
  };
}
