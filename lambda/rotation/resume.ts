import type { Token } from '../enkryptify/replies';
import { showValue } from '../enkryptify/tokens';
import { hasCode, quote, RotationError } from '../errors';
import { decideAfterCall } from '../evidence/lost-reply';
import { verifyNewToken } from '../evidence/new-token';
import { judgeReserved } from '../evidence/staged-token';
import { sameIdentity } from '../identity';
import type { Run, View } from '../run';
import { tokenIn } from '../secret-value';
import { respectBackOff } from '../state/back-off';
import { baseOf, credentialsOf, currentSurvivesCall, withNote } from '../state/rotation';
import { issuedBy, recordIssued } from '../state/transitions';
import { Overtaken } from '../store/journal';
import type { Calling, Issued } from '../store/journal-state';
import type { Snapshot } from '../store/secret';
import { callUntilIssued, declareNext, stopOrWait } from './call';
import { end } from './end';
import { endIfOver, operatorsToken, promote } from './promote';
import { saveAnywhere } from './save';
import { start } from './start';

/** Either there is a token that belongs in AWSCURRENT, or the journal has no open rotation any more. */
export type Resumed = Issued | { readonly phase: 'idle' };

const IDLE = { phase: 'idle' } as const;

/**
 * Takes up the journal's open rotation, for a retry, the check and `recover` alike. In doubt it throws. `wantedAs` is
 * the id of the rotation that Secrets Manager is waiting on, if there is one. Without it, no call is repeated.
 */
export async function resume(run: Run, snapshot: Snapshot, wantedAs?: string): Promise<Resumed> {
  const { rotation } = run.journal.state;
  switch (rotation.phase) {
    case 'idle':
      return IDLE;
    case 'issued':
      return resumeIssued(run, rotation, snapshot);
    case 'calling': {
      const found = await findUnjournalledToken(run, rotation, snapshot);
      if (!found) return resumeCalling(run, rotation, snapshot, wantedAs);
      const issued = issuedBy(withNote(run, rotation, 'found a token that the journal lacked'), found);
      // Store the token before testing it. A test marks it as used in Enkryptify's list, and if its value were lost
      // after that, lost-token.ts could not recognise it, since it takes only a token that has never been used.
      if (run.memory.unsaved) await recordIssued(run, issued).catch(() => saveAnywhere(run, issued, snapshot.current));
      return resumeIssued(run, issued, snapshot);
    }
  }
}

async function resumeCalling(run: Run, rotation: Calling, snapshot: Snapshot, wantedAs?: string): Promise<Resumed> {
  if (run.journal.leasedForMs > 0) {
    throw new Overtaken(`Another invocation holds the lease for ${Math.ceil(run.journal.leasedForMs / 1000)} s more.`);
  }
  const stored = await operatorsToken(run, rotation, snapshot.current);
  if (stored) return endInFavourOf(run, rotation, stored.by);

  if (wantedAs === rotation.id && planStillHolds(run, rotation, snapshot)) {
    respectBackOff(run, rotation);
    return callUntilIssued(run, await declareNext(run, { ...rotation, firstCalledAt: 0 }, { to: 'repeat' }));
  }

  const decision = await decideAfterCall(run, rotation).catch(async (error: unknown) => {
    // None of the rotation's credentials works any more. A live token that a person has rolled back to is the way out.
    if (!hasCode(error, 'token-lost')) throw error;
    const rolledBack = await operatorsToken(run, rotation, snapshot.current, true).catch(() => undefined);
    if (!rolledBack) throw error;
    return { to: 'give-way', by: rolledBack.by } as const;
  });
  if (decision.to === 'give-way') return endInFavourOf(run, rotation, decision.by);
  if (decision.to === 'start-over') return startOver(run, rotation, snapshot, wantedAs);
  const sameToken = tokenIn(snapshot.current?.text)?.token === rotation.oldToken?.token;
  const mayRepeat = decision.to === 'repeat' && wantedAs !== undefined && sameToken;
  if (decision.to !== 'recover' && !mayRepeat) throw await stopOrWait(run, rotation, decision);

  const recoveringLostToken = decision.to === 'recover';
  respectBackOff(run, { ...rotation, recoveringLostToken });
  // A repeat gets a JWT with its full 15 minutes, if it can.
  const jwt =
    mayRepeat &&
    rotation.jwt &&
    rotation.oldToken &&
    (await run.enkryptify.exchange(rotation.oldToken.token).catch(() => undefined));
  return callUntilIssued(run, await declareNext(run, { ...rotation, jwt: jwt || rotation.jwt }, decision));
}

/**
 * Whether a declared token's create, which certainly had no effect, can be sent again as it was planned. Planning again
 * would read the list again, and when a whole fleet meets the rate limit, those calls keep its tokens from being made.
 */
