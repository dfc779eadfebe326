import type { Context } from '../aws/context';
import type { Deployment } from '../aws/deployment';
import { describeSecret } from '../aws/describe-secret';
import { checkIfAble, type Finding } from './finding';

/** Whether each replica follows the secret. One that does not would keep a token that the next rotation kills. */
export function replicaFindings(context: Context, { arn }: Deployment): Promise<Finding[]> {
  return checkIfAble("Whether the secret's replicas follow it", 'secretsmanager:DescribeSecret', async () => {
    // The list of the region's secrets does not show replicas.
    const { ReplicationStatus = [] } = await describeSecret(context, arn);
    return ReplicationStatus.filter(({ Status }) => Status === 'Failed').map(({ Region, StatusMessage = '' }) => ({
      level: 'FAIL',
      text: `Replication to ${Region} has failed, so consumers there do not get new tokens. ${StatusMessage}`.trim(),
      nextStep: "Remove the cause, and retry the replication on the secret's page in the Secrets Manager console.",
      remedy: 'repair',
    }));
  });
}
