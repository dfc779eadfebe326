/** What a leak from a secret may have exposed: whoever could read one version could read them all. */
import { type Run, type StoredToken, tokenIn } from '../../lambda/for-command';
import { sentences } from '../terminal/sentences';

export interface ExposedValue extends StoredToken {
  /** When it first came into the secret. */
  readonly storedAt: number;
}

export interface Exposed {
  /** The newest first. No standby token is among them: it is in the journal alone, which consumers cannot read. */
  readonly values: readonly ExposedValue[];
  /** The ids of the versions that could not be read. */
  readonly unreadable: readonly string[];
  /** False if the operator may not list versions, so that only those with a label were read. */
  readonly allListed: boolean;
}

export async function exposedValues({ secret }: Run): Promise<Exposed> {
  const ids = await secret.versionIds();
  const values = new Map<string, ExposedValue>();
  for (const id of ids ?? (await secret.describe()).versions) {
    const version = await secret.versionIfReadable(id);
    const stored = tokenIn(version?.text);
    if (!stored) continue;
    const storedAt = Math.min(version?.createdAt ?? 0, values.get(stored.token)?.storedAt ?? Infinity);
    values.set(stored.token, { ...stored, storedAt });
  }
  return {
    values: [...values.values()].sort((a, b) => b.storedAt - a.storedAt),
    unreadable: [...secret.unreadable],
    allListed: ids !== undefined,
  };
}

/** Why some of the secret's values may be missing from `values`. */
export function unreadVersions({ unreadable, allListed }: Exposed): string | undefined {
  return (
    sentences(
      !allListed && 'Versions with no label were not read, since you lack secretsmanager:ListSecretVersionIds.',
      unreadable.length > 0 &&
        `These versions could not be read, as after a change of KMS key: ${unreadable.join(', ')}.`,
    ) || undefined
  );
}
