import type { Key } from './kms';
import type { Switches } from './switches';
import { ACCOUNT, ALPHANUMERIC, AwsError, type Nature, REGION, randomText } from './wire';

const DAY = 86_400_000;
const REENCRYPTED = ['AWSCURRENT', 'AWSPENDING', 'AWSPREVIOUS'];

export interface Value {
  readonly SecretString?: string;
  readonly SecretBinary?: string;
}

/** What a reader can see of a secret at one moment. Every write makes a new one, so an old one is a stale read. */
export interface Snapshot {
  readonly at: number;
  /** LastChangedDate. */
  readonly changedAt: number;
  /** Label to version id. */
  readonly labels: Readonly<Record<string, string>>;
  /** How many writes had been made. */
  readonly writes: number;
}

interface StoredVersion extends Value {
  readonly createdAt: number;
  readonly write: number;
  /** It is encrypted under a key that the secret no longer has. */
  unreadable?: boolean;
}

export interface RotationSettings {
  enabled: boolean;
  lambdaArn: string;
  intervalMs: number;
  nextAt: number;
  rotatedAt?: number;
  /** The rotation under way. */
  running?: { readonly versionId: string; readonly token: string };
}

/** The versions and labels of one secret. */
export class StoredSecret {
  readonly arn: string;
  createdAt: number;
  readonly versions = new Map<string, StoredVersion>();
  rotation?: RotationSettings;
  /** Set while the secret is scheduled for deletion. */
  deletedAt?: number;
  /** Its customer key, if it has one. */
  key?: Key;
  private history: Snapshot[];

  constructor(
    readonly name: string,
    private readonly nature: Nature,
    private readonly switches: Switches,
  ) {
    this.arn = `arn:aws:secretsmanager:${REGION}:${ACCOUNT}:secret:${name}-${randomText(nature, 6, ALPHANUMERIC)}`;
    this.createdAt = nature.now();
    this.history = [{ at: nature.now(), changedAt: nature.now(), labels: {}, writes: 0 }];
  }

  get latest(): Snapshot {
    return this.history.at(-1) as Snapshot;
  }

  get labels(): Snapshot['labels'] {
    return this.latest.labels;
  }

  /** The secret as a replica that lags by up to a minute has it. */
  asOf(lagMs: number): Snapshot {
    const at = this.nature.now() - lagMs;
    return this.history.findLast((snapshot) => snapshot.at <= at) ?? (this.history[0] as Snapshot);
  }

  version(id: string | undefined, snapshot = this.latest): StoredVersion | undefined {
    const version = this.versions.get(id ?? '');
    return version && version.write <= snapshot.writes ? version : undefined;
  }

  text(label = 'AWSCURRENT'): string | undefined {
    return this.version(this.labels[label])?.SecretString;
  }

  /** Says whether a version was made: the same value under a used id makes none. */
  put(id: string, { SecretString, SecretBinary }: Value, stages: readonly string[] = ['AWSCURRENT']): boolean {
    if (id.length < 32 || id.length > 64)
      throw new AwsError('InvalidParameterException', 'Invalid ClientRequestToken.');
    if (!(SecretString ?? SecretBinary) || Buffer.byteLength(SecretString ?? '') > 65_536) {
      throw new AwsError('ValidationException', 'The value must be 1 to 65536 bytes long.');
    }
    const existing = this.versions.get(id);
    if (existing && existing.SecretString === SecretString && existing.SecretBinary === SecretBinary) {
      if (this.switches.repeatedPut === 'a write') this.commit(this.abandonRotationUnless(id));
      return false;
    }
    if (existing) throw new AwsError('ResourceExistsException', `Version ${id} exists with another value.`);
    this.makeRoom();

    const labels = this.abandonRotationUnless(id);
    for (const stage of this.versions.size === 0 ? [...stages, 'AWSCURRENT'] : stages) attach(labels, stage, id);
    this.versions.set(id, { SecretString, SecretBinary, createdAt: this.nature.now(), write: this.latest.writes + 1 });
    this.commit(labels);
    return true;
  }

  move(stage: string, from: string | undefined, to: string | undefined): void {
    const labels = { ...this.labels };
    if (from ? labels[stage] !== from : labels[stage] !== undefined && labels[stage] !== to) {
      throw new AwsError('InvalidParameterException', `RemoveFromVersionId must name the holder of ${stage}.`);
    }
    if (to && !this.versions.has(to)) throw new AwsError('ResourceNotFoundException', `There is no version ${to}.`);
    if (!to && stage === 'AWSCURRENT') throw new AwsError('InvalidParameterException', 'AWSCURRENT can only be moved.');
    if (to) attach(labels, stage, to);
    else delete labels[stage];
    this.commit(labels);
  }

  /** How a rotation begins: AWSPENDING on a version that has no value yet. */
  markPending(id: string): void {
    const changedAt = this.switches.lastChangedOnRotationStart === 'kept' ? this.latest.changedAt : undefined;
    this.commit({ ...this.labels, AWSPENDING: id }, changedAt);
  }

  /** A change of KMS key, with the old key gone. Only the versions with one of AWS's three labels are encrypted anew. */
  changeKey(key = this.key): void {
    const reencrypted = REENCRYPTED.map((label) => this.labels[label]);
    for (const [id, version] of this.versions) if (!reencrypted.includes(id)) version.unreadable = true;
    this.key = key;
    this.commit(this.labels);
  }

  /** A write to any version but the rotation's own abandons the rotation. Gives the labels that are left. */
  private abandonRotationUnless(id: string): Record<string, string> {
    const labels = { ...this.labels };
    if (this.rotation?.running && this.rotation.running.versionId !== id) {
      this.rotation.running = undefined;
      delete labels.AWSPENDING;
    }
    return labels;
  }

  private commit(labels: Snapshot['labels'], changedAt = this.nature.now()): void {
    const at = this.nature.now();
    const recent = this.history.filter((_snapshot, index) => (this.history[index + 1]?.at ?? at) > at - 60_000);
    this.history = [...recent, { at, changedAt, labels, writes: this.latest.writes + 1 }];
  }

  private makeRoom(): void {
    if (this.versions.size < 100) return;
    const labelled = Object.values(this.labels);
    for (const [id, { createdAt }] of this.versions) {
      if (!labelled.includes(id) && createdAt < this.nature.now() - DAY) return void this.versions.delete(id);
    }
    throw new AwsError('LimitExceededException', 'The secret has 100 versions, and none is old enough to purge.');
  }
}

function attach(labels: Record<string, string>, stage: string, id: string): void {
  if (stage === 'AWSCURRENT' && labels.AWSCURRENT && labels.AWSCURRENT !== id) labels.AWSPREVIOUS = labels.AWSCURRENT;
  labels[stage] = id;
}
