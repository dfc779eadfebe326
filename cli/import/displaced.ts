import {
  type Health,
  hasPrefix,
  type ListedToken,
  lookUntil,
  type Run,
  type Stray,
  strayFromValue,
  type Token,
  tokenIn,
  type Version,
  withListing,
  withoutValue,
} from '../../lambda/for-command';
import type { Deployment } from '../aws/deployment';
import { explain } from '../errors';
import { sentences } from '../terminal/sentences';
import { tryAsOperator } from './verify-token';

/** How long the function may go on reading the secret's old value, since reads are eventually consistent. */
const STALE_READ_MS = 8000;

/** A token of the secret's, with its entry in the token list. */
export type Held = Token & { readonly listed?: ListedToken };

/** The tokens in `versions`, other than `next`, that are not proven dead. */
export async function tokensToReplace(
  run: Run,
  versions: readonly (Version | undefined)[],
  next: Token,
): Promise<Held[]> {
  const live: Held[] = [];
  for (const token of new Set(versions.map((version) => tokenIn(version?.text)?.token))) {
    if (!token || token === next.token) continue;
    const { state, listed } = await tryAsOperator(run, { token }, [next.token]);
    if (state !== 'dead') live.push({ ...withListing({ token }, listed), listed });
  }
  return live;
}

/**
 * The live tokens that the secret has stopped using now that it holds `stored`: those that were `replaced`, and those
 * that only the function knows, such as the idle token of `alternating`. If the function cannot say, `gap` says why.
 */
export async function displacedBy(
  deployment: Deployment,
  { clock }: Run,
  stored: Token,
  replaced: readonly Token[],
): Promise<{ displaced: readonly Stray[]; gap?: string; wrongToken?: Health['wrongToken'] }> {
  const withReplaced = (strays: readonly Stray[]): Stray[] => {
    const others = replaced.filter(({ token }) => !strays.some((stray) => hasPrefix(token, stray)));
    return [...others.map(strayFromValue).map(withoutValue), ...strays];
  };
  const seesIt = ({ prefix = '' }: Health): boolean => hasPrefix(stored.token, { prefix });
  // The check, unlike `status`, records the new token's name and rights as the secret's own.
  const ask = (): Promise<Health> => deployment.ask('check');
  let why: string;
  try {
    const health = await lookUntil(clock, ask, (seen) => (seesIt(seen) ? 0 : STALE_READ_MS));
    if (seesIt(health) && health.token === 'live') {
      return { displaced: withReplaced(health.strays), wrongToken: health.wrongToken };
    }
    why = health.problems.join(' ') || 'It does not see the new token as live yet.';
  } catch (error) {
    const { problem, cure } = explain(error);
    why = sentences(problem, cure);
  }
  const gap = `The rotation function could not say whether the secret had other tokens that are still live. ${why}`;
  return { displaced: withReplaced([]), gap };
}
