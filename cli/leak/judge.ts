/** The verdict on one secret. Its leak is closed only if nothing in its account is open or unknown. */
import { hasPrefix, showToken, showValue, type Token, type Trouble } from '../../lambda/for-command';
import { revokeLine } from '../inventory/prefix';
import { withoutRetry } from '../many/work-through';
import { sentences } from '../terminal/sentences';
import type { Account, Accounts } from './account';
import { type Signs, signsIn } from './signs';
import { unreadVersions } from './stored-values';

const OWNER_NOT_LISTED: Trouble = {
  problem: "An earlier value belonged to a member whose tokens could not be listed, so a thief's would not be seen.",
  nextStep: "Have an admin look through the workspace's tokens. For a verdict, include a secret with an admin's token.",
};

export interface Judged extends Account, Signs {
  readonly leak: 'open' | 'closed' | 'unknown';
  /** What is open, and then what is unknown. */
  readonly findings: readonly Trouble[];
  readonly missesAnOwner?: 'certainly' | 'perhaps';
}

export function judge(account: Account, accounts: Accounts, now: number): Judged {
  const signs = signsIn(account, accounts, now);
  const open = whatIsOpen(account, signs, accounts);
  const missesAnOwner = account.isListed ? accounts.table.missesAnOwner(account.exposed, now) : undefined;
  const unknown = [...whatIsUnknown(account), ...(missesAnOwner === 'certainly' ? [OWNER_NOT_LISTED] : [])];
  const leak = open.length > 0 ? 'open' : unknown.length > 0 ? 'unknown' : 'closed';
  return { ...account, ...signs, missesAnOwner, leak, findings: [...open, ...unknown] };
}

function whatIsOpen(account: Account, { suspects }: Signs, { table }: Accounts): Trouble[] {
  const { kind, working, untested, health, current, newTokenDied } = account;
  const troubles: Trouble[] = [];
  if (working.length > 0) {
    const spared = working.map(
      (value) => value.spared && `Token ${showValue(value)} was not revoked, because ${value.spared}.`,
    );
    const listed = working.flatMap(({ prefix, id }) => (prefix ? { prefix, id } : []));
    const revoke = listed.length === working.length ? `with ${revokeLine(listed, table.live)}` : 'in Enkryptify';
    // What has kept the secret from being rotated comes with its own next step.
    const isInUse = kind !== 'replaced' && working.some(({ token }) => token === current?.token);
    troubles.push({
      problem: sentences(`THE LEAK IS STILL OPEN: these values work: ${show(working)}.`, ...spared),
      nextStep: isInUse ? '' : `If one is another secret's token, rotate it there. Revoke the rest ${revoke}.`,
    });
  }

  // A stray may be a leaked token whose version Secrets Manager has dropped. The journal may have leaked too.
  const unfinished = kind === 'replaced' ? [] : [health?.standby, health?.newToken].flatMap((token) => token ?? []);
  const others = (kind === 'dependant' ? [] : [...(health?.strays ?? []), ...unfinished]).filter(
    (token, index, all) =>
      all.findIndex(({ prefix }) => prefix === token.prefix) === index &&
      ![...working, ...untested].some((value) => hasPrefix(value.token, token)),
  );
  if (others.length > 0) {
    troubles.push({
      problem: `Stray tokens are still live: ${others.map(showToken).join(', ')}.`,
      nextStep: unfinished.length > 0 ? '' : `Revoke them with ${revokeLine(others, table.live)}.`,
    });
  }
  if (newTokenDied) {
    const problem = 'Its new token has been revoked or rotated since, perhaps by a thief.';
    troubles.push({ problem, nextStep: 'Run `enkryptify-rotator status`.' });
  }
  // The report opens with these tokens, and with the command that revokes them.
  if (suspects.length > 0) {
    const prefixes = suspects.map(({ prefix }) => prefix).join(', ');
    troubles.push({ problem: `A thief may hold these tokens: ${prefixes}.`, nextStep: '' });
  }
  return troubles;
}

function whatIsUnknown({ error, untested, stored, isListed }: Account): Trouble[] {
  const troubles: Trouble[] = [];
  if (error) troubles.push(withoutRetry(error));
  // Such a failure is no fact about the secret, so there is nothing more to say until it is cured.
  if (error?.cure) return troubles;
  if (untested.length > 0) {
    const problem = `Enkryptify gave no proof that these values are dead: ${show(untested)}.`;
    troubles.push({ code: 'untested', problem, nextStep: '' });
  }
  const unread = stored && unreadVersions(stored);
  if (unread) {
    const nextStep =
      'A value that rotation replaced is dead, but one that was replaced by hand may not be. Revoke any live token ' +
      'that this secret once held.';
    troubles.push({ code: 'unread', problem: unread, nextStep });
  }
  if (!isListed) {
    const problem =
      "No token list that shows this secret's token could be read, so a thief's tokens would not be seen.";
    troubles.push({ problem, nextStep: '' });
  }
  return troubles;
}

function show(tokens: readonly Token[]): string {
  return tokens.map(showValue).join(', ');
}
