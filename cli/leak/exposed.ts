/** What a leak from a secret may have exposed: whoever could read one version could read them all. */
import {
  DAY,
  findListed,
  hasPrefix,
  isLive,
  type ListedToken,
  type Run,
  type StoredToken,
  tokenIn,
} from '../../lambda/for-command';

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

/**
 * The live tokens that someone could have made with the leaked value, less those `inUse`. Nobody says which value leaked,
 * so this goes back to the oldest that worked in the last day, which also covers a second run of the command.
 */
export function createdSinceLeak(
  { config, clock }: Run,
  list: readonly ListedToken[],
  values: readonly ExposedValue[],
  { stillWorked, inUse }: { stillWorked: readonly string[]; inUse: readonly (string | undefined)[] },
): { since: number; tokens: ListedToken[] } {
  const now = clock.now();
  const ofLastDay = values.filter(({ storedAt }) => storedAt > now - DAY).length;
  const workingAtOnce = config.strategy === 'alternating' ? 2 : 1;
  const suspects = values.filter(
    ({ token }, index) => index < ofLastDay + workingAtOnce || stillWorked.includes(token),
  );
  const createdAt = (value: ExposedValue): number => findListed(list, value, now)?.createdAt ?? value.storedAt;
  const since = Math.min(now, ...suspects.map(createdAt));
  const isAccountedFor = (listed: ListedToken): boolean =>
    inUse.includes(listed.id) || values.some(({ token }) => hasPrefix(token, listed));
  const tokens = list.filter((listed) => isLive(listed, now) && listed.createdAt >= since && !isAccountedFor(listed));
  return { since, tokens: tokens.sort((a, b) => a.createdAt - b.createdAt) };
}
