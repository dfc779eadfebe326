import type * as sdk from '@aws-sdk/client-secrets-manager';
import { SECTIONS } from '../advice';
import { type Clock, SECOND, timeoutMs } from '../clock';
import { hasCode, TransientError } from '../errors';
import { type RetryPolicy, retry } from '../retry';
import { parseSecretValue, type StoredToken, unfilled } from '../secret-value';
import { SECRETS_MANAGER_STALE_MS, whileStale } from '../stale-reads';
import { isStoreError, StoreError } from './errors';

export interface Operations {
  DescribeSecret: [sdk.DescribeSecretRequest, sdk.DescribeSecretResponse];
  GetSecretValue: [sdk.GetSecretValueRequest, sdk.GetSecretValueResponse];
  ListSecretVersionIds: [sdk.ListSecretVersionIdsRequest, sdk.ListSecretVersionIdsResponse];
  PutSecretValue: [sdk.PutSecretValueRequest, sdk.PutSecretValueResponse];
  UpdateSecretVersionStage: [sdk.UpdateSecretVersionStageRequest, sdk.UpdateSecretVersionStageResponse];
}

/** One attempt at a Secrets Manager call. It fails with the service's error name. */
export type SecretsApi = <K extends keyof Operations>(
  operation: K,
  input: Operations[K][0],
  timeoutMs: number,
) => Promise<Operations[K][1]>;

export interface Version {
  readonly id: string;
  /** Undefined for a binary value. */
  readonly text?: string;
  readonly createdAt?: number;
}

export function isOlder(a: Pick<Version, 'createdAt'>, b: Pick<Version, 'createdAt'>): boolean {
  return a.createdAt !== undefined && b.createdAt !== undefined && a.createdAt < b.createdAt;
}

export interface Description {
  readonly arn?: string;
  readonly name?: string;
  /** The ids of the versions that carry AWSCURRENT, AWSPENDING and AWSPREVIOUS. */
  readonly current?: string;
  readonly pending?: string;
  readonly previous?: string;
  /** Every version that has a label. */
  readonly versions: readonly string[];
  readonly rotationEnabled?: boolean;
  readonly changedAt?: number;
  readonly rotatedAt?: number;
  readonly nextRotationAt?: number;
}

/** The version that has AWSPENDING without being current. While there is one, no other rotation can start. */
export function blockingVersion({ pending, current }: Description): string | undefined {
  return pending === current ? undefined : pending;
}

export interface Snapshot {
  readonly labels: Description;
  readonly current?: Version;
}

type Label = 'AWSCURRENT' | 'AWSPENDING';
const NO_SUCH_VERSION = 'enkryptify-rotator-permission-test';

const USUAL: RetryPolicy = { tries: (error) => (isStoreError(error, 'transient') ? 5 : 1) };

/** A denial by IAM may pass in a moment, as while a policy is changing. A key that is gone does not come back. */
const BEFORE_SKIPPING: RetryPolicy = {
  tries: (error) => (isStoreError(error, 'denied') && error.advice.section !== SECTIONS.key ? 4 : USUAL.tries(error)),
};

/** How secrets are reached, and whose role that uses, in words. */
export interface Access {
  readonly api: SecretsApi;
  readonly clock: Clock;
  readonly role: string;
}

/** One secret. Every call here is safe to repeat, and is repeated after a transient failure. */
export class Secret {
  /** The ids of the versions that `versionIfReadable` has skipped. */
  readonly unreadable = new Set<string>();
  /**
   * Set once a read has said that the secret itself does not exist. An empty secret gets the same error, and only its
   * wording, which AWS does not document, tells the two apart. So this is for reports, and stops no write.
   */
  seemsMissing = false;

  constructor(
    readonly id: string,
    private readonly access: Access,
    /** Secrets Manager's proof that a Put belongs to a rotation. It is sent with that rotation's version only. */
    private readonly rotation?: { readonly versionId?: string; readonly token?: string },
  ) {}

  async describe(): Promise<Description> {
    const reply = await this.send('DescribeSecret', { SecretId: this.id });
    const stages = Object.entries(reply.VersionIdsToStages ?? {});
    const holder = (label: string): string | undefined => stages.find(([, labels]) => labels.includes(label))?.[0];
    return {
      arn: reply.ARN,
      name: reply.Name,
      current: holder('AWSCURRENT'),
      pending: holder('AWSPENDING'),
      previous: holder('AWSPREVIOUS'),
      versions: stages.map(([id]) => id),
      rotationEnabled: reply.RotationEnabled,
      changedAt: reply.LastChangedDate?.getTime(),
      rotatedAt: reply.LastRotatedDate?.getTime(),
      nextRotationAt: reply.NextRotationDate?.getTime(),
    };
  }

  /** The labels, and the version that they call current. The two are read apart. They may be stale, but they agree. */
  snapshot(): Promise<Snapshot> {
    const policy = whileStale(SECRETS_MANAGER_STALE_MS, (error) => hasCode(error, 'busy'));
    return retry(this.access.clock, policy, async () => {
      const [labels, current] = await Promise.all([this.describe(), this.labelled('AWSCURRENT')]);
      if (labels.current === current?.id) return { labels, current };
      throw new TransientError('busy', `Two reads of ${this.id} keep disagreeing on which version is AWSCURRENT.`);
    });
  }

