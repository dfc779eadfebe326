import { RECOVER_THEN_ROTATE, RESTORE_A_TOKEN } from '../advice';
import type { Token } from '../enkryptify/replies';
import { findListed, showValue } from '../enkryptify/tokens';
import { isInDoubt, type Liveness } from '../enkryptify/workspace';
import { RotationError, TransientError } from '../errors';
import { differenceOf, type Identity } from '../identity';
import { lookUntil } from '../retry';
import type { View } from '../run';
import { ENKRYPTIFY_STALE_MS } from '../stale-reads';
import { currentSurvivesCall } from '../state/rotation';
import type { Issued } from '../store/journal-state';

export function verifyNewToken(view: View, rotation: Issued): Promise<void> {
  const { call, newToken, oldToken, identity } = rotation;
  if (rotation.rightsConfirmed) return verifyAccepted(view, newToken);
  return call && currentSurvivesCall(rotation) && identity
    ? verifyStrictly(view, newToken, oldToken, identity)
    : verifyLeniently(view, newToken);
}

/**
 * Tests only that Enkryptify accepts the new token, since the create reply has confirmed its rights. A rejection fails
 * the test only if the manager's token is accepted meanwhile, which rules out an outage.
 */
async function verifyAccepted({ workspace }: View, token: Token): Promise<void> {
  const seen = await workspace.tryToken(token.token, { mayBeNew: true, comparedWith: [] });
  const subject = `The new token ${showValue(token)}`;
  if (seen.state === 'dead')
    throw new RotationError('test-failed', `${subject} is rejected. ${seen.problem}`, RECOVER_THEN_ROTATE);
  if (isInDoubt(seen)) throw new TransientError('enkryptify', `${subject} could not be tested. ${seen.problem}`);
}

/** For a token whose predecessor is dead already. Failing would only keep consumers waiting, so doubt passes. */
export async function verifyLeniently({ workspace, log }: View, token: Token): Promise<void> {
  const { state, problem } = await workspace.hurried().tryToken(token.token, { mayBeNew: true });
  if (state === 'rejected') {
    throw new RotationError('token-lost', `The new token ${showValue(token)} is rejected. ${problem}`, RESTORE_A_TOKEN);
  }
  if (state !== 'live') log('warn', 'The token could not be tested, and passes.', { cause: problem });
}

/**
 * For a token whose predecessor still works. Failing costs nothing, so it must be live, and match the old one in name,
 * permission and scope. `askedFor` is given when the token came from our own call.
 */
export async function verifyStrictly(view: View, token: Token, oldToken?: Token, askedFor?: Identity): Promise<void> {
  const failed = (why: string): RotationError =>
    new RotationError('test-failed', `The new token ${showValue(token)} ${why}`, RECOVER_THEN_ROTATE);
  const look = (): Promise<Liveness> =>
    view.workspace.tryAndList(token, { mayBeNew: true, comparedWith: [oldToken?.token] });
  const { state, problem, list, listed } = await lookUntil(view.clock, look, (seen) =>
    seen.list && !seen.listed ? ENKRYPTIFY_STALE_MS : 0,
  );
  if (state === 'dead') throw failed(`is rejected. ${problem}`);
  if (!list) {
    const why = `The new token ${showValue(token)} could not be tested. ${problem ?? 'It may not list tokens.'}`;
    throw new TransientError('enkryptify', why);
  }
  if (!listed && askedFor && state === 'live') return view.log('warn', 'The new token works, but is not listed yet.');
  if (!listed) throw failed('is not in the token list.');
  const expected = askedFor ?? (oldToken && findListed(list, oldToken, view.clock.now()));
  const difference = expected ? differenceOf(listed, expected) : 'the current one is not in the token list';
  if (difference) throw failed(`differs in name, permission or scope from what it should be: ${difference}.`);
}
