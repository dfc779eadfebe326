import { CloudTrailClient, DescribeTrailsCommand, GetTrailStatusCommand } from '@aws-sdk/client-cloudtrail';
import type { Context } from '../aws/context';
import { paced, RATES } from '../aws/rate-limit';
import { checkIfAble, type Finding } from './finding';

/** Whether a trail is logging. Without one, a rotation's events do not reach EventBridge. */
export function trailFindings(context: Context): Promise<Finding[]> {
  return context.once('trail', () =>
    checkIfAble('Whether a trail is logging', 'cloudtrail:DescribeTrails and GetTrailStatus', () => look(context)),
  );
}

async function look({ config, clock }: Context): Promise<Finding[]> {
  const client = paced(new CloudTrailClient(config), clock, RATES.cloudtrail);
  const { trailList = [] } = await client.send(new DescribeTrailsCommand({ includeShadowTrails: true }));
  // A trail may belong to another account, as an organization's does, and then may not be readable.
  const unreadable: Finding[] = [];
  for (const { TrailARN, Name } of trailList) {
    const found = await checkIfAble(`Whether the trail ${Name} is logging`, 'cloudtrail:GetTrailStatus', async () => {
      const { IsLogging } = await client.send(new GetTrailStatusCommand({ Name: TrailARN }));
      return IsLogging ? [{ level: 'ok', text: `The trail ${Name} is logging.` }] : [];
    });
    if (found[0]?.level === 'ok') return found;
    unreadable.push(...found);
  }
  if (unreadable.length > 0) return unreadable;
  const text =
    'No trail is logging, so EventBridge gets no rotation events, and history ends at 90 days. Alarms still work.';
  const nextStep =
    'Create a trail in CloudTrail that logs management events. The ready-made CDK stack does with `trail: true`, and Terraform with `aws_cloudtrail`.';
  return [{ level: 'warn', text, nextStep, remedy: 'deploy' }];
}