function planStillHolds({ config }: View, rotation: Calling, { current }: Snapshot): boolean {
  const { fromScratch, callsInDoubt, identity, base } = rotation;
  const isAsDeclared = identity && config.declared && sameIdentity(identity, config.declared);
  return Boolean(fromScratch && callsInDoubt === 0 && isAsDeclared && baseOf(current).id === base.id);
}

/**
 * Ends the rotation in favour of the token `by`. Ending revokes the standby token, so that is first used to look for
 * what the rotation's call left behind: `by` may belong to another member, whose list would not show it.
 */
export async function endInFavourOf(run: Run, rotation: Calling, by: Token): Promise<Resumed> {
  const decision = await decideAfterCall(run, rotation).catch(() => undefined);
  if (!decision || decision.to === 'cannot-tell') {
    run.log(
      'warn',
      `The rotation may have left an unused token. Look in Enkryptify for one named ${quote(rotation.identity?.name ?? by.name)}.`,
    );
  }
  const lost = decision?.to === 'recover' && decision.lostToken ? [decision.lostToken] : [];
  const strays = [...lost, ...(decision && 'strays' in decision ? decision.strays : [])];
  const recoveringLostToken = rotation.recoveringLostToken || decision?.to === 'recover';
  const ended = withNote(run, { ...rotation, recoveringLostToken }, `giving way to token ${showValue(by)}`);
  await end(run, ended, {
    outcome: 'superseded',
    by,
    strays,
  });
  return IDLE;
}

async function startOver(run: Run, rotation: Calling, snapshot: Snapshot, wantedAs?: string): Promise<Resumed> {
  try {
    if (wantedAs) return await start(run, wantedAs, snapshot);
  } catch (error) {
    // A rotation that can no longer start must not keep its standby token, or stand in the way of the cure.
    const lasting = hasCode(error, 'backing-off')
      ? await wasRevoked(run, rotation)
      : error instanceof RotationError && !error.transient;
    if (lasting && run.journal.state.rotation === rotation) await end(run, rotation, { outcome: 'dropped' });
    throw error;
  }
  await end(run, rotation, { outcome: 'dropped' });
  return IDLE;
}

/** Asked while an attempt waits, since the standby token must not outlive a token that someone revoked. */
async function wasRevoked({ workspace }: View, { oldToken, standby }: Calling): Promise<boolean> {
  if (!standby || !oldToken) return false;
  return (await workspace.tryAndList(oldToken, { comparedWith: [standby.token] })).state === 'dead';
}

/** Takes a token to AWSCURRENT within one invocation. One that has just arrived is stored, and then tested if it can wait. */
export async function testAndPromote(run: Run, rotation: Issued, snapshot: Snapshot): Promise<void> {
  if (run.memory.unsaved) {
    await saveAnywhere(run, rotation, snapshot.current);
    if (currentSurvivesCall(rotation) && (await resumeIssued(run, rotation, snapshot)).phase === 'idle') return;
  }
  await promote(run, rotation);
}

async function resumeIssued(run: Run, rotation: Issued, { current }: Snapshot): Promise<Resumed> {
  if (await endIfOver(run, rotation, current)) return IDLE;
  try {
    await verifyNewToken(run, rotation);
    return rotation;
  } catch (error) {
    if (!hasCode(error, 'test-failed', 'token-lost')) throw error;
    // Where this was the only token, it is given up only once its lease is over, and only if others are accepted.
    const comparedWith = credentialsOf(rotation);
    const isGone = async (): Promise<boolean> =>
      rotation.leaseUntil > 0 &&
      rotation.leaseUntil < run.clock.now() &&
      (await run.workspace.tryToken(rotation.newToken.token, { comparedWith })).state === 'dead';
    if (error.code === 'token-lost' && !(await isGone())) throw error;
    await end(run, withNote(run, rotation, error.problem), { outcome: 'rejected' });
    if (rotation.fromScratch) throw error; // nothing else would say why the secret still has no token
    return IDLE;
  }
}

/** A new token that reached this function's memory or the pending version, and not the journal. */
async function findUnjournalledToken(view: View, rotation: Calling, { labels }: Snapshot): Promise<Token | undefined> {
  const { memory, secret } = view;
  if (memory.unsaved?.callDeadline === rotation.callDeadline) return memory.unsaved.token;
  // A version that has lost its label does not survive a change of KMS key. Its token is then recovered as a lost one.
  const { versionId } = rotation;
  const version = await (labels.pending === versionId
    ? secret.version(versionId)
    : secret.versionIfReadable(versionId));
  const stored = tokenIn(version?.text);
  if (!stored || stored.token === rotation.oldToken?.token) return undefined;
  return (await judgeReserved(view, stored, rotation.oldToken)).whose === 'own' ? stored : undefined;
}
