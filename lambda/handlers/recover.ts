import { type Advice, advise, RUN_RECOVER } from '../advice';
import { showValue, withListing } from '../enkryptify/tokens';
import { TRIES_FOR_NEW_TOKEN } from '../enkryptify/workspace';
import { hasCode, isTransient, TransientError, type Trouble, troubleOf } from '../errors';
import { findLiveToken } from '../evidence/find-live-token';
import { clearPending, end } from '../rotation/end';
import { promote, promotionOf } from '../rotation/promote';
import { endInFavourOf } from '../rotation/resume';
import type { Run } from '../run';
import { tokenIn } from '../secret-value';
import { respectBackOff } from '../state/back-off';
import { withNote } from '../state/rotation';
import { strayFromValue } from '../state/strays';
import { beginRestore, replaceStrays } from '../state/transitions';
import { readWithRetries } from '../store/labels';
import { blockingVersion } from '../store/secret';
import { type Health, type HealthReading, openJournal, readHealth } from './health';
import { mend } from './mend';
import { tidy } from './tidy';

/** The advice is there if it could not finish. */
export interface Recovery extends Health, Partial<Advice> {
  readonly actions: readonly string[];
}

/**
 * What the check does, with no back-off, and two things that take a person's decision: it puts back a live token from
 * wherever one is, and it clears an AWSPENDING that blocks rotation.
 */
export async function recover(run: Run): Promise<Recovery> {
  const blocker = await openJournal(run);
  await run.journal.catchUp();
  const actions: string[] = [];
  const troubles: (Trouble & Advice)[] = [];
  /** Gives false when the later steps must not go on: the rotation is in doubt, or the check is to complete it. */
  const attempt = async (step: Promise<string | undefined>): Promise<boolean> => {
    try {
      actions.push(...[await step].filter((action) => action !== undefined));
      return true;
    } catch (error) {
      troubles.push(troubleOf(error));
      return hasCode(error, 'token-lost') || (run.journal.state.rotation.phase === 'idle' && !isTransient(error));
    }
  };

  // Without knowing what the journal holds, the only safe thing is to put a live token back.
  const { loaded } = run.journal;
  if (!loaded || (run.journal.leasedForMs === 0 && (await attempt(mend(run, undefined, true))))) {
    const before = actions.length;
    await attempt(restore(run, await readHealth(run)));
    if (actions.length > before) troubles.length = 0; // what failed for want of a live token is mended
    if (loaded && run.journal.state.rotation.phase === 'idle') await attempt(clearBlockingPending(run));
  }
  const reading = await readHealth(run);
  const tidied = await tidy(run, reading).catch(() => ({ health: reading.health, actions: [] }));
  const { health } = tidied;
  const problems = [...new Set([...troubles.map(({ problem }) => problem), ...health.problems])];
  const last = troubles.at(-1);
  const advice = last && adviceAfter(last, health, loaded ? undefined : blocker);
  return { ...health, blocker, actions: [...actions, ...tidied.actions], problems, ...advice };
}

function adviceAfter({ nextStep, remedy, section }: Advice, health: Health, unreadJournal: Advice | undefined): Advice {
  // The journal may hold the live token, so none is to be created before it has been read.
  if (unreadJournal) {
    const again = `${unreadJournal.nextStep} Then run \`enkryptify-rotator recover\` again.`;
    return advise(unreadJournal.remedy, again, unreadJournal.section);
  }
  if (health.token !== 'live' || health.rotation === 'stuck') return advise(remedy, nextStep, section);
  // The rotation that failed has been cleared away, so nothing will retry it.
  const thenRotate = 'Once the cause is gone, run `enkryptify-rotator rotate`.';
  return remedy === 'recover' ? advise('rotate', thenRotate) : advise(remedy, `${nextStep} ${thenRotate}`, section);
}

async function restore(run: Run, { health, snapshot, current }: HealthReading): Promise<string | undefined> {
  if (health.token !== 'dead' && health.token !== 'invalid') return undefined;
  const { token, place } = await findLiveToken(run, snapshot);
  // The live token shows that Enkryptify is not rejecting every token, so now a 401 means what it says.
  if (current && (await run.workspace.tryAndList(current, { comparedWith: [token.token] })).state !== 'dead')
    return undefined;

  const attempt = { id: 'restore', oldToken: token, recoveringLostToken: true };
  respectBackOff(run, attempt, true);
  const open = run.journal.state.rotation;
  if (open.phase === 'calling') await endInFavourOf(run, open, token);
  if (open.phase === 'issued') await end(run, open, { outcome: 'superseded', by: token });
  const problem = `The secret held ${current ? `the dead token ${showValue(current)}` : 'no token'}.`;
  const rotation = withNote(run, promotionOf(run, token, snapshot.current), `a live token was put back from ${place}`);
  // Consumers are failing, and no token is at risk, so this does not wait for a journal that needs mending.
  const unlessJournal = (error: unknown): void => {
    if (!hasCode(error, 'journal')) throw error;
  };
  await beginRestore(run, rotation, attempt, { problem, ...RUN_RECOVER }).catch(unlessJournal);
  await promote(run, rotation, true).catch(unlessJournal);
  return `${problem} Put the live token ${showValue(token)} back, from ${place}. The value that it replaced is now AWSPREVIOUS.`;
}

async function clearBlockingPending(run: Run): Promise<string | undefined> {
  const labels = await run.secret.describe();
  const blocking = blockingVersion(labels);
  if (!blocking) return undefined;
  const pending = tokenIn((await readWithRetries(run, blocking))?.text);
  const current = labels.current ? tokenIn((await readWithRetries(run, labels.current))?.text) : undefined;

  if (pending && pending.token !== current?.token) {
    const { state, listed } = await run.workspace.tryAndList(pending, { tries: TRIES_FOR_NEW_TOKEN });
    if (state !== 'dead' && !(current && (await run.workspace.tryAndList(current)).state === 'live')) {
      const problem = `AWSPENDING is kept, because its token ${showValue(pending)} may be the only live one.`;
      throw new TransientError('enkryptify', problem);
    }
    const stray = strayFromValue(withListing(pending, listed));
    const { strays } = run.journal.state;
    if (!strays.some(({ token }) => token === pending.token) && state !== 'dead')
      await replaceStrays(run, [...strays, stray]);
  }
  if (await run.journal.catchUp()) return undefined; // a retry has just begun
  await clearPending(run, blocking);
  return 'Cleared the failed rotation (its AWSPENDING label), so that rotations and deploys can start again.';
}
