import { findListed, isLive, isoTime, type ListedToken, type Run, tokenIn, Workspace } from '../../lambda/for-command';
import type { Deployment } from '../aws/deployment';
import { CommandError, explain } from '../errors';

export interface TokenList {
  /** The live ones, by name and then by age. */
  readonly tokens: readonly ListedToken[];
  readonly listedBy: 'token' | 'manager';
  /** The value of the secret's token, if that read the list. */
  readonly bearer?: string;
  /** The secret's own token, if it is among them. */
  readonly own?: ListedToken;
}

/** The workspace's tokens as the secret's token sees them or, if that one cannot list them, as its manager does. */
export async function listTokens({ name }: Deployment, run: Run): Promise<TokenList> {
  const { secret, enkryptify, clock, workspace } = run;
  run.log('info', `Listing the tokens of ${run.config.workspace}…`);
  const token = tokenIn((await secret.labelled('AWSCURRENT'))?.text);
  const direct = token && (await new Workspace(enkryptify, clock).list([token.token]));
  const why = token
    ? `Enkryptify does not let the token in ${name} list the tokens of the workspace ${run.config.workspace}.`
    : `${name} holds no token to list the workspace's tokens with.`;
  const list =
    direct ??
    (await workspace.list([]).catch((error: unknown) => {
      const { problem, nextStep } = explain(error);
      throw new CommandError(`${why} Its manager could not list them either. ${problem}`, nextStep);
    }));
  if (!list) {
    const nextStep =
      'Name a secret that holds a read-write token with full scope. To see whether this one has a working token, ' +
      'run `enkryptify-rotator status`.';
    throw new CommandError(why, nextStep);
  }
  const tokens = list
    .filter((listed) => isLive(listed, clock.now()))
    .sort((a, b) => a.name.localeCompare(b.name, 'en') || a.createdAt - b.createdAt || a.id.localeCompare(b.id));
  const own = token && findListed(tokens, token, clock.now());
  return direct ? { tokens, own, listedBy: 'token', bearer: token.token } : { tokens, own, listedBy: 'manager' };
}

/** A token as --json gives it. */
export function published(token: ListedToken): object {
  const { id, prefix, name, permission, scope, type, createdAt, expiresAt, lastUsedAt } = token;
  const times = {
    createdAt: isoTime(createdAt),
    expiresAt: isoTime(expiresAt),
    lastUsedAt: isoTime(lastUsedAt ?? undefined),
  };
  return { id, prefix, name, permission, scope, type, ...times };
}
