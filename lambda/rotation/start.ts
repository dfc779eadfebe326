import { followedBy, RECOVER_THEN_ROTATE } from '../advice';
import { isoTime } from '../clock';
import { isStandbyName } from '../enkryptify/tokens';
import { RotationError } from '../errors';
import { FIRST_TOKEN } from '../evidence/from-scratch';
import type { Run, View } from '../run';
import { tokenIn } from '../secret-value';
import { respectBackOff } from '../state/back-off';
import { unneededOwnToken } from '../state/strays';
import { declareCall, recordWaiting } from '../state/transitions';
import { Overtaken } from '../store/journal';
import type { Calling, Issued, State } from '../store/journal-state';
import { describeRotation } from '../store/labels';
import type { Snapshot } from '../store/secret';
import { callUntilIssued, requireTime } from './call';
import type { Plan } from './plan';
import { preflight } from './preflight';
import { revokeOurs } from './revoke';
import { StandbyUnanswered, withStandby } from './standby';

/** Checks all that can be checked, creates the standby token, journals the intent and makes the irreversible call. */
export async function start(run: Run, id: string, snapshot: Snapshot): Promise<Issued> {
  respectBackOff(run, { id, oldToken: tokenIn(snapshot.current?.text) });
  const prepare = async (isSecondPlan = false): Promise<{ planned: Plan; first: Calling }> => {
    const planned = await preflight(run, id, snapshot);
    await requireStillWanted(run, id, snapshot);
    // The standby token is created before the call is journalled. If the journal refuses writes, each attempt would
    // leave one more live standby token behind. So if the journal is missing, or the list shows such a leftover, write
    // to the journal first: a failure then stops the attempt before it creates a token.
    const hasLeftOne = planned.updates.strays?.some(({ name, token }) => isStandbyName(name) && !token);
    if (run.journal.missing || (hasLeftOne && !isSecondPlan)) await recordWaiting(run, id);
    return { planned, first: await withStandby(run, planned.rotation, planned.before, snapshot) };
  };
  // If the standby token's own reply is lost, the second plan finds that token in the list, to be revoked.
  const { planned, first } = await prepare()
    .catch((error: unknown) => (error instanceof StandbyUnanswered ? prepare(true) : Promise.reject(error)))
    .catch(async (error: unknown) => {
      if (error instanceof StandbyUnanswered) await recordWaiting(run, id, true);
      throw error;
    });
  for (const warning of planned.warnings) run.log('warn', warning);
  const versions = [...run.secret.unreadable];
  if (versions.length > 0) run.log('warn', 'These versions cannot be read, and may hold live tokens.', { versions });

  const { fallback, before, updates } = planned;
  const declareFallback =
    fallback &&
    (async (refusal: RotationError): Promise<Calling> =>
      declare(run, await withStandby(run, fallback, before, snapshot), {
        renewalRefused: refusedRenewal(fallback, refusal),
      }));
  return callUntilIssued(run, await declare(run, first, updates), declareFallback);
}

/** The rotation goes on with a plain rotate call and succeeds, so only this record lets the check page for the refusal. */
function refusedRenewal(
  { invalidatedByCall, nextTwin }: Calling,
  { problem, advice }: RotationError,
): State['renewalRefused'] {
  const expiresAt = invalidatedByCall?.expiresAt ?? 0;
  const thenRotate = `Then run \`enkryptify-rotator rotate\`${nextTwin ? ' twice, to renew both tokens' : ''}.`;
  return {
    problem: `A token that expires at ${isoTime(expiresAt)} could not be renewed. ${problem}`,
    ...followedBy(advice, thenRotate),
    expiresAt,
  };
}

async function requireStillWanted(view: View, id: string, { current }: Snapshot): Promise<void> {
  requireTime(view);
  const labels = await (id === FIRST_TOKEN ? view.secret.describe() : describeRotation(view, id));
  if (labels.rotationEnabled !== false && labels.current === current?.id) return;
  const problem = labels.rotationEnabled === false ? 'Rotation is switched off' : 'AWSCURRENT has just moved';
  throw new RotationError('rotation-over', `${problem}, so this rotation does not start.`, RECOVER_THEN_ROTATE);
}

/**
 * A new standby token is revoked at once if another invocation wrote the entry first. After any other failure the intent
 * may have landed on an earlier try, so the token stays, and the check revokes it if no rotation claims it.
 */
async function declare(run: Run, rotation: Calling, updates?: Partial<State>): Promise<Calling> {
  const earlier = run.journal.state.rotation;
  try {
    return await declareCall(run, rotation, updates);
  } catch (error) {
    const { standby, oldToken } = rotation;
    const isNew = standby && (earlier.phase === 'idle' || earlier.standby?.token !== standby.token);
    if (isNew && error instanceof Overtaken) {
      await revokeOurs(run, [unneededOwnToken(standby)], [oldToken?.token]);
    }
    throw error;
  }
}
