import type { Duration } from 'aws-cdk-lib';
import type { ISecurityGroup, IVpc, SubnetSelection } from 'aws-cdk-lib/aws-ec2';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import type { RetentionDays } from 'aws-cdk-lib/aws-logs';
import type { ISecret } from 'aws-cdk-lib/aws-secretsmanager';
import type { ITopic } from 'aws-cdk-lib/aws-sns';

export const RotationStrategy = {
  /** One token, rotated in place. Its old value dies at once. */
  SINGLE: 'single',
  /** Two like tokens, of which the idle one is rotated. A cached value works for one more interval. */
  ALTERNATING: 'alternating',
} as const;
export type RotationStrategy = (typeof RotationStrategy)[keyof typeof RotationStrategy];

export interface AlarmTopicProps {
  /**
   * The topic that the alarms notify.
   * @default - a new topic
   */
  readonly alarmTopic?: ITopic;

  /**
   * An address to subscribe to the topic.
   * @default - none
   */
  readonly alarmEmail?: string;

  /**
   * The customer key that encrypts the topic. CloudWatch and EventBridge are allowed to use it.
   * @default - the key of `alarmTopic`; a new topic is not encrypted, as no alarm holds a credential
   */
  readonly alarmTopicKey?: IKey;
}

export interface EnkryptifyTokenRotationProps extends AlarmTopicProps {
  /** The slug or UUID of the Enkryptify workspace. */
  readonly workspace: string;

  /**
   * The secret that holds the token: a construct of any stack, or one imported by ARN or name.
   * @default - a new, empty secret, which is retained when the stack is deleted
   */
  readonly secret?: ISecret;

  /**
   * The name of the new secret. Not with `secret`.
   * @default - chosen by CloudFormation
   */
  readonly secretName?: string;

  /**
   * The key of the secret, and of the journal. Give it for an imported secret that has a customer key.
   * @default - the key of `secret`, or else the AWS managed key
   */
  readonly encryptionKey?: IKey;

  /**
   * The time between rotations: whole hours, and at least 4. Not with `cron`.
   * @default Duration.days(7)
   */
  readonly interval?: Duration;

  /**
   * When a rotation window opens, in UTC, such as `cron(0 3 ? * MON *)`.
   * @default - `interval` decides
   */
  readonly cron?: string;

  /**
   * How long a window stays open, in whole hours.
   * @default - an hour for a schedule in hours, and to the end of the UTC day for one in days
   */
  readonly window?: Duration;

  /** @default RotationStrategy.SINGLE */
  readonly strategy?: RotationStrategy;

  /**
   * A secret with another token, which authorizes the calls. The function may only read it. Needs `tokenName`.
   * @default - the token authorizes its own rotation
   */
  readonly managerSecret?: ISecret;

  /**
   * Only tokens of this name are rotated, whatever the secret holds.
   * @default - any name
   */
  readonly tokenName?: string;

  /**
   * Whether a token that would not last until its next replacement is replaced by a newly created one.
   * @default true
   */
  readonly renewal?: boolean;

  /**
   * Whether a token that rotates itself (`single`, with no manager) first creates a standby token. That token lives
   * five days, is stored in the journal only and is revoked when the rotation ends. If the reply to the rotate call is
   * lost, it recovers the new token after an outage of up to three days. Without it, recovery has 15 minutes.
   * @default true
   */
  readonly standbyToken?: boolean;

  /** @default 'https://api.enkryptify.com' */
  readonly apiUrl?: string;

  /**
   * The VPC to run the function in. It needs a way out to Enkryptify and to Secrets Manager.
   * @default - no VPC
   */
  readonly vpc?: IVpc;

  /** @default - the private subnets of `vpc` */
  readonly vpcSubnets?: SubnetSelection;

  /** @default - a new group that allows outbound traffic */
  readonly securityGroups?: ISecurityGroup[];

  /**
   * How long the function's logs, and so its audit records, are kept.
   * @default RetentionDays.ONE_YEAR
   */
  readonly logRetention?: RetentionDays;
}
