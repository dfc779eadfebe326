import { ACCOUNT, AwsError, type Nature, REGION, randomUuid } from './wire';

export interface Key {
  readonly arn: string;
  state: 'Enabled' | 'Disabled' | 'PendingDeletion' | 'Deleted';
}

/** What Secrets Manager asks of a key for each call, and how it fails when the key cannot do that. */
const USES: Readonly<Record<string, { action: string; failure: string }>> = {
  GetSecretValue: { action: 'Decrypt', failure: 'DecryptionFailure' },
  PutSecretValue: { action: 'GenerateDataKey', failure: 'EncryptionFailure' },
};

/** The states of customer keys. Nothing is encrypted. */
export class FakeKms {
  private readonly keys: Key[] = [];

  constructor(private readonly nature: Nature) {}

  create(): Key {
    const key: Key = { arn: `arn:aws:kms:${REGION}:${ACCOUNT}:key/${randomUuid(this.nature)}`, state: 'Enabled' };
    this.keys.push(key);
    return key;
  }

  call(operation: string, { KeyId }: { readonly KeyId?: string }): object {
    const key = this.keys.find(({ arn, state }) => arn === KeyId && state !== 'Deleted');
    if (!key) throw new AwsError('NotFoundException', `Key '${KeyId}' does not exist.`);
    if (operation === 'DescribeKey') return { KeyMetadata: { Arn: key.arn, KeyState: key.state } };
    if (operation !== 'EnableKey' && operation !== 'CancelKeyDeletion') {
      throw new AwsError('UnknownOperationException', `The sandbox does not offer ${operation}.`);
    }
    if ((key.state === 'PendingDeletion') !== (operation === 'CancelKeyDeletion')) {
      throw new AwsError('KMSInvalidStateException', `The state of ${key.arn} is ${key.state}.`);
    }
    // A key whose deletion is cancelled comes back disabled.
    key.state = operation === 'EnableKey' ? 'Enabled' : 'Disabled';
    return {};
  }
}

/** Throws as Secrets Manager does when a call on a value needs a key that cannot be used, or may not be. */
export function requireKey(key: Key, operation: string, isDenied: (kmsOperation: string) => boolean): void {
  const use = USES[operation];
  if (!use) return;
  if (isDenied(use.action)) throw new AwsError('AccessDeniedException', 'Access to KMS is not allowed');
  if (key.state !== 'Enabled') throw new AwsError(use.failure, `The KMS key ${key.arn} is in the state ${key.state}.`);
}
