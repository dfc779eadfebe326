import { Duration, Stack } from 'aws-cdk-lib';
import { SecurityGroup, Subnet, Vpc } from 'aws-cdk-lib/aws-ec2';
import { Key } from 'aws-cdk-lib/aws-kms';
import { type ISecret, Secret } from 'aws-cdk-lib/aws-secretsmanager';
import type { Construct } from 'constructs';
import { badProp } from '../check-props/bad-prop';
import type { EnkryptifyTokenRotationProps } from '../props';
import type { TokenSettings } from './settings';

/** Turns one token's settings into props. Existing resources are imported under `scope`, with no lookup in AWS. */
export function tokenProps(scope: Construct, settings: TokenSettings): EnkryptifyTokenRotationProps {
  const { secret, managerSecret, kmsKeyArn, managerKmsKeyArn, interval, window } = settings;
  if (managerKmsKeyArn && !managerSecret)
    throw badProp(scope, 'managerKmsKeyArn', managerKmsKeyArn, 'needs managerSecret');
  return {
    ...networkProps(scope, settings),
    workspace: settings.workspace as string,
    secret: secret ? importSecret(scope, 'Secret', secret, kmsKeyArn) : undefined,
    secretName: settings.secretName,
    encryptionKey: kmsKeyArn ? Key.fromKeyArn(scope, 'Key', kmsKeyArn) : undefined,
    interval: interval ? durationOf(interval) : undefined,
    cron: settings.cron,
    window: window ? durationOf(window) : undefined,
    strategy: settings.strategy,
    managerSecret: managerSecret ? importSecret(scope, 'Manager', managerSecret, managerKmsKeyArn) : undefined,
    tokenName: settings.tokenName,
    tokenPermission: settings.tokenPermission,
    tokenScope: settings.tokenScope,
    renewal: settings.renewal,
    standbyToken: settings.standbyToken,
    apiUrl: settings.apiUrl,
    logRetention: settings.logRetentionDays,
  };
}

/** Reads a setting such as `12h` or `7d`. */
export function durationOf(text: string): Duration {
  return Duration.hours(Number.parseInt(text, 10) * (/d/i.test(text) ? 24 : 1));
}

function importSecret(scope: Construct, id: string, nameOrArn: string, keyArn?: string): ISecret {
  const encryptionKey = keyArn ? Key.fromKeyArn(scope, `${id}Key`, keyArn) : undefined;
  const secretsHere = Stack.of(scope).formatArn({ service: 'secretsmanager', resource: 'secret' });
  const arn = /^arn:.*-[A-Za-z0-9]{6}$/.test(nameOrArn)
    ? { secretCompleteArn: nameOrArn }
    : { secretPartialArn: nameOrArn.startsWith('arn:') ? nameOrArn : `${secretsHere}:${nameOrArn}` };
  return Secret.fromSecretAttributes(scope, id, { ...arn, encryptionKey });
}

function networkProps(
  scope: Construct,
  { vpcId, subnetIds, securityGroupIds }: TokenSettings,
): Partial<EnkryptifyTokenRotationProps> {
  if (!vpcId && !subnetIds && !securityGroupIds) return {};
  if (!vpcId) throw badProp(scope, 'vpcId', vpcId, 'is required with subnetIds or securityGroupIds');
  if (!subnetIds) throw badProp(scope, 'subnetIds', subnetIds, 'is required with vpcId');
  return {
    vpc: Vpc.fromVpcAttributes(scope, 'Vpc', { vpcId, availabilityZones: ['unused'] }),
    vpcSubnets: {
      subnets: subnetIds.map((subnetId) =>
        Subnet.fromSubnetAttributes(scope, subnetId, { subnetId, routeTableId: 'unused' }),
      ),
    },
    securityGroups: securityGroupIds?.map((id) => SecurityGroup.fromSecurityGroupId(scope, id, id)),
  };
}
