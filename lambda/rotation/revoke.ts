import { advise } from '../advice';
import { SECOND } from '../clock';
import { hasStatus } from '../enkryptify/client';
import { findListed, isLive, showToken } from '../enkryptify/tokens';
import type { Credentials } from '../enkryptify/workspace';
import { messageOf, RotationError } from '../errors';
import { mayRevoke } from '../evidence/bounds';
import type { Run } from '../run';
import { withoutValue } from '../state/strays';
import type { Reviewed } from '../state/transitions';
import type { Stray } from '../store/journal-state';

/** Revokes the strays that are marked for it. A failure fails nothing else: the stray stays, for the check to retry. */
export async function revokeOurs(run: Run, strays: readonly Stray[], own: Credentials): Promise<Reviewed> {
  const left = strays.filter(({ oursToRevoke }) => !oursToRevoke);
  const revoked: Stray[] = [];
  let failure: unknown;
  const marked = strays.filter(({ oursToRevoke }) => oursToRevoke);
  // Those without a value go first, while the others can still serve as credentials.
  const credentials = [...own, ...marked.map(({ token }) => token)];
  for (const stray of marked.toSorted((a, b) => Number(Boolean(a.token)) - Number(Boolean(b.token)))) {
    let cause = 'Enkryptify did not confirm it, or time ran out.';
    try {
      const result = run.clock.remainingMs() > 20 * SECOND ? await revoke(run, stray, credentials) : 'left';
      if (result === 'revoked') revoked.push(stray);
      if (result !== 'left') run.observed.dead.push(stray);
      if (result !== 'left') continue;
    } catch (error) {
      cause = messageOf(error);
      failure = error;
    }
    run.log('warn', 'A token could not be revoked. The check tries again.', { stray: withoutValue(stray), cause });
    left.push(stray);
  }
  run.observed.revoked.push(...revoked);
  return { left, revoked, failure };
}

/** `revoked`: Enkryptify confirmed our call. `dead`: it proved to be dead some other way. */
export async function revoke(run: Run, stray: Stray, own: Credentials): Promise<'revoked' | 'dead' | 'left'> {
  const { workspace, enkryptify, clock } = run;
  const { token, id } = stray;
  const accepted = (call: Promise<void>): Promise<boolean> =>
    call.then(
      () => true,
      (error: unknown) => (hasStatus(error, 400, 401, 403, 404, 405, 409) ? false : Promise.reject(error)),
    );
  // A token that revokes itself proves that the id is still its own, and needs nobody else to be able to see it.
  if (token && id && (await accepted(enkryptify.revoke(token, id)))) return 'revoked';
  const tried = token && (await workspace.tryToken(token, { comparedWith: own })).state;
  if (tried === 'dead') return 'dead';

  const credentials = [...own, token];
  const list = (await workspace.list(credentials)) ?? [];
  const listed = token
    ? findListed(list, { token, id }, clock.now())
    : list.find((other) => other.prefix === stray.prefix && other.id === id);
  if (!listed || listed.id !== (id ?? listed.id)) return 'left';
  if (!isLive(listed, clock.now())) return 'dead';
  if (!(await mayRevoke(run, list, listed, tried === 'live' ? token : undefined, own[0]))) {
    const problem = `Token ${showToken(listed)} is left alone, since only the journal says that it is this secret's.`;
    const nextStep = `If nothing uses it, run \`enkryptify-rotator revoke ${listed.id}\`.`;
    throw new RotationError('token-unverified', problem, advise('repair', nextStep));
  }
  const call = workspace.authorized(credentials, (bearer) => enkryptify.revoke(bearer, listed.id));
  return (await accepted(call)) ? 'revoked' : 'left';
}
