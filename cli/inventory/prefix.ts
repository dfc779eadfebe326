/** The prefixes and ids by which a person names tokens, in `revoke` and `tokens --allow`. */
import { type ListedToken, UUID } from '../../lambda/for-command';
import { startOf } from '../fleet/holders';

/** As much as messages show of a token whose own prefix is not known. */
const SHORTEST = 4;
/** More characters than this may be a credential. */
const LONGEST_SHOWN = 12;

type Named = { readonly prefix: string; readonly id?: string };

/** The prefix as `tokens` shows it. */
export function shownPrefix({ prefix }: Named): string {
  return withoutStart(prefix).slice(0, LONGEST_SHOWN);
}

function withoutStart(prefix: string): string {
  return prefix.replace(/^ek_live_/, '');
}

/** The tokens that have `given` as their id or prefix or, if none has, as the start of their prefix. */
export function tokensNamed(given: string, tokens: readonly ListedToken[]): ListedToken[] {
  const bare = withoutStart(given);
  const exact = tokens.filter(
    (token) => token.id.toLowerCase() === given.toLowerCase() || (bare !== '' && withoutStart(token.prefix) === bare),
  );
  const start = startOf({ prefix: given });
  return exact.length > 0 || start.length < SHORTEST
    ? exact
    : tokens.filter((token) => startOf(token).startsWith(start));
}

/** Why `given` does not name exactly one of the `live` tokens. It repeats nothing that may be a credential. */
export function whyNotOne(given: string, live: readonly ListedToken[]): string {
  const start = startOf({ prefix: given });
  const bare = withoutStart(given);
  const shown = UUID.test(given) || bare.length <= LONGEST_SHOWN ? given : `${bare.slice(0, SHORTEST)}…`;
  const fits = tokensNamed(given, live);
  if (fits.length > 1)
    return `${shown} fits ${fits.length} tokens. Give one's id: ${fits.map(({ id }) => id).join(', ')}.`;
  const longer = live.find((token) => startOf(token).length >= SHORTEST && start.startsWith(startOf(token)));
  if (longer) {
    return `One argument goes on past the prefix ${shownPrefix(longer)}, so it may be a whole token. Give only the prefix.`;
  }
  if (start.length < SHORTEST) return `"${shown}" is too short for a prefix.`;
  return `No live token in the list has the prefix or id ${shown}. It may be mistyped, revoked or rotated.`;
}

/** The command that revokes these tokens, for a next step. An id stands in for a prefix that is odd, or fits several. */
export function revokeLine(tokens: readonly Named[], live: readonly ListedToken[] = [], flags = ''): string {
  const words = tokens.map((token) => {
    const start = startOf(token).slice(0, LONGEST_SHOWN);
    const isUsable = /^[\w+/=-]{4,}$/.test(start) && tokensNamed(start, live).length <= 1;
    return isUsable ? start : (token.id ?? start.replace(/[^\w+/=-].*/s, ''));
  });
  return `\`enkryptify-rotator revoke ${words.join(' ')}${flags}\``;
}
