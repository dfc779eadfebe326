/** The second half of closing a leak: read each workspace's tokens once, and give every live one a place. */
import {
  ENKRYPTIFY_STALE_MS,
  type Health,
  hasPrefix,
  type ListedToken,
  type Run,
  type Token,
  tokenIn,
  Workspace,
} from '../../lambda/for-command';
import { requireManagersAddress } from '../aws/address';
import type { Context } from '../aws/context';
import type { Deployment } from '../aws/deployment';
import { type Explained, explain } from '../errors';
import { severalAtOnce } from '../fleet/fleet';
import type { Holder, Holders } from '../fleet/holders';
import { healthAfter } from '../rotate/follow-rotation';
import type { RotateOptions } from '../rotate/ready';
import type { Replacement } from './replace';
import { isNewSince, type StoredValue, type StoredValues, storedValues } from './stored-values';
import { type Tested, testValues } from './test-values';
import { TokenTable } from './token-table';

/** A secret whose tokens are accounted for. */
export interface Subject {
  readonly name: string;
  /** For a `plain manager`, which has none of its own, that of a dependant. */
  readonly deployment: Deployment;
  /**
   * `replaced`: this run gave it a new token. `not replaced`: it could not, or left the secret alone. `plain manager`: a
   * manager's secret that nothing rotates. `dependant`: it has not leaked, but its manager has.
   */
  readonly kind: 'replaced' | 'not replaced' | 'plain manager' | 'dependant';
  readonly replacement?: Replacement;
}

export interface Account extends Subject, Tested {
  health?: Health;
  stored?: StoredValues;
  current?: StoredValue;
  exposed: readonly StoredValue[];
  /** Whether the table has the tokens of this secret's owner, so that a thief's would be in it. */
  isListed: boolean;
  /** Set if the table shows that the token which this run gave it is dead. */
  newTokenDied?: boolean;
  /** The first call that failed, and left something unknown. */
  error?: Explained;
}

export interface Accounts {
  readonly table: TokenTable;
  readonly accounts: readonly Account[];
  /** The live API tokens that no secret holds, the newest first. */
  readonly unheld: readonly ListedToken[];
}

interface Accounting {
  readonly context: Context;
  readonly holders: Holders;
  readonly since: number;
  readonly options: RotateOptions;
}

/** Gives one table for each workspace. It never throws. */
export async function accountFor(subjects: readonly Subject[], accounting: Accounting): Promise<Accounts[]> {
  const placeOf = ({ deployment }: Subject): string => `${deployment.apiUrl} ${deployment.fn.env.ENKRYPTIFY_WORKSPACE}`;
  const all: Accounts[] = [];
  for (const place of new Set(subjects.map(placeOf))) {
    const inPlace = subjects.filter((subject) => placeOf(subject) === place);
    all.push(await accountInWorkspace(inPlace, accounting));
  }
  return all;
}

