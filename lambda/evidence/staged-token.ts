/** Finds out whose token is in the pending version, where the journal does not say. */

import { advise, RESTORE_A_TOKEN } from '../advice';
import type { Token } from '../enkryptify/replies';
import { isListDown, type Liveness } from '../enkryptify/workspace';
import { RotationError, TransientError } from '../errors';
import type { View } from '../run';
import { tokenIn } from '../secret-value';
import { credentialsOf } from '../state/rotation';
import { type Verdict, verdictOnEarlier, verdictOnRotated } from './ownership';

/** Whether a token that someone staged as AWSPENDING may take the place of `current`, and whether it works. */
export async function judgeStaged(
  view: View,
  staged: Token,
  current: Token | undefined,
  mayBeNew = false,
): Promise<Liveness & { readonly verdict: Verdict }> {
  const seen = await view.workspace.tryAndList(staged, { tries: 3, mayBeNew, comparedWith: [current?.token] });
  return { ...seen, verdict: verdictOnEarlier(view, staged, seen) };
}

/** The same for the version that a rotation has reserved. It throws while Enkryptify or its list cannot be asked. */
export async function judgeReserved(view: View, token: Token, replaced: Token | undefined): Promise<Verdict> {
  const { rotation } = view.journal.state;
  const current = tokenIn((await view.secret.labelled('AWSCURRENT'))?.text);
  const comparedWith = [current?.token, ...(rotation.phase === 'idle' ? [] : credentialsOf(rotation))];
  const seen = await view.workspace.tryAndList(token, { mayBeNew: true, comparedWith });
  const doubt = `Whose token the pending version holds is not known yet. ${seen.problem}`;
  if (seen.state === 'rejected') throw new RotationError('token-lost', doubt, RESTORE_A_TOKEN);
  if (seen.blocker)
    throw new RotationError('enkryptify', doubt, advise('repair', seen.blocker.nextStep, seen.blocker.section));
  if (seen.state === 'unreachable' || isListDown(seen)) throw new TransientError('enkryptify', doubt);
  // A dead token in the rotation's version does not prove that the rotation's call made it. With this verdict, the
  // caller does not promote it, and what the call did is worked out from the token list.
  if (seen.state === 'dead') return { whose: 'cannot tell', why: 'it is dead' };
  return verdictOnRotated(view, token, seen, replaced);
}
