import { advise } from '../advice';
import { findListed, withListing } from '../enkryptify/tokens';
import { RotationError } from '../errors';
import { knownTokenIn } from '../evidence/current-token';
import { findStrays, stillUnsettled } from '../evidence/find-strays';
import { identityFromScratch } from '../evidence/from-scratch';
import { tokensBeforeCall } from '../evidence/lost-token';
import { verdictOnEarlier } from '../evidence/ownership';
import { differenceOf } from '../identity';
import type { View } from '../run';
import { twinOf } from '../state/twin';
import type { Snapshot } from '../store/secret';
import { callerIn, createCall, notCalledYet, type Plan } from './plan';
/**
 * Plans a first token or a reissue. It is an ordinary create, but for one thing: whatever the secret holds may be dead,
 * missing or someone else's, so nothing is taken from it.
 */
export async function planFromScratch(view: View, id: string, snapshot: Snapshot): Promise<Plan> {
  const { config, journal, clock, workspace } = view;
  const { state } = journal;
  if (!workspace.manager) {
    const nextStep =
      "Deploy with a manager secret and the token's name, or store a new token with `enkryptify-rotator import`.";
    throw new RotationError('bad-config', 'A reissue needs a manager to create the token.', advise('deploy', nextStep));
  }
  const list = (await workspace.list([])) ?? [];
  const identity = identityFromScratch(view, list);
  if (!identity) throw rightsUnknown('none are declared, and the journal remembers none');

  const now = clock.now();
  const inSecret = knownTokenIn(state, snapshot.current);
  // If someone has saved the manager's token here, it must not be copied to this secret's journal.
  const stored = inSecret?.token === workspace.manager.token ? undefined : inSecret;
  const listed = stored && findListed(list, stored, now);
  // A person may have stored a token with fewer rights since the last rotation, and must not get the old ones back.
  const difference = !config.declared && listed?.name === identity.name && differenceOf(listed, identity);
  if (difference)
    throw rightsUnknown(`the secret's token differs from the one that the journal remembers: ${difference}`);
  const oldToken = stored && withListing(stored, listed);
  const isOwn = oldToken && verdictOnEarlier(view, oldToken, { listed }).whose === 'own';
  const twin = twinOf(state, oldToken?.token)?.token;
  const { call, warnings } = createCall(config, state.lifetimeMs ?? 0);
  const caller = callerIn(view, list);
  return {
    rotation: {
      ...notCalledYet(view, id, snapshot),
      fromScratch: true,
      call,
      identity,
      oldToken,
      revokeAfterPromotion: [isOwn ? oldToken : undefined, twin].filter((token) => token !== undefined),
      caller: caller?.createdById,
      tokensBeforeCall: tokensBeforeCall(list, identity, now),
    },
    updates: {
      strays: await findStrays(view, snapshot, oldToken, list),
      unansweredCalls: stillUnsettled(state, list, now),
    },
    before: {},
    caller,
    warnings,
  };
}

function rightsUnknown(why: string): RotationError {
  const nextStep =
    "Declare the token's permission and scope, and deploy. Or store a new token with `enkryptify-rotator import`.";
  return new RotationError(
    'bad-config',
    `Nothing says what rights the new token should have: ${why}.`,
    advise('deploy', nextStep),
  );
}