async function accountInWorkspace(subjects: readonly Subject[], accounting: Accounting): Promise<Accounts> {
  const { context, holders, since } = accounting;
  let table = new TokenTable(since);
  const nothing = { exposed: [], working: [], untested: [], revoked: [], isListed: false };
  const accounts = subjects.map((subject): Account => ({ ...subject, ...nothing }));
  const forEach = (doing: string, step: (account: Account) => Promise<void>, atOnce?: number): Promise<unknown> => {
    context.terminal.progress(`${doing}…`);
    const attempt = (account: Account): Promise<void> =>
      step(account).catch((error: unknown) => {
        account.error ??= explain(error);
      });
    return severalAtOnce(accounts, attempt, undefined, atOnce);
  };

  await forEach('Waiting for the rotations to end', (account) => askFunction(account, accounting));
  await forEach('Reading the earlier versions', (account) => readValues(account, since));
  const list = async (account: Account): Promise<void> => {
    const { deployment, current, exposed, health } = account;
    const values = [...(current ? [current] : []), ...exposed.filter((value) => value !== current)];
    const isNew = current !== undefined && !exposed.includes(current) && health?.token !== 'dead';
    const reader = { name: deployment.name, run: runOf(account), values, isNew };
    account.isListed = false; // in case a second reading fails
    account.isListed = values.length === 0 || (await table.include(reader));
  };
  await forEach('Reading the token list', list, 1);

  const isLive = ({ token }: Token): boolean => table.live.some((listed) => hasPrefix(token, listed));
  const someLive = accounts.find(({ current }) => current && isLive(current))?.current;
  await forEach('Making sure that the earlier values are dead', async (account) => {
    const { deployment, kind, current, health, exposed } = account;
    const others = [current, someLive].flatMap((value) => value?.token ?? []);
    const otherHolders = (token: Token): Holder[] => holders.dependingOn(token, deployment);
    // If a throttle or the like has hidden some secrets, one of them may need the value.
    const mayRevoke = kind === 'replaced' && !holders.cure;
    const revoking = mayRevoke && current && health ? { current, health, otherHolders } : undefined;
    // The id beside a value that is still in use may have been typed by a person, and nothing has checked it.
    const toTest = exposed.map((value) => (value === current ? { token: value.token } : value));
    Object.assign(account, await testValues(runOf(account), table, toTest, others, revoking));
    if (account.revoked.length > 0) account.health = await deployment.ask('status');
  });

  // A value that has died since the list was read may have been rotated by a thief, or have made a token first.
  const hasJustDied = ({ exposed, working, untested }: Account): boolean =>
    exposed.some((value) => isLive(value) && ![...working, ...untested].some(({ token }) => token === value.token));
  if (accounts.some(hasJustDied)) {
    await context.clock.sleep(ENKRYPTIFY_STALE_MS);
    table = new TokenTable(since);
    await forEach('Reading the token list again', list, 1);
  }

  for (const account of accounts) {
    const { kind, current, exposed, health } = account;
    const isShown = table.shows(current, context.clock.now());
    // A secret with no working token cannot list, but a later secret's list may have shown its owner's tokens.
    account.isListed ||= isShown || (health?.token === 'dead' && table.withIdOf({ id: health.tokenId }) !== undefined);
    account.newTokenDied = kind === 'replaced' && isShown && current && !exposed.includes(current) && !isLive(current);
  }

  // A value of one of these secrets is new, or was dealt with above. A stray may be a thief's token, so it is not held.
  const values = accounts.flatMap(({ stored }) => stored?.values ?? []);
  const isHeld = (listed: ListedToken): boolean =>
    holders.of(listed, table.live).some(({ role }) => role !== 'stray') ||
    values.some(({ token }) => hasPrefix(token, listed));
  const unheld = table.live.filter((listed) => listed.type !== 'cli' && !isHeld(listed));
  return { table, accounts, unheld: unheld.sort((a, b) => b.createdAt - a.createdAt) };
}

async function askFunction(account: Account, { context, holders, options }: Accounting): Promise<void> {
  const { deployment, kind } = account;
  if (kind === 'plain manager') return;
  account.health = holders.answers.find((answer) => answer.deployment.arn === deployment.arn)?.health;
  account.health ??= await deployment.ask('status');
  // A rotation revokes what it has replaced only after it has stored its token.
  if (kind === 'replaced' && account.health.rotation === 'running') {
    account.health = await healthAfter(context, deployment, undefined, options);
  }
}

async function readValues(account: Account, since: number): Promise<void> {
  const { deployment, kind, replacement } = account;
  if (kind === 'dependant') return;
  const { secret } = runOf(account);
  if (kind === 'plain manager') await requireManagersAddress(secret.id, deployment.apiUrl, async () => undefined);
  const version = await secret.labelled('AWSCURRENT');
  const stored = await storedValues(secret, { current: version });
  const isExposed = (value: StoredValue): boolean =>
    !isNewSince(value, since) && !replacement?.rotationIds.includes(value.versionId);
  account.stored = stored;
  account.current = stored.values.find(({ token }) => token === tokenIn(version?.text)?.token);
  account.exposed = stored.values.filter(isExposed);
}

function runOf({ deployment, kind }: Subject): Run {
  const run = deployment.locally();
  const manager = kind === 'plain manager' && deployment.managerSecret();
  if (!manager) return run;
  const config = { ...run.config, managerArn: undefined };
  return { ...run, config, secret: manager, workspace: new Workspace(run.enkryptify, run.clock) };
}
