import { type Snapshot, StoredSecret, type Value } from './stored-secret';
import type { Switches } from './switches';
import { AwsError, type Nature, randomUuid } from './wire';

/** The fields of every request that the stand-in knows, as they are on the wire. */
export interface SecretsInput extends Value {
  readonly SecretId?: string;
  readonly Name?: string;
  readonly VersionId?: string;
  readonly VersionStage?: string;
  readonly VersionStages?: string[];
  readonly ClientRequestToken?: string;
  readonly RemoveFromVersionId?: string;
  readonly MoveToVersionId?: string;
  readonly RotateImmediately?: boolean;
  readonly RotationToken?: string;
  readonly ForceDeleteWithoutRecovery?: boolean;
  readonly IncludePlannedDeletion?: boolean;
  readonly NextToken?: string;
  readonly MaxResults?: number;
}

const WORK_WHILE_DELETED = ['DescribeSecret', 'ListSecretVersionIds', 'DeleteSecret', 'RestoreSecret'];

/** AWS's wording, which is all that tells a missing secret from an empty one. */
const NOT_FOUND = "Secrets Manager can't find the specified secret";

const seconds = (ms: number | undefined): number | undefined => ms && ms / 1000;

/** Secrets Manager's API. The service's own part in a rotation is in `RotationService`. */
export class FakeSecretsManager {
  readonly secrets = new Map<string, StoredSecret>();
  /** How far behind the next read is. */
  lagMs: () => number = () => 0;
  onAbandoned: (secret: StoredSecret, versionId: string) => void = () => {};

  constructor(
    private readonly nature: Nature,
    private readonly switches: Switches,
  ) {}

  create(name: string, SecretString?: string): StoredSecret {
    if (this.secrets.has(name)) throw new AwsError('ResourceExistsException', `The secret ${name} exists.`);
    const secret = new StoredSecret(name, this.nature, this.switches);
    this.secrets.set(name, secret);
    if (SecretString !== undefined) this.call('PutSecretValue', { SecretId: name, SecretString });
    return secret;
  }

  find(id = ''): StoredSecret {
    const name = id.replace(/^arn:.*?:secret:/, '');
    const exact = this.secrets.get(name.slice(0, -7));
    const secret = exact?.arn === id ? exact : this.secrets.get(name);
    if (!secret) throw new AwsError('ResourceNotFoundException', `${NOT_FOUND}.`);
    return secret;
  }

  call(operation: string, input: SecretsInput): object {
    if (operation === 'ListSecrets') return this.list(input);
    // AWS is reported to validate a request before it looks the secret up.
    if (operation === 'PutSecretValue' && (input.SecretString ?? input.SecretBinary) === undefined) {
      throw new AwsError('InvalidRequestException', 'The request has no value.');
    }
    const secret = operation === 'CreateSecret' ? this.create(input.Name ?? '') : this.find(input.SecretId);
    const named = { ARN: secret.arn, Name: secret.name };
    if (secret.deletedAt && !WORK_WHILE_DELETED.includes(operation)) {
      throw new AwsError('InvalidRequestException', 'The secret is marked for deletion, so this cannot be done to it.');
    }
    switch (operation) {
      case 'DescribeSecret':
        return describe(secret, secret.asOf(this.lagMs()));
      case 'GetSecretValue':
        return { ...named, ...get(secret, secret.asOf(this.lagMs()), input) };
      case 'CreateSecret':
        return (input.SecretString ?? input.SecretBinary) ? { ...named, ...this.put(secret, input) } : named;
      case 'PutSecretValue':
        return { ...named, ...this.put(secret, input) };
      case 'UpdateSecretVersionStage':
        secret.move(input.VersionStage ?? '', input.RemoveFromVersionId, input.MoveToVersionId);
        return named;
      case 'ListSecretVersionIds': {
        const all = [...secret.versions].map(([VersionId, { createdAt }]) => ({
          VersionId,
          VersionStages: stagesOf(secret.latest, VersionId),
          CreatedDate: seconds(createdAt),
        }));
        const { items, NextToken } = page(all, input);
        return { ...named, Versions: items, NextToken };
      }
      case 'DeleteSecret':
        if (input.ForceDeleteWithoutRecovery) this.secrets.delete(secret.name);
        else secret.deletedAt = this.nature.now();
        return named;
      case 'RestoreSecret':
        secret.deletedAt = undefined;
        return named;
      default:
        throw new AwsError('UnknownOperationException', `The sandbox does not offer ${operation}.`);
    }
  }

