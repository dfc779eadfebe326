import { paginateListSecretVersionIds } from '@aws-sdk/client-secrets-manager';
import { findListed, hasPrefix, isLive, prefixOf } from '../lambda/enkryptify/tokens';
import { Workspace } from '../lambda/enkryptify/workspace';
import { revoke } from '../lambda/rotation/revoke';
import { strayFromValue } from '../lambda/rotation/strays';
import type { Run } from '../lambda/run';
import { tokenIn } from '../lambda/secret-value';
import { filled } from '../lambda/store/secret';
import type { Context } from './aws';

/** Every token in any version of the secret, since whoever could read one version could read them all. */
export async function storedTokens({ secrets, terminal }: Context, run: Run): Promise<string[]> {
  terminal.progress("Reading the secret's earlier versions…");
  const tokens = new Set<string>();
  const input = { SecretId: run.secret.id, IncludeDeprecated: true };
  for await (const { Versions = [] } of paginateListSecretVersionIds({ client: secrets }, input)) {
    for (const { VersionId = '' } of Versions) {
      const stored = tokenIn((await run.secret.version(VersionId))?.text);
      if (stored) tokens.add(stored.token);
    }
  }
  return [...tokens];
}

/** The prefixes of those of `tokens` that Enkryptify does not refuse. */
export async function stillWorking(run: Run, tokens: readonly string[]): Promise<string[]> {
  const working: string[] = [];
  for (const token of tokens) if (!(await isRefused(run, token, false))) working.push(prefixOf({ token }));
  return working;
}

/** Revokes those of `tokens` that still live, such as one that was replaced by hand. Gives the prefixes of any left. */
export async function killAll(withManager: Run, tokens: readonly string[]): Promise<string[]> {
  const { token: bearer } = filled(await withManager.secret.labelled('AWSCURRENT')).value;
  // The operator may have no right to read the manager.
  let run = withManager;
  let list = await run.workspace.list([bearer]).catch(() => undefined);
  if (!list && run.workspace.manager) {
    run = { ...run, workspace: new Workspace(run.enkryptify, run.clock) };
    list = await run.workspace.list([bearer]).catch(() => undefined);
  }

  const survivors: string[] = [];
  for (const token of tokens) {
    const now = run.clock.now();
    const listed = list && findListed(list, { token }, now);
    const listedAsDead = listed && !list?.some((other) => hasPrefix(token, other) && isLive(other, now));
    if (listedAsDead || (await isRefused(run, token, !listed))) continue;
    const result = await revoke(run, strayFromValue({ token }), [bearer]).catch(() => 'left');
    if (result === 'left') survivors.push(prefixOf({ token }));
  }
  return survivors;
}

/** Validation is cached at Enkryptify, so where the list does not show it, a dead token gets a while to be refused. */
async function isRefused(run: Run, token: string, patiently: boolean): Promise<boolean> {
  for (const waitMs of patiently ? [1000, 2000, 4000, 8000] : []) {
    if ((await run.workspace.probe(token)).state === 'dead') return true;
    await run.clock.sleep(waitMs);
  }
  return (await run.workspace.probe(token)).state === 'dead';
}
