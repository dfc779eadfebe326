/** Asks whether a token outlives the token that created it: the one assumption that could cost a token. */

import { ApiError, hasStatus, SECOND, Workspace } from '../../lambda/for-command';
import type { Throwaway, Throwaways } from './throwaways';

export const ENDINGS = ['rotated', 'revoked'] as const;
export type Ending = (typeof ENDINGS)[number];

/** How long Enkryptify's cache of valid tokens is given to notice that one has died. */
const CACHE_MS = 15 * SECOND;

export const STILL_SAFE =
  'It is still safe to rotate a token that was made in the dashboard, with the strategy `single`, ' +
  'no manager, and renewal and the standby token switched off. Renewal, `alternating` and declared tokens are not safe.';

/** An experiment did not settle its question. */
export class Unclear extends Error {}

/**
 * The usual answer, in five calls. The last is the child's first call ever, so no cache can make it pass. But a refusal
 * proves nothing, since an outage, a validation that lags and a lost reply all look the same. So false means "not shown".
 */
export async function plainlyOutlivesCreator(tokens: Throwaways, creator: Throwaway): Promise<boolean> {
  const child = await tokens.create(creator.token);
  await tokens.revoke(await tokens.rotate(creator));
  return tokens.revoke(child, child.token).then(
    () => true,
    (error: unknown) => (error instanceof ApiError ? false : Promise.reject(error)),
  );
}

/** Proves the answer either way, with other tokens to compare the child with. It throws if it cannot. */
export async function outlivesCreator(tokens: Throwaways, ending: Ending): Promise<boolean> {
  const workspace = new Workspace(tokens.api, tokens.clock);
  const isAccepted = async ({ token }: Throwaway, tries = 1): Promise<boolean> => {
    const { state, problem } = await workspace.tryToken(token, { tries });
    if (state !== 'live' && state !== 'rejected') throw new Unclear(problem);
    return state === 'live';
  };

  const creator = await tokens.create();
  const child = await tokens.create(creator.token);
  const unrelated = [await tokens.create(), await tokens.create()];
  // Once the creator's youngest token works, the older ones cannot be refused for being too new.
  const youngest = await tokens.create(creator.token);
  if (!(await isAccepted(youngest, 9))) throw new Unclear('Enkryptify did not accept a new token in time.');

  await (ending === 'rotated' ? tokens.rotate(creator) : tokens.revoke(creator));
  // While the creator's old value still passes, its death may not have reached the child either.
  await tokens.waitFor(CACHE_MS, async () => !(await isAccepted(creator)));

  // Each refusal of the child is followed by the first call of an unrelated token, which an outage would refuse too.
  // The child gets several tries in a row, in case only some of Enkryptify's servers are failing.
  for (const other of unrelated) {
    if (await isAccepted(child, 3)) return true;
    if (!(await isAccepted(other))) throw new Unclear('Enkryptify refused an unrelated token too, as in an outage.');
  }
  return isAccepted(child, 5);
}

/** Why an experiment gave no answer. Any other error, such as an interruption, is thrown on. */
export function whyUnclear(error: unknown): string {
  if (error instanceof ApiError) return error.problem;
  if (error instanceof Unclear) return error.message;
  throw error;
}

/** Undefined if Enkryptify answers with one of `refusals`. */
export function unlessRefused<T>(call: Promise<T>, ...refusals: number[]): Promise<T | undefined> {
  return call.catch((error: unknown) => (hasStatus(error, ...refusals) ? undefined : Promise.reject(error)));
}
