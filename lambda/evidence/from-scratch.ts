/**
 * When may the manager create a token that is no copy of a live one? Once, for a declared secret that has never held a
 * token, and after that only when a person asks for a reissue. Its rights never come from the secret's value.
 */

import { type Advice, advise, IMPORT_A_TOKEN, REISSUE } from '../advice';
import type { Config } from '../config';
import type { ListedToken } from '../enkryptify/replies';
import { hasCode, RotationError } from '../errors';
import { type Identity, identityOf } from '../identity';
import type { View } from '../run';
import { ownVersionId } from '../state/rotation';
import type { Snapshot } from '../store/secret';
import { requireToken } from './current-token';

/** The id under which the check, `recover` and a deploy create the first token. */
export const FIRST_TOKEN = ownVersionId('first token');

/** What a declared secret that has never held a token is waiting for. Undefined for any other secret. */
export async function awaitedBy(view: View, snapshot: Snapshot): Promise<'manager' | 'creation' | undefined> {
  const { config, workspace } = view;
  if (!config.declared || !workspace.manager || !view.journal.loaded) return undefined;
  const isUnfilled = await requireToken(view, snapshot).then(
    () => false,
    (error: unknown) => (hasCode(error, 'unfilled', 'bad-value') ? error.code === 'unfilled' : Promise.reject(error)),
  );
  view.observed.hasNoToken = isUnfilled;
  if (!isUnfilled) return undefined;
  return (await workspace.manager.isUnfilled()) ? 'manager' : 'creation';
}

export function awaitingManager({ managerArn }: Config): RotationError {
  const problem = `The token cannot be created yet, because the manager secret ${managerArn} has no token.`;
  const nextStep = "Deploy the manager first, and store a token in the manager's secret with the command `import`.";
  return new RotationError('unfilled', problem, advise('repair', nextStep));
}

export function canReissue(view: Pick<View, 'config' | 'journal'>): boolean {
  return view.config.managerArn !== undefined && identityFromScratch(view) !== undefined;
}

/** The declaration, or else what the journal remembers. `list` helps with the journal of an earlier release. */
export function identityFromScratch(
  { config, journal }: Pick<View, 'config' | 'journal'>,
  list: readonly ListedToken[] = [],
): Identity | undefined {
  if (config.declared) return config.declared;
  const { identity, active, activeSavedByHand } = journal.state;
  const listed = activeSavedByHand ? undefined : list.find(({ id }) => id === active?.id);
  const remembered = identity ?? (listed && identityOf(listed));
  return remembered?.name === config.tokenName ? remembered : undefined;
}

/** How a secret with no live token of its own gets one. */
export function getNewToken(view: Pick<View, 'config' | 'journal'>): Advice {
  return canReissue(view) ? REISSUE : IMPORT_A_TOKEN;
}