  private put(secret: StoredSecret, input: SecretsInput): object {
    const VersionId = input.ClientRequestToken ?? randomUuid(this.nature);
    const { rotation } = secret;
    const running = rotation?.running;
    const isOwn = running?.versionId === VersionId && running.token === input.RotationToken;
    if (input.RotationToken && !isOwn && this.switches.rotationTokenFor === 'own-version') {
      throw new AwsError('AccessDeniedException', 'The rotation token is not valid for this version.');
    }
    const isNew = secret.put(VersionId, input, input.VersionStages);
    if (isNew && rotation && secret.labels.AWSCURRENT === VersionId) {
      // A save counts as a rotation when the next date is worked out.
      rotation.nextAt = this.nature.now() + rotation.intervalMs;
      if (this.switches.lastRotatedDateOnSave === 'moved') rotation.rotatedAt = this.nature.now();
    }
    if (running && !secret.rotation?.running) this.onAbandoned(secret, running.versionId);
    return { VersionId, VersionStages: stagesOf(secret.latest, VersionId) };
  }

  private list(input: SecretsInput): object {
    const { items, NextToken } = page(
      [...this.secrets.values()].filter((secret) => input.IncludePlannedDeletion || !secret.deletedAt),
      { MaxResults: 10, ...input },
      100,
    );
    return { SecretList: items.map((secret) => describe(secret, secret.latest)), NextToken };
  }
}

export function page<T>(all: T[], input: SecretsInput, most = 10): { items: T[]; NextToken?: string } {
  const start = Number(input.NextToken ?? 0);
  const end = start + Math.min(input.MaxResults ?? most, most);
  return { items: all.slice(start, end), NextToken: end < all.length ? String(end) : undefined };
}

function stagesOf({ labels }: Snapshot, id: string): string[] {
  return Object.keys(labels).filter((stage) => labels[stage] === id);
}

function describe({ arn, name, rotation, createdAt, deletedAt, key }: StoredSecret, snapshot: Snapshot): object {
  const ids = Object.values(snapshot.labels);
  return {
    ARN: arn,
    Name: name,
    KmsKeyId: key?.arn,
    CreatedDate: seconds(createdAt),
    DeletedDate: seconds(deletedAt),
    LastChangedDate: seconds(snapshot.changedAt),
    VersionIdsToStages: ids.length > 0 ? Object.fromEntries(ids.map((id) => [id, stagesOf(snapshot, id)])) : undefined,
    ...(rotation && {
      RotationEnabled: rotation.enabled,
      RotationLambdaARN: rotation.lambdaArn,
      RotationRules: { ScheduleExpression: rateOf(rotation.intervalMs / 3_600_000) },
      LastRotatedDate: seconds(rotation.rotatedAt),
      NextRotationDate: rotation.enabled ? seconds(rotation.nextAt) : undefined,
    }),
  };
}

function rateOf(hours: number): string {
  return hours % 24 === 0 ? `rate(${hours / 24} days)` : `rate(${hours} hours)`;
}

function get(secret: StoredSecret, snapshot: Snapshot, { VersionId, VersionStage }: SecretsInput): object {
  const id = VersionId ?? snapshot.labels[VersionStage ?? 'AWSCURRENT'];
  const version = secret.version(id, snapshot);
  if (!id || !version) {
    const which = VersionId ? `VersionId: ${VersionId}` : `staging label: ${VersionStage ?? 'AWSCURRENT'}`;
    throw new AwsError('ResourceNotFoundException', `${NOT_FOUND} value for ${which}`);
  }
  if (VersionStage && snapshot.labels[VersionStage] !== id) {
    throw new AwsError('InvalidRequestException', `Version ${id} does not carry ${VersionStage}.`);
  }
  if (version.unreadable) throw new AwsError('DecryptionFailure', `The KMS key of version ${id} cannot be used.`);
  const { SecretString, SecretBinary, createdAt } = version;
  const VersionStages = stagesOf(snapshot, id);
  return { VersionId: id, SecretString, SecretBinary, VersionStages, CreatedDate: seconds(createdAt) };
}