  labelled(VersionStage: Label): Promise<Version | undefined> {
    return this.read({ VersionStage });
  }

  version(VersionId: string): Promise<Version | undefined> {
    return this.read({ VersionId });
  }

  /** For a version with no label, which a change of KMS key leaves under the old key. */
  async versionIfReadable(id: string): Promise<Version | undefined> {
    try {
      return await this.read({ VersionId: id }, BEFORE_SKIPPING);
    } catch (error) {
      if (!isStoreError(error, 'denied', 'refused')) throw error;
      this.unreadable.add(id);
      return undefined;
    }
  }

  /** The ids of the versions created since a time, newest first. Undefined for a role that may not list them. */
  async versionIds(since = 0): Promise<string[] | undefined> {
    const all: sdk.SecretVersionsListEntry[] = [];
    let NextToken: string | undefined;
    try {
      do {
        const input = { SecretId: this.id, IncludeDeprecated: true, MaxResults: 100, NextToken };
        const page = await this.send('ListSecretVersionIds', input, BEFORE_SKIPPING);
        all.push(...(page.Versions ?? []));
        NextToken = page.NextToken;
      } while (NextToken);
    } catch (error) {
      if (isStoreError(error, 'denied')) return undefined;
      throw error;
    }
    all.sort((a, b) => Number(a.CreatedDate) - Number(b.CreatedDate));
    const recent = all.filter(({ CreatedDate }) => (CreatedDate?.getTime() ?? since) >= since);
    return recent.flatMap(({ VersionId }) => VersionId ?? []).reverse();
  }

  /** Creates the version. The same text again is a no-op, and another text is a conflict. */
  async put(versionId: string, text: string, labels: Label | Label[], policy?: RetryPolicy): Promise<void> {
    const input = {
      SecretId: this.id,
      ClientRequestToken: versionId,
      SecretString: text,
      VersionStages: [labels].flat(),
    };
    const RotationToken = versionId === this.rotation?.versionId ? this.rotation.token : undefined;
    await this.send('PutSecretValue', { ...input, RotationToken }, policy);
  }

  /** Moves a label, or with no `to` removes it. A compare-and-swap: it is a conflict unless `from` holds the label, or with no `from`, unless no other version does. */
  async move(label: Label, from: string | undefined, to?: string): Promise<void> {
    const input = { SecretId: this.id, VersionStage: label, RemoveFromVersionId: from, MoveToVersionId: to };
    await this.send('UpdateSecretVersionStage', input);
  }

  /**
   * Tests the permission to write, with a Put that cannot succeed. It offers another text for a version that exists,
   * which may also need the key. With no version, it offers no value at all.
   */
  async testPut(existing?: Version): Promise<void> {
    const ClientRequestToken = existing?.id ?? NO_SUCH_VERSION;
    const SecretString = existing && `${existing.text ?? ''} `;
    const input = { SecretId: this.id, ClientRequestToken, SecretString, VersionStages: ['AWSCURRENT'] };
    await this.send('PutSecretValue', input).catch((error: unknown) => {
      if (!isStoreError(error, 'conflict', 'refused')) throw error;
    });
  }

  /** Tests the permission to move AWSCURRENT, with a move that names no real version and so cannot succeed. */
  async testMove(): Promise<void> {
    await this.move('AWSCURRENT', NO_SUCH_VERSION, NO_SUCH_VERSION).catch((error: unknown) => {
      if (!isStoreError(error, 'conflict', 'not-found', 'refused')) throw error;
    });
  }

  private async read(
    which: { VersionId?: string; VersionStage?: string },
    policy?: RetryPolicy,
  ): Promise<Version | undefined> {
    try {
      const reply = await this.send('GetSecretValue', { SecretId: this.id, ...which }, policy);
      if (reply.SecretString === undefined && reply.SecretBinary === undefined) return undefined;
      return { id: reply.VersionId ?? '', text: reply.SecretString, createdAt: reply.CreatedDate?.getTime() };
    } catch (error) {
      if (!isStoreError(error, 'not-found')) throw error;
      this.seemsMissing ||= error.problem.endsWith('find the specified secret.');
      return undefined;
    }
  }

  private send<K extends keyof Operations>(
    operation: K,
    input: Operations[K][0],
    policy: RetryPolicy = USUAL,
  ): Promise<Operations[K][1]> {
    return retry(this.access.clock, policy, () =>
      this.access.api(operation, input, timeoutMs(this.access.clock, 5 * SECOND)).catch((cause: unknown) => {
        throw new StoreError({ operation, secretId: this.id, role: this.access.role }, cause);
      }),
    );
  }
}

export type SecretReader = Pick<
  Secret,
  | 'id'
  | 'describe'
  | 'snapshot'
  | 'labelled'
  | 'version'
  | 'versionIds'
  | 'versionIfReadable'
  | 'unreadable'
  | 'testPut'
  | 'testMove'
>;

export interface FilledVersion extends Version {
  readonly text: string;
  readonly value: StoredToken;
}

/** The version with its token, or the reason why it has none. */
export function filled(version: Version | undefined): FilledVersion {
  if (!version) throw unfilled('is empty: it has no value yet');
  return { ...version, text: version.text ?? '', value: parseSecretValue(version.text) };
}
