/** Revokes tokens, and finds out from the list what became of each. */
import {
  ENKRYPTIFY_STALE_MS,
  hasStatus,
  type ListedToken,
  lookUntil,
  type Run,
  SECOND,
  sameIdentity,
  type Trouble,
} from '../../lambda/for-command';
import { explain } from '../errors';
import type { TokenList } from './list';

/** How long to wait before trusting that the list shows a change, with a margin. */
export const LIST_CATCH_UP_MS = ENKRYPTIFY_STALE_MS + 2 * SECOND;

export interface Outcome {
  readonly token: ListedToken;
  /** `unknown` if the list could not be read afterwards. */
  readonly state: 'dead' | 'live' | 'unknown';
  /** Why it is not known to be dead. */
  readonly trouble?: Trouble;
  /** New tokens with its name and rights, if something other than our call killed it. Someone may have rotated it. */
  readonly successors: readonly ListedToken[];
}

interface Lists {
  /** The list from which the tokens were chosen. */
  readonly shown: TokenList;
  /** The list as it is now. A token that has changed since it was shown is left alone. */
  readonly latest: TokenList;
  readList(): Promise<TokenList>;
}

export async function revokeAndConfirm(
  run: Run,
  tokens: readonly ListedToken[],
  { shown, latest, readList }: Lists,
): Promise<Outcome[]> {
  const accepted = new Set<ListedToken>();
  const failures = new Map<ListedToken, Trouble>();
  for (const token of tokens.filter((each) => isIn(latest.tokens, each))) {
    await revokeOne(run, latest, token).then(
      () => accepted.add(token),
      (error: unknown) => failures.set(token, explain(error)),
    );
  }

  // A call that failed may have taken effect, or have come just after someone rotated the token.
  if (accepted.size < tokens.length) await run.clock.sleep(LIST_CATCH_UP_MS);
  const lags = (list: TokenList): boolean => [...accepted].some((token) => isIn(list.tokens, token));
  try {
    const { tokens: live } = await lookUntil(run.clock, readList, (seen) => (lags(seen) ? Infinity : 0));
    return tokens.map((token) => {
      if (isIn(live, token))
        return { token, state: 'live', trouble: failures.get(token) ?? STILL_LISTED, successors: [] };
      const successors = live.filter(
        (other) => !accepted.has(token) && sameIdentity(other, token) && !isIn(shown.tokens, other),
      );
      return { token, state: 'dead', successors };
    });
  } catch (error) {
    return tokens.map((token) => ({ token, state: 'unknown', trouble: explain(error), successors: [] }));
  }
}

const STILL_LISTED: Trouble = {
  problem: 'Enkryptify accepted the call, but its list still shows the token as live.',
  nextStep: 'Wait a minute, and run `enkryptify-rotator tokens`.',
};

/** The id alone is not enough, since a token may keep it when it is rotated. */
function isIn(list: readonly ListedToken[], { id, prefix }: ListedToken): boolean {
  return list.some((other) => other.id === id && other.prefix === prefix);
}

/** With the token that read the list or, if Enkryptify does not let that one revoke, with the manager. */
async function revokeOne({ enkryptify, workspace }: Run, { bearer }: TokenList, { id }: ListedToken): Promise<void> {
  try {
    if (bearer) return await enkryptify.revoke(bearer, id);
  } catch (error) {
    if (!workspace.manager || !hasStatus(error, 401, 403)) throw error;
  }
  await workspace.authorized([], (manager) => enkryptify.revoke(manager, id));
}
