/** The tokens that a secret has held. Whoever could read one of its versions could read them all. */
import { isOwnVersion, type Secret, type StoredToken, tokenIn, type Version } from '../../lambda/for-command';
import { sentences } from '../terminal/sentences';

export interface StoredValue extends StoredToken {
  /** When, and in which version, it first came into the secret. */
  readonly storedAt: number;
  readonly versionId: string;
}

export interface StoredValues {
  /** The newest first. No standby token is among them: it is in the journal alone, which consumers cannot read. */
  readonly values: readonly StoredValue[];
  /** The ids of the versions that could not be read. */
  readonly unreadable: readonly string[];
  /** False if the operator may not list versions, so that only those with a label were read. */
  readonly allListed: boolean;
}

/** Reads the versions that were created at or after `since`. The list of versions may lag, so give the `current` one. */
export async function storedValues(
  secret: Secret,
  { since = 0, current }: { since?: number; current?: Version },
): Promise<StoredValues> {
  const ids = await secret.versionIds(since);
  const values = new Map<string, StoredValue>();
  for (const versionId of new Set([...(current ? [current.id] : []), ...(ids ?? (await secret.describe()).versions)])) {
    const version = await secret.versionIfReadable(versionId);
    const stored = tokenIn(version?.text);
    const storedAt = version?.createdAt ?? 0;
    if (!stored || storedAt < since || storedAt > (values.get(stored.token)?.storedAt ?? Infinity)) continue;
    values.set(stored.token, { ...stored, storedAt, versionId });
  }
  return {
    values: [...values.values()].sort((a, b) => b.storedAt - a.storedAt),
    unreadable: [...secret.unreadable],
    allListed: ids !== undefined,
  };
}

/** Whether a value came too late to have leaked. One that `recover` put back is older than its version. */
export function isNewSince({ storedAt, versionId }: StoredValue, since: number): boolean {
  return storedAt >= since && !isOwnVersion(versionId);
}

/** Why some of the secret's values may be missing from `values`. */
export function unreadVersions({ unreadable, allListed }: StoredValues): string {
  return sentences(
    !allListed && 'Versions with no label were not read, since you lack secretsmanager:ListSecretVersionIds.',
    unreadable.length > 0 &&
      `These versions could not be read, as after a change of KMS key: ${unreadable.join(', ')}.`,
  );
}
