/** Which of the workspace's live tokens no secret holds, for `tokens` and its --check. */
import type { ListedToken, Run } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import type { Deployment } from '../aws/deployment';
import { type Answer, type Holders, isSameToken } from '../fleet/holders';
import { needFor } from '../fleet/needs';
import { readHolders } from '../fleet/read-holders';
import { listTokens, type TokenList } from './list';
import { tokensNamed, whyNotOne } from './prefix';

export interface Account {
  readonly list: TokenList;
  readonly index: Holders;
  /** The live API tokens that are neither held nor allowed. A stray is among them, and so is an unused standby token. */
  readonly unaccounted: readonly ListedToken[];
  /** The workspace's secrets whose token works and is missing from the list, which then hides others too. */
  readonly unlisted: readonly string[];
  readonly notes: readonly string[];
}

/** `allow` has prefixes or ids. One that fits several tokens allows none. */
export async function takeAccount(
  context: Context,
  own: Deployment,
  run: Run,
  allow: readonly string[] = [],
): Promise<Account> {
  const list = await listTokens(context, own, run);
  const index = await readHolders(context, { own });
  const { tokens } = list;
  const unclear = allow.filter((given) => tokensNamed(given, tokens).length !== 1);
  const allowed = allow.flatMap((given) => (unclear.includes(given) ? [] : tokensNamed(given, tokens)));
  const unaccounted = tokens.filter(
    (token) => token.type !== 'cli' && token !== list.own && !allowed.includes(token) && !needFor(token, index)?.isHeld,
  );

  const isUnlisted = ({ deployment, health }: Answer): boolean =>
    deployment.apiUrl === own.apiUrl &&
    deployment.fn.env.ENKRYPTIFY_WORKSPACE === own.fn.env.ENKRYPTIFY_WORKSPACE &&
    health.token === 'live' &&
    !tokens.some(({ prefix }) => isSameToken({ prefix }, { prefix: health.prefix }));
  const unlisted = index.answers.filter(isUnlisted).map(({ deployment }) => deployment.name);
  const isOneMembers = tokens.length > 0 && tokens.every(({ isOwner }) => isOwner);
  const notes = [
    list.listedBy === 'manager' && `This is the manager's view, as ${own.name} holds no token that may list.`,
    unlisted.length > 0
      ? `The list is not complete: it lacks the tokens of ${unlisted.join(', ')}.`
      : isOneMembers && 'One member owns all of these. Unless that member is an admin, the list hides others.',
    ...unclear.map((given) => `An --allow was ignored. ${whyNotOne(given, tokens)}`),
  ].filter((note) => note !== false);
  return { list, index, unaccounted, unlisted, notes };
}

/** Whether a rotation, while the list was read or since, may be why the list and the secrets disagree. */
export function mayBeMidRotation({ index, unaccounted, unlisted }: Account): boolean {
  const isRunning = index.answers.some(({ health }) => health.rotation === 'running');
  return unlisted.length > 0 || (unaccounted.length > 0 && isRunning);
}
