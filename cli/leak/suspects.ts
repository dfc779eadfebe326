/** The live tokens that an intruder could have created with a leaked value. */
import { DAY, findListed, hasPrefix, isLive, isoTime, type ListedToken, showToken } from '../../lambda/for-command';
import type { Holders } from '../fleet/holders';
import { showRights } from '../health/report';
import { type Line, shortTime } from '../terminal/terminal';
import type { Rotated } from './close';
import type { ExposedValue } from './exposed';

/** What is known of one secret's leak. If its rotation failed, that is only its values. */
export type Leaked = Pick<Rotated, 'run' | 'exposed'> & Partial<Pick<Rotated, 'stillWorked' | 'health'>>;

export interface Suspects {
  readonly since?: string;
  readonly tokens: readonly (Pick<ListedToken, 'id' | 'prefix' | 'name' | 'permission' | 'scope'> & {
    readonly createdAt?: string;
  })[];
  /** How many newer tokens were left out because another secret holds them. */
  readonly heldBySecrets: number;
  /** Why the list may be too long or too short, in sentences. */
  readonly gaps: readonly string[];
}

/** A token that a secret holds is no suspect. `holders` is asked only if there is a token to ask about. */
export async function findSuspects(
  leaks: readonly Leaked[],
  list: readonly ListedToken[],
  now: number,
  holders: () => Promise<Holders>,
): Promise<Suspects> {
  const createdAt = (value: ExposedValue): number => findListed(list, value, now)?.createdAt ?? value.storedAt;
  const since = Math.min(now, ...leaks.flatMap((leak) => workedInLastDay(leak, now)).map(createdAt));
  const isOfLeakedSecret = (listed: ListedToken): boolean =>
    leaks.some(
      ({ health, exposed }) =>
        [health?.tokenId, health?.twin?.id].includes(listed.id) ||
        exposed.values.some(({ token }) => hasPrefix(token, listed)),
    );
  const live = list.filter((listed) => isLive(listed, now));
  const newer = live.filter((listed) => listed.createdAt >= since && !isOfLeakedSecret(listed));
  const index = newer.length > 0 ? await holders() : undefined;
  // An intruder's token may show as a secret's stray, so that does not clear it.
  const tokens = newer
    .filter((listed) => !index?.of(listed, live).some(({ role }) => role !== 'stray'))
    .sort((a, b) => a.createdAt - b.createdAt)
    .map(({ id, prefix, name, permission, scope, createdAt }) => {
      return { id, prefix, name, permission, scope, createdAt: isoTime(createdAt) };
    });
  const gaps = tokens.length > 0 ? (index?.gaps ?? []) : [];
  return {
    since: isoTime(since),
    tokens,
    heldBySecrets: newer.length - tokens.length,
    gaps: gaps.map((gap) => `A secret may hold one of them. ${gap}`),
  };
}

/** Nobody says which value leaked, so any of these may have. A day also covers a second run of the command. */
function workedInLastDay({ run, exposed: { values }, stillWorked = [] }: Leaked, now: number): ExposedValue[] {
  const ofLastDay = values.filter(({ storedAt }) => storedAt > now - DAY).length;
  const workingAtOnce = run.config.strategy === 'alternating' ? 2 : 1;
  return values.filter(({ token }, index) => index < ofLastDay + workingAtOnce || stillWorked.includes(token));
}

/** `suspects` is undefined if the token list could not be read. */
export function suspectLines(suspects: Suspects | undefined): Line[] {
  if (!suspects) return ['The token list could not be read, so tokens created since the leak are not known.'];
  const { since, tokens, gaps, heldBySecrets } = suspects;
  const held = heldBySecrets > 0 ? `, apart from ${heldBySecrets} that other secrets hold` : '';
  const start = `The oldest value that worked in the last day was created at ${shortTime(since)}.`;
  return [
    tokens.length === 0
      ? `${start} The token list shows no other live token that is newer${held}.`
      : `${start} These live tokens are newer${held}. Revoke any that nobody can account for.`,
    ...tokens.map((token) => ({
      label: 'Created',
      text: `${shortTime(token.createdAt)} ${showToken(token)}: ${showRights(token)}`,
    })),
    ...gaps.map((text) => ({ label: 'Note', text })),
  ];
}
