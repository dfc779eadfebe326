import type { Token } from '../enkryptify/replies';
import { showValue, withListing } from '../enkryptify/tokens';
import { isInDoubt } from '../enkryptify/workspace';
import { TransientError } from '../errors';
import { verdictOnEarlier } from '../evidence/ownership';
import { retry } from '../retry';
import type { Run, View } from '../run';
import { tokenIn } from '../secret-value';
import { SECRETS_MANAGER_STALE_MS, whileStale } from '../stale-reads';
import { wasKilledLately } from '../state/killed-values';
import { baseOf, credentialsOf, isOwnVersion, NO_VERSION, ownVersionId, savedSince, withNote } from '../state/rotation';
import { recordIssuedIfPossible } from '../state/transitions';
import { isStoreError } from '../store/errors';
import { Overtaken } from '../store/journal';
import type { Issued, Rotation } from '../store/journal-state';
import type { Version } from '../store/secret';
import { end } from './end';
import { nextValue, withId } from './next-value';

/** Makes the new token AWSCURRENT, keeping whatever else was saved meanwhile, and ends the rotation. */
export async function promote(run: Run, issued: Issued): Promise<void> {
  let rotation = issued;
  const useNewVersion = async (current: Version, why: string): Promise<void> => {
    const versionId = ownVersionId(rotation.newToken.token, current.id, rotation.versionId);
    rotation = withNote(run, { ...rotation, versionId, base: baseOf(current) }, why);
    await recordIssuedIfPossible(run, rotation);
  };

  await recordIssuedIfPossible(run, rotation);
  const startedAt = run.clock.now();
  const policy = whileStale(2 * SECRETS_MANAGER_STALE_MS, (error) => isStoreError(error, 'conflict', 'not-found'));
  const moved = await retry(run.clock, policy, async () => {
    // An older AWSCURRENT that outlasts any stale read is a rollback.
    const isFresh = run.clock.now() - startedAt > SECRETS_MANAGER_STALE_MS;
    const read = await run.secret.labelled('AWSCURRENT');
    if (await endIfOver(run, rotation, read)) return false;
    const text = await nextValue(run, rotation, read);
    const current = read ?? rotation.base;
    if (savedSince(current, rotation) || (current.id !== rotation.base.id && isFresh)) {
      await useNewVersion(current, 'the secret was saved midway, and its other fields are kept');
    }
    if (!(await stage(run, rotation, current, text))) {
      await useNewVersion(current, "the rotation's own version could not take the token");
      if (!(await stage(run, rotation, current, text)))
        throw new Overtaken('No version of the secret would take the new token.');
    }
    await moveCurrent(run, rotation.base.id, rotation.versionId);
    return true;
  });
  if (moved) await endPromoted(run, rotation);
}

/** The one way that AWSCURRENT moves. It fails with a conflict unless version `from` still holds the label. */
export async function moveCurrent(
  { secret, log, metric }: Pick<Run, 'secret' | 'log' | 'metric'>,
  from: string,
  to: string,
): Promise<void> {
  try {
    await secret.move('AWSCURRENT', from === NO_VERSION ? undefined : from, to);
  } catch (error) {
    // If the role may not move labels, consumers may be left with a dead token. PutSecretValue can move AWSCURRENT
    // too, and that permission was tested before the rotation began. So the new token is written as another version.
    const [version, current] = isStoreError(error, 'denied')
      ? await Promise.all([secret.version(to), secret.labelled('AWSCURRENT')])
      : [];
    if (!version?.text || current?.id !== from) throw error;
    await secret.put(ownVersionId(from, to), version.text, ['AWSCURRENT', 'AWSPENDING']);
    log('error', `The new token was promoted by writing another version. ${(error as Error).message}`);
    metric('RotationFailed', 1);
  }
}

/** Ends a rotation whose token is in AWSCURRENT already, or has lost to an operator's. Says whether it did. */
export async function endIfOver(run: Run, rotation: Issued, current: Version | undefined): Promise<boolean> {
  if (tokenIn(current?.text)?.token === rotation.newToken.token) {
    await endPromoted(run, rotation);
    return true;
  }
  const winner = await operatorsToken(run, rotation, current);
  if (winner) await end(run, rotation, { outcome: 'superseded', ...winner });
  return winner !== undefined;
}

/**
 * A different token that someone stored in the middle of the rotation. Unless it is proven dead, it wins over ours. One
 * in a version from before the rotation may be a stale read, so that counts only with `evenIfOlder`.
 */
export async function operatorsToken(
  view: View,
  rotation: Rotation,
  current: Version | undefined,
  evenIfOlder = false,
): Promise<{ by: Token; mayBeMistake: boolean } | undefined> {
  const stored = current && (evenIfOlder || savedSince(current, rotation)) ? tokenIn(current.text) : undefined;
  const comparedWith = credentialsOf(rotation);
  if (!stored || comparedWith.includes(stored.token) || wasKilledLately(view.journal.state, stored.token))
    return undefined;
  const seen = await view.workspace.tryAndList(stored, { mayBeNew: true, comparedWith });
  const { state, problem, listed } = seen;
  if (isInDoubt(seen)) {
    const doubt = `Token ${showValue(stored)} was stored in the middle of the rotation, and cannot be tested. ${problem}`;
    throw new TransientError('enkryptify', doubt);
  }
  // The manager's token never wins: it must reach neither this secret's journal nor its consumers.
  if (stored.token === view.workspace.manager?.token) return undefined;
  const mayBeMistake = verdictOnEarlier(view, stored, seen).whose !== 'own';
  return state === 'dead' ? undefined : { by: withListing(stored, listed), mayBeMistake };
}

async function endPromoted(run: Run, rotation: Issued): Promise<void> {
  run.observed.currentWorks = true;
  const newToken = await withId(run, rotation.newToken);
  await end(run, { ...rotation, newToken }, { outcome: rotation.call ? 'rotated' : 'promoted' });
}

/** Makes sure that the rotation's version holds the new token. False if it cannot, since versions are immutable. */
async function stage(run: Run, rotation: Issued, current: Version, text: string): Promise<boolean> {
  const { versionId, newToken, base } = rotation;
  const existing = await run.secret.versionIfReadable(versionId);
  if (existing) return tokenIn(existing.text)?.token === newToken.token;
  if (run.secret.unreadable.has(versionId)) return false;
  if (current.id !== base.id) return true; // a stale read must not give its shape; the move will fail and be repeated
  try {
    await run.secret.put(versionId, text, 'AWSPENDING');
    return true;
  } catch (error) {
    // Secrets Manager may refuse a Put to a rotation's version from outside that rotation's steps, so the caller tries
    // a version of our own. If one of ours is refused too, the fault is in the role or the key, and the error is thrown.
    if (isStoreError(error, 'conflict') || (isStoreError(error, 'refused', 'denied') && !isOwnVersion(versionId)))
      return false;
    throw error;
  }
}
