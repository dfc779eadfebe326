import { type ListedToken, SECOND, showToken } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import { Deployment } from '../aws/deployment';
import { needFor } from '../fleet/needs';
import { otherSecrets } from '../fleet/other-secrets';
import { conclusion } from '../health/report';
import { type Account, mayBeMidRotation, takeAccount } from '../inventory/account';
import { holdersById, type ListedHolder } from '../inventory/holders';
import { published } from '../inventory/list';
import { chooseManager, type Manager } from '../inventory/manager';
import { revokeLine } from '../inventory/prefix';
import { settingsFor } from '../inventory/settings';
import { tokenTable } from '../inventory/table';
import { sentences } from '../terminal/sentences';
import type { Report } from '../terminal/terminal';

/** This many tokens always fit in one stack. Only synthesis knows the exact limit. */
const SURE_TO_FIT = 20;
/** Prefixes in the `revoke` command that is suggested. */
const MOST_IN_A_LINE = 20;

export interface TokensOptions {
  readonly settings?: boolean;
  readonly check?: boolean;
  readonly allow?: readonly string[];
}

export async function tokens(context: Context, secretId: string, options: TokensOptions): Promise<Report> {
  const { clock } = context;
  const deployment = await Deployment.find(context, secretId);
  // With the operator's role, so that CloudTrail shows who read the token.
  const run = deployment.locally();
  let account = await takeAccount(context, deployment, run, options.allow);
  if (options.check && mayBeMidRotation(account)) {
    context.terminal.progress('A rotation may be under way. Looking again in 15 seconds…');
    await clock.sleep(15 * SECOND);
    account = await takeAccount(context, deployment, run, options.allow);
  }
  const { list, index, unaccounted } = account;
  const { gaps } = index;
  const { deployments, secretNames } = await otherSecrets(context, deployment);
  const holders = holdersById(list.tokens, index, [deployment, ...deployments]);

  const notes = [...account.notes, ...gaps];
  const data = {
    name: deployment.name,
    arn: deployment.arn,
    workspace: run.config.workspace,
    listedBy: list.listedBy,
    complete: gaps.length === 0,
    tokens: list.tokens.map((token) => ({ ...published(token), ...publishedHolder(holders.get(token.id)) })),
  };
  if (options.settings) {
    const unrotated = list.tokens.filter(({ id, type }) => type !== 'cli' && !holders.has(id));
    const manager = await chooseManager(context, deployment, run, list);
    const withRole = (role: ListedHolder['role']): ListedToken[] =>
      list.tokens.filter(({ id }) => holders.get(id)?.role === role);
    const inUse = [...withRole('in use'), ...withRole('retired')];
    if (withRole('manager').length > 0) notes.push("The manager's own token is left out. No secret here rotates it.");
    return settingsReport(context, { unrotated, inUse }, manager, secretNames, { ...data, notes });
  }

  const { ok, verdict, nextStep } = verdictOn(account, options.check);
  const rows = options.check ? unaccounted : list.tokens;
  return {
    ok,
    data: { ...data, notes, unaccounted: unaccounted.map(({ id }) => id) },
    lines: [
      ...(rows.length > 0 ? [tokenTable(rows, holders, gaps, clock.now())] : []),
      ...(notes.length > 0 ? ['', ...notes.map((text) => ({ label: 'Note', text }))] : []),
      ...conclusion(ok, verdict, nextStep),
    ],
  };
}

function verdictOn(
  { list, index, unaccounted, unlisted }: Account,
  check?: boolean,
): { ok: boolean; verdict: string; nextStep?: string } {
  const none = index.gaps.length > 0 ? 'not known to belong to a secret' : 'that belong to no secret';
  const counts = `Live tokens: ${list.tokens.length}. Those ${none} in this region${check ? ', and not allowed' : ''}: ${unaccounted.length}.`;
  const ok = !check || unaccounted.length + unlisted.length === 0;
  const verdict = sentences(check && (ok ? 'Passed.' : 'NOT passed.'), counts);
  if (unaccounted.length === 0) {
    return {
      ok,
      verdict,
      nextStep: ok ? undefined : "Name a secret that holds an admin's token, which sees them all.",
    };
  }
  if (index.cure) return { ok, verdict, nextStep: `${index.cure} Then run the command again.` };

  const revocable = unaccounted.filter((token) => !needFor(token, index)).sort((a, b) => b.createdAt - a.createdAt);
  const line = revokeLine(revocable.slice(0, MOST_IN_A_LINE), list.tokens);
  const nextStep = sentences(
    revocable.length < unaccounted.length && 'A secret in trouble may need some: run `enkryptify-rotator status`.',
    revocable.length > 0 &&
      `Revoke any that nobody can account for with ${line}, leaving out the prefixes of those that are in use.`,
    revocable.length > MOST_IN_A_LINE && `It names only the newest ${MOST_IN_A_LINE}.`,
    check
      ? 'To keep one, add --allow and its prefix.'
      : 'To declare tokens like them in CDK, run `enkryptify-rotator tokens --settings`.',
  );
  return { ok, verdict, nextStep };
}

/** Standard output gets the entries alone, so that it can be pasted or redirected. */
function settingsReport(
  { terminal }: Context,
  { unrotated, inUse }: Record<'unrotated' | 'inUse', readonly ListedToken[]>,
  manager: Manager,
  secretNames: readonly string[],
  data: { readonly notes: readonly string[] },
): Report {
  const { entries, leftOut } = settingsFor(unrotated, manager.common, secretNames, inUse);
  const notes = [
    ...data.notes,
    ...leftOut.map(({ token, reason }) => `Token ${showToken(token)} is left out. ${reason}`),
    ...(manager.warning && entries.length > 0 ? [manager.warning] : []),
    ...(entries.length > SURE_TO_FIT ? ['One stack may not hold so many. Synthesis says how many it does.'] : []),
  ];
  if (!terminal.json) {
    for (const line of JSON.stringify(entries, null, 2).split('\n')) terminal.print(line);
    for (const note of notes) terminal.progress(`Note: ${note}`);
    terminal.progress(
      entries.length > 0
        ? 'Add the entries that you want to "tokens" in cdk.json. Each declares a new token, and revokes none.'
        : 'There is no token to declare.',
    );
  }
  return { ok: true, data: { ...data, notes, settings: entries }, lines: [] };
}

function publishedHolder(holder: ListedHolder | undefined): object {
  const { secret, role, rotationIsOff } = holder ?? {};
  // Programs written for 0.3.0 expect the role "in use" for a retired secret's token.
  const held = role === 'retired' ? { role: 'in use', retired: true } : { role };
  return { secret, ...held, rotationIsOff };
}
