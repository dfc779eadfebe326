import type { Duration } from 'aws-cdk-lib';
import type { ISecurityGroup, IVpc, SubnetSelection } from 'aws-cdk-lib/aws-ec2';
import type { IKey } from 'aws-cdk-lib/aws-kms';
import type { RetentionDays } from 'aws-cdk-lib/aws-logs';
import type { ISecret } from 'aws-cdk-lib/aws-secretsmanager';
import type { AlarmProps } from './monitoring/alarms';
import type { EnkryptifySharedAlarms } from './monitoring/shared-alarms';

export const RotationStrategy = {
  /** One token, rotated in place. Its old value stops working at once. */
  SINGLE: 'single',
  /**
   * Two tokens with the same rights take turns, and the one that is not in use is rotated. A cached value keeps working
   * until the next rotation, which is at least the interval less the window away.
   */
  ALTERNATING: 'alternating',
} as const;
export type RotationStrategy = (typeof RotationStrategy)[keyof typeof RotationStrategy];

export type TokenPermission = 'read' | 'read-write';

/** What a token may reach: the whole workspace, or what is listed by its UUID. */
export type TokenScope =
  | 'all'
  | {
      readonly teams?: readonly string[];
      readonly projects?: readonly string[];
      readonly environments?: readonly string[];
    };

export interface EnkryptifyTokenRotationProps extends AlarmProps {
  /** The slug or UUID of the Enkryptify workspace. */
  readonly workspace: string;

  /**
   * The secret that holds the token: a construct of any stack, or one imported by ARN or name. It must be in this
   * stack's account and region.
   * @default - a new, empty secret, which is retained when the stack is deleted
   */
  readonly secret?: ISecret;

  /**
   * The name of the new secret. Set it if a stack in another account or region uses the secret. Not with `secret`.
   * @default - chosen by CloudFormation
   */
  readonly secretName?: string;

  /**
   * The KMS key of the secret and of the journal, which is a second secret where the function records each rotation.
   * Give it for an imported secret that has a customer key, and to let another account read the secret.
   * @default - the key of `secret`, or else the AWS managed key
   */
  readonly encryptionKey?: IKey;

  /**
   * The time between rotations: 4 to 23 hours, or whole days. Not with `cron`.
   * @default Duration.days(7)
   */
  readonly interval?: Duration;

  /**
   * When a rotation window opens, in UTC, such as `cron(0 3 ? * MON *)`.
   * @default - `interval` decides
   */
  readonly cron?: string;

  /**
   * How long a window stays open, in whole hours. Secrets Manager rotates, and retries, at any time within it.
   * @default - an hour for a schedule in hours, and to the end of the UTC day for one in days
   */
  readonly window?: Duration;

  /** @default RotationStrategy.SINGLE */
  readonly strategy?: RotationStrategy;

  /**
   * A secret with a second Enkryptify token, the manager, which makes the calls that rotate this one. The function may
   * only read it. It can be in another account or region. Needs `tokenName`.
   * @default - the token authorizes its own rotation
   */
  readonly managerSecret?: ISecret;

  /**
   * Only tokens of this name are rotated, whatever the secret holds.
   * @default - any name
   */
  readonly tokenName?: string;

  /**
   * The token's permission. With `tokenScope` and `tokenName`, which it needs, it declares the token: one that differs
   * is not rotated, and after a change the next rotation replaces it. With `managerSecret` too, the first token is
   * created for you.
   * @default - that of the token that you import
   */
  readonly tokenPermission?: TokenPermission;

  /**
   * What the token may reach. A team includes its projects, and a project its environments. Needs `tokenPermission`.
   * @default - that of the token that you import
   */
  readonly tokenScope?: TokenScope;

  /**
   * Whether a token that would expire before it is next rotated is replaced by a newly created one.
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
   * The VPC to run the function in. It needs a route to Enkryptify and to Secrets Manager.
   * @default - no VPC
   */
  readonly vpc?: IVpc;

  /** @default - the private subnets of `vpc` */
  readonly vpcSubnets?: SubnetSelection;

  /** @default - a new group that allows outbound traffic */
  readonly securityGroups?: ISecurityGroup[];

  /**
   * How long the function's logs, and so its audit records, are kept.
   * @default RetentionDays.THIRTEEN_MONTHS - 400 days, since an audit comes after its year has ended
   */
  readonly logRetention?: RetentionDays;

  /**
   * Metrics and alarms to share with other tokens, which costs less. Not with the other alarm props.
   * @default - the token has its own
   */
  readonly sharedAlarms?: EnkryptifySharedAlarms;
}
