import { randomUUID } from 'node:crypto';
import { isoTime } from '../../lambda/clock';
import type { Token } from '../../lambda/enkryptify/replies';
import { prefixOf, withListing } from '../../lambda/enkryptify/tokens';
import { Workspace } from '../../lambda/enkryptify/workspace';
import { messageOf } from '../../lambda/errors';
import { mustLastUntil } from '../../lambda/operations/schedule';
import { identify, requireWorkspace } from '../../lambda/rotation/survey';
import type { Run } from '../../lambda/run';
import { type StoredToken, tokenIn } from '../../lambda/secret-value';
import { blockingVersion, type Version } from '../../lambda/store/secret';
import type { Context } from '../aws';
import { Deployment } from '../deployment';
import { valueWith } from '../first-value';
import { ask } from '../prompt';
import { type Report, shortTime } from '../terminal';
import { readToken } from '../token-input';
import { recoverWhenFree } from './recover';

export interface ImportOptions {
  readonly yes?: boolean;
  readonly tokenId?: string;
}

export async function importToken(context: Context, secretId: string, options: ImportOptions): Promise<Report> {
  const { terminal } = context;
  // The prompt comes first: until it is up, the terminal would echo a paste.
  const given = await readToken('Paste the token (it stays hidden): ');
  const deployment = await Deployment.find(context, secretId);
  const run = deployment.locally();
  terminal.redactor.add(given.token);

  terminal.progress(`Verifying the token with ${new URL(run.config.apiUrl).host}…`);
  const notes: string[] = [];
  const { token, listed } = await verify(run, { ...given, id: options.tokenId ?? given.id }, notes);
  const { labels, current } = await run.secret.look();
  const blocked = blockingVersion(labels) !== undefined;
  const pending = blocked ? await run.secret.labelled('AWSPENDING') : undefined;
  const replaced = await whatIsReplaced(run, token, current, pending);
  if (replaced && !options.yes) await confirm(terminal.clean(`${deployment.name} holds ${replaced}.`));

  const text = valueWith(current?.text, token, !listed && !run.workspace.manager);
  if (text !== current?.text) await run.secret.put(randomUUID(), text, 'AWSCURRENT');
  if (replaced) notes.push(`The secret held ${replaced}. Import revokes nothing, so see to that in Enkryptify.`);
  if (blocked) {
    const outcome = await recoverWhenFree(context, deployment).then(
      ({ problems }) => problems,
      (error) => [messageOf(error)],
    );
    notes.push(...(outcome.length > 0 ? outcome : ['The rotation that was pending is out of the way.']));
  }

  const now = Date.now();
  const expiring = (token.expiresAt ?? Infinity) < mustLastUntil(run, await run.secret.describe(), now);
  if (expiring) {
    const cure = run.config.renew
      ? 'Run `enkryptify-rotator rotate` now, which renews it.'
      : 'Import a longer-lived one.';
    notes.push(`Warning: the token expires before the first rotation. ${cure}`);
  }
  const stored = { tokenId: token.id, prefix: prefixOf(token), expiresAt: isoTime(token.expiresAt) };
  const about = `id ${token.id ?? 'unknown'}, expires ${token.expiresAt ? shortTime(stored.expiresAt) : 'unknown'}`;
  return {
    ok: true,
    data: { name: deployment.name, arn: deployment.arn, ...stored, expiring, notes },
    lines: [
      `Stored ${stored.prefix} (${about}) in ${deployment.name}.`,
      'Rotation kills this value, so nothing else should keep a copy of it.',
      ...notes,
      `Next: enkryptify-rotator doctor ${deployment.name}`,
    ],
  };
}

async function verify(run: Run, given: StoredToken, notes: string[]): Promise<{ token: Token; listed: boolean }> {
  // The token itself is asked first, since the operator may have no right to read the manager.
  let found = await new Workspace(run.enkryptify, run.clock).examine(given, { tries: 5 });
  if (found.state === 'live' && !found.list && run.workspace.manager) found = await run.workspace.examine(given);
  const { state, problem = '', list } = found;
  if (state === 'dead') throw new Error(`Nothing was stored: the token is mistyped, revoked or expired. ${problem}`);
  if (state === 'unreachable') throw new Error(`Nothing was stored, as the token could not be verified. ${problem}`);
  if (list) return { token: withListing(given, identify(run, list, given)), listed: true };

  await requireWorkspace(run, given.token);
  const unlisted = `The tokens of workspace ${run.config.workspace} could not be listed. ${problem}`.trim();
  if (!given.id && !run.workspace.manager) {
    throw new Error(`Nothing was stored. ${unlisted} Check the workspace, or give the token's id with --token-id.`);
  }
  notes.push(`Warning: ${unlisted} So the token's id, name and expiry are not verified.`);
  return { token: given, listed: false };
}

/** What of value would be replaced, in words. */
async function whatIsReplaced(
  run: Run,
  token: Token,
  current?: Version,
  pending?: Version,
): Promise<string | undefined> {
  for (const old of [tokenIn(current?.text), tokenIn(pending?.text)]) {
    if (old?.token === token.token) return undefined;
    if (old && (await run.workspace.probe(old.token)).state !== 'dead') return `the live token ${prefixOf(old)}`;
  }
  const unreadable = current && !tokenIn(current.text) && (current.text?.includes('ek_live_') ?? true);
  return unreadable ? 'a value that cannot be read, and may have a live token in it' : undefined;
}

async function confirm(fact: string): Promise<void> {
  if (!process.stdin.isTTY) throw new Error(`Nothing was stored: ${fact} To replace it, run again with --yes.`);
  if (!/^y(es)?$/i.test(await ask(`${fact} Replace it? [y/N] `))) throw new Error('Nothing was stored.');
}
