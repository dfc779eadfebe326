import type { RotationStrategy, TokenPermission, TokenScope } from '../props';

/** The construct's props as plain data, for `cdk.json` and `-c`. docs/configuration.md describes each. */
export interface TokenSettings {
  readonly workspace?: string;
  readonly secret?: string;
  readonly secretName?: string;
  readonly kmsKeyArn?: string;
  readonly interval?: string;
  readonly cron?: string;
  readonly window?: string;
  readonly strategy?: RotationStrategy;
  readonly managerSecret?: string;
  readonly managerKmsKeyArn?: string;
  readonly tokenName?: string;
  readonly tokenPermission?: TokenPermission;
  readonly tokenScope?: TokenScope;
  readonly renewal?: boolean;
  readonly standbyToken?: boolean;
  readonly apiUrl?: string;
  readonly vpcId?: string;
  readonly subnetIds?: readonly string[];
  readonly securityGroupIds?: readonly string[];
  readonly logRetentionDays?: number;
}

export interface TokenListEntry extends TokenSettings {
  /** The construct id. Changing it replaces the deployment. */
  readonly id: string;
  /** The id of an earlier entry, whose secret is this one's manager. */
  readonly managerId?: string;
}

/** With `tokens`, the token settings here are defaults for every entry. */
export interface StackSettings extends TokenSettings {
  readonly tokens?: readonly TokenListEntry[];
  readonly stackName?: string;
  readonly alarmEmail?: string;
  readonly alarmTopicArn?: string;
  readonly alarmTopicKeyArn?: string;
  readonly notifyOnRecovery?: boolean;
  readonly sharedAlarms?: boolean;
  readonly dashboard?: boolean;
  readonly trail?: boolean;
}
