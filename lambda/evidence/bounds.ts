/**
 * What the function may do in Enkryptify, whatever the journal says. Anyone who may call UpdateSecret on the journal can
 * forge an entry, so the journal only says that a call is due. The deployment's settings say what it may touch:
 *
 * - The manager creates only the declared token. With no declaration, it creates only tokens named `tokenName`.
 * - It rotates only a token that it could create, and never itself.
 * - Only these are revoked: a token that could be created, this secret's standby tokens, and a token whose value is
 *   known, if it has the secret's token's name or a version of the secret holds it. With no `tokenName`, the first means
 *   one with the name and rights of the secret's own.
 *
 * With no manager, an open call needs no bound, since it is made with the credentials in its own entry. A rotation's
 * first call needs none either: `rotation/plan.ts` takes it from the settings and the token in AWSCURRENT.
 */
import type { Config } from '../config';
import type { ListedToken } from '../enkryptify/replies';
import { findListed, standbyName } from '../enkryptify/tokens';
import { TransientError } from '../errors';
import { type Identity, sameIdentity } from '../identity';
import { neededLifeMs, pickLifetime } from '../lifetime';
import type { View } from '../run';
import { tokenIn } from '../secret-value';
import { earlierVersions } from '../store/history';
import type { Calling } from '../store/journal-state';
import { tokensBeforeCall } from './lost-token';

type List = readonly ListedToken[];

function mayCreate({ declared, tokenName }: Config, identity: Identity): boolean {
  return declared ? sameIdentity(identity, declared) : identity.name === tokenName;
}

function isManager({ workspace, clock }: View, list: List, listed: ListedToken): boolean {
  return listed === findListed(list, { token: workspace.manager?.token ?? '' }, clock.now());
}

/**
 * The next call of a rotation that the journal has open. A deploy may have renamed the token or changed its rights since
 * that began, so a refusal could cost the token. A lost token that is out of bounds is replaced by a new one instead.
 */
export async function withinBounds(view: View, rotation: Calling): Promise<Calling> {
  const { config, workspace, journal, clock } = view;
  const { call, identity } = rotation;
  if (!workspace.manager) return rotation;
  if (call.route === 'create' && identity && mayCreate(config, identity))
    return { ...rotation, identity: config.declared ?? identity };
  const list = (await workspace.list([])) ?? [];
  const target = list.find(({ id }) => call.route === 'rotate' && id === call.id);
  if (target && mayCreate(config, target) && !isManager(view, list, target)) return rotation;

  const wanted = config.declared ?? (identity && { ...identity, name: config.tokenName ?? '' });
  // Until a call is known to have had an effect, waiting costs nothing. The rotation is planned anew once that is settled.
  if (!wanted || !rotation.recoveringLostToken)
    throw new TransientError(
      'enkryptify',
      "The journal's open call is for another token than the deployment's, and is not repeated.",
    );
  const expiresIn = pickLifetime(journal.state.lifetimeMs ?? 0, neededLifeMs(config));
  const before = tokensBeforeCall(list, wanted, clock.now());
  return { ...rotation, call: { route: 'create', expiresIn }, identity: wanted, tokensBeforeCall: before };
}

/** `value` is the token's value, if Enkryptify has just accepted it. `inUse` is the secret's own token. */
export async function mayRevoke(
  view: View,
  list: List,
  listed: ListedToken,
  value?: string,
  inUse = '',
): Promise<boolean> {
  const { config, secret, clock } = view;
  if (isManager(view, list, listed)) return false;
  const own = findListed(list, { token: inUse }, clock.now());
  if (config.tokenName ? mayCreate(config, listed) : own && sameIdentity(listed, own)) return true;
  if (value && listed.name === (config.tokenName ?? own?.name)) return true; // as when a new token has the wrong rights
  const snapshot = await secret.snapshot();
  if (listed.name === standbyName(config, snapshot.labels)) return true;
  if (!value) return false;
  for await (const version of earlierVersions(secret, snapshot)) if (version.value.token === value) return true;
  return tokenIn(snapshot.current?.text)?.token === value;
}
