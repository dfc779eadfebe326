import { type ListedToken, showToken } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import { Deployment } from '../aws/deployment';
import { otherSecrets } from '../fleet/other-secrets';
import { readHolders } from '../fleet/read-holders';
import { conclusion } from '../health/report';
import { holdersById, type ListedHolder } from '../inventory/holders';
import { listTokens, published, type TokenList } from '../inventory/list';
import { chooseManager, type Manager } from '../inventory/manager';
import { settingsFor } from '../inventory/settings';
import { tokenTable } from '../inventory/table';
import type { Report } from '../terminal/terminal';

/** Below the number that one stack holds, which synthesis knows exactly. */
const SURE_TO_FIT = 20;

export async function tokens(context: Context, secretId: string, options: { settings?: boolean }): Promise<Report> {
  const { terminal, clock } = context;
  const deployment = await Deployment.find(context, secretId);
  // With the operator's role, so that CloudTrail shows who read the token.
  const run = deployment.locally();
  const list = await listTokens(deployment, run);
  const index = await readHolders(context, { own: deployment });
  const { gaps } = index;
  const { deployments, secretNames } = await otherSecrets(context, deployment);
  const holders = holdersById(list.tokens, index, [deployment, ...deployments]);

  const notes = [...viewNotes(deployment, list), ...gaps];
  const data = {
    name: deployment.name,
    arn: deployment.arn,
    workspace: run.config.workspace,
    listedBy: list.listedBy,
    complete: gaps.length === 0,
    tokens: list.tokens.map((token) => ({ ...published(token), ...publishedHolder(holders.get(token.id)) })),
  };
  const unrotated = list.tokens.filter(({ id, type }) => type !== 'cli' && !holders.has(id));
  if (options.settings) {
    const manager = await chooseManager(context, deployment, run, list);
    const withRole = (role: ListedHolder['role']): ListedToken[] =>
      list.tokens.filter(({ id }) => holders.get(id)?.role === role);
    const inUse = [...withRole('in use'), ...withRole('retired')];
    if (withRole('manager').length > 0) notes.push("The manager's own token is left out. No secret here rotates it.");
    return settingsReport(context, { unrotated, inUse }, manager, secretNames, { ...data, notes });
  }

  const none = gaps.length > 0 ? 'not known to belong to a secret' : 'that belong to no secret';
  const verdict = `Live tokens: ${list.tokens.length}. Those ${none} in this region: ${unrotated.length}.`;
  const nextStep =
    'Revoke any of those that nobody can account for. To declare tokens like the others, run ' +
    '`enkryptify-rotator tokens --settings`.';
  return {
    ok: true,
    data: { ...data, notes },
    lines: [
      ...tokenTable(list.tokens, holders, gaps, clock.now(), (text) => terminal.clean(text)),
      ...(notes.length > 0 ? ['', ...notes.map((text) => ({ label: 'Note', text }))] : []),
      ...conclusion(true, verdict, unrotated.length > 0 ? nextStep : undefined),
    ],
  };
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

function viewNotes({ name }: Deployment, { tokens, listedBy }: TokenList): string[] {
  const isOneMembers = tokens.length > 0 && tokens.every(({ isOwner }) => isOwner);
  return [
    ...(listedBy === 'manager' ? [`This is the manager's view, as ${name} holds no token that may list.`] : []),
    ...(isOneMembers ? ['One member owns all of these. Unless that member is an admin, the list hides others.'] : []),
  ];
}

function publishedHolder(holder: ListedHolder | undefined): object {
  const { secret, role, rotationIsOff } = holder ?? {};
  // Programs written for 0.3.0 expect the role "in use" for a retired secret's token.
  const held = role === 'retired' ? { role: 'in use', retired: true } : { role };
  return { secret, ...held, rotationIsOff };
}
