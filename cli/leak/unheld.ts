/** What the report says of the live tokens that no secret holds. */
import { DAY, isoTime, type ListedToken, readConfig, showToken } from '../../lambda/for-command';
import type { Holders } from '../fleet/holders';
import { showRights } from '../health/report';
import { published } from '../inventory/list';
import { revokeLine } from '../inventory/prefix';
import { sentences } from '../terminal/sentences';
import { type Line, shortTime } from '../terminal/terminal';
import type { Account, Accounts } from './account';
import type { Judged } from './judge';
import type { TokenTable } from './token-table';

/** What a report opens with: each sign that someone else has rotated or revoked a token. */
export function signLines(judged: readonly Judged[], workspaces: readonly Accounts[]): Line[] {
  const warning = (text: string): Line => ({ label: 'Warning', text, tone: 'bad' });
  const dead = judged.filter(({ wasDead }) => wasDead).map(({ name }) => name);
  const suspected = judged.filter(({ suspects }) => suspects.length > 0);
  const lines = [
    ...suspected.flatMap(({ name, suspects }) => [
      warning(
        `Someone else may have rotated the token of ${name}. These live tokens have no known holder, and each has the id, ` +
          'or the name and rights, of one that it held:',
      ),
      ...suspects.map(tokenRow),
    ]),
    ...workspaces.flatMap(({ table, unheld }) => {
      const suspects = unheld.filter((token) => isSuspect(token, suspected));
      return revokeSteps('Unless you know who has them, end them with', suspects, table);
    }),
  ];
  if (dead.length > 0) {
    const unlisted = judged.some(({ wasDead, isListed, suspects }) => wasDead && !isListed && suspects.length === 0);
    const more = unlisted
      ? " If Enkryptify shows a live token of that name, it may be a thief's. Store a new token, and the next run " +
        'gives the command that revokes it.'
      : '';
    const who = 'Unless it has expired or Enkryptify is down, someone else has rotated or revoked it.';
    lines.unshift(warning(`Enkryptify rejected the token of ${dead.join(', ')}. ${who}${more}`));
  }
  return lines.length > 0 ? [...lines, ''] : [];
}

/** The tokens that `signLines` has not shown. */
export function unheldLines(judged: readonly Judged[], workspaces: readonly Accounts[], holders: Holders): Line[] {
  const lines = workspaces.flatMap(({ table, unheld }): Line[] => {
    const others = unheld.filter((token) => !isSuspect(token, judged));
    if (others.length === 0) return [];
    return [
      '',
      `${noSecretHolds(holders)} these ${others.length < unheld.length ? 'other ' : ''}tokens, the newest first:`,
      ...others.map(tokenRow),
      ...revokeSteps('Leave out those that someone can account for, and end the rest with', others, table),
    ];
  });
  const notes = workspaces.some(({ unheld }) => unheld.length > 0) ? gapsIn(holders.gaps) : [];
  return [...lines, ...notes.map((text) => ({ label: 'Note', text }))];
}

/** The JSON's fields. `createdSince` has those that are newer than the oldest value that worked in the last day. */
export function unheldData(
  judged: readonly Judged[],
  workspaces: readonly Accounts[],
  { gaps }: Holders,
  now: number,
): object {
  const unheld = workspaces.flatMap((workspace) => workspace.unheld);
  const starts = workspaces.flatMap(({ table, accounts }) =>
    accounts.flatMap(workedInLastDay(now)).map((value) => table.entryOf(value, now)?.createdAt ?? value.storedAt),
  );
  const since = starts.reduce((a, b) => Math.min(a, b), now);
  const own = new Set(judged.flatMap(({ health }) => [health?.tokenId, health?.twin?.id]));
  const newer = workspaces.flatMap(({ table }) => table.live).filter((t) => t.createdAt >= since && !own.has(t.id));
  const tokens = unheld.filter(({ createdAt }) => createdAt >= since).reverse();
  const createdSince = {
    since: isoTime(since),
    tokens: tokens.map(published),
    heldBySecrets: newer.filter((token) => !unheld.includes(token)).length,
    gaps: tokens.length > 0 ? gapsIn(gaps) : [],
  };
  return {
    unheld: unheld.map((token) => ({ ...published(token), suspect: isSuspect(token, judged) })),
    createdSince: workspaces.some(({ table }) => table.live.length > 0) ? createdSince : undefined,
  };
}

function workedInLastDay(now: number): (account: Account) => Account['exposed'] {
  return ({ deployment, exposed, working, revoked }) => {
    const workingAtOnce = readConfig(deployment.fn.env).strategy === 'alternating' ? 2 : 1;
    const recent = exposed.filter(({ storedAt }) => storedAt > now - DAY).length + workingAtOnce;
    const stillWorked = [...working, ...revoked].map(({ token }) => token);
    return exposed.filter(({ token }, index) => index < recent || stillWorked.includes(token));
  };
}

function gapsIn(gaps: readonly string[]): string[] {
  return gaps.map((gap) => `A secret may hold one of them. ${gap}`);
}

function isSuspect(token: ListedToken, judged: readonly Judged[]): boolean {
  return judged.some(({ suspects }) => suspects.includes(token));
}

function tokenRow(token: ListedToken): Line {
  return { label: 'Created', text: `${shortTime(isoTime(token.createdAt))} ${showToken(token)}: ${showRights(token)}` };
}

/** One command for each secret through which some of the tokens were listed. */
function revokeSteps(advice: string, tokens: readonly ListedToken[], { listedBy, live }: TokenTable): Line[] {
  return [...new Set(tokens.map(({ id }) => listedBy.get(id)))].map((lister) => {
    const listed = tokens.filter(({ id }) => listedBy.get(id) === lister);
    const first =
      !lister?.mayRevoke && 'That needs a working read-write token, so first mend or name a secret with one.';
    return { nextStep: sentences(`${advice} ${revokeLine(listed, live)}.`, first), secret: lister?.secret };
  });
}

/** The start of a sentence about the tokens that have no holder. */
export function noSecretHolds({ gaps }: Holders): string {
  return gaps.length > 0 ? 'No secret is known to hold' : 'No secret holds';
}
