import { findListed, isLive, isoTime, type ListedToken, type Run, tokenIn, Workspace } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import type { Deployment } from '../aws/deployment';
import { CommandError, explain } from '../errors';
import { withManagerFirst } from '../health/manager';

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
export async function listTokens(
  context: Context,
  deployment: Deployment,
  run: Run,
  byManager = false,
): Promise<TokenList> {
  const { name } = deployment;
  const { secret, enkryptify, clock, workspace } = run;
  context.terminal.progress(`Listing the tokens of ${run.config.workspace}…`);
  const token = tokenIn((await secret.labelled('AWSCURRENT'))?.text);
  const direct = token && !byManager ? await new Workspace(enkryptify, clock).list([token.token]) : undefined;
  const whyNot = async (): Promise<string> => {
    if (!token) return `${name} holds no token to list the workspace's tokens with.`;
    return (await workspace.tryToken(token.token)).state === 'rejected'
      ? `The token in ${name} is dead: Enkryptify rejects it.`
      : `Enkryptify does not let the token in ${name} list the tokens of the workspace ${run.config.workspace}.`;
  };
  const list =
    direct ??
    (await workspace.list([]).catch(async (error: unknown) => {
      const failure = explain(error);
      const [{ problem, nextStep } = failure] = await withManagerFirst(context, deployment, undefined, [failure]);
      throw new CommandError(
        `The manager of ${name} could not list the tokens. ${problem} ${await whyNot()}`,
        nextStep,
      );
    }));
  if (!list) {
    const nextStep =
      'Name a secret that holds a live read-write token with full scope. For what this one needs, run ' +
      '`enkryptify-rotator status`.';
    throw new CommandError(await whyNot(), nextStep);
  }
  const tokens = list
    .filter((listed) => isLive(listed, clock.now()))
    .sort((a, b) => a.name.localeCompare(b.name, 'en') || a.createdAt - b.createdAt || a.id.localeCompare(b.id));
  const own = token && findListed(tokens, token, clock.now());
  return direct ? { tokens, own, listedBy: 'token', bearer: token?.token } : { tokens, own, listedBy: 'manager' };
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
