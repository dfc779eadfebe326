import { type Advice, advise, SECTIONS } from '../advice';
import type { Token } from '../enkryptify/replies';
import { showValue, withListing } from '../enkryptify/tokens';
import { hasCode, isTransient, TransientError, type Trouble, troubleOf } from '../errors';
import { judgeStaged } from '../evidence/staged-token';
import { findLiveToken } from '../evidence/token-to-restore';
import { clearPending } from '../rotation/end';
import { restore } from '../rotation/restore';
import type { Run, View } from '../run';
import { tokenIn } from '../secret-value';
import { wasKilledLately } from '../state/killed-values';
import { currentSurvivesCall, inUseByJournal, wasRevokedByRetire } from '../state/rotation';
import { strayFromValue } from '../state/strays';
import { replaceStrays } from '../state/transitions';
import { readWithRetries } from '../store/labels';
import { blockingVersion } from '../store/secret';
import { type HealthReading, openJournal, readHealth } from './health';
import type { Health } from './health-fields';
import { mend } from './mend';
import { tidy } from './tidy';

/** The advice is there if it could not finish. */
export interface Recovery extends Health, Partial<Advice> {
  readonly actions: readonly string[];
  /** Set if the token that was replaced had been revoked by someone else, who may have meant to cut off access. */
  readonly revokedByOthers?: boolean;
}

interface Restored {
  readonly action: string;
  readonly revokedByOthers?: boolean;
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

  // With the journal unreadable, no rotation can be finished safely. A token that is known to be own can be put back.
  const { loaded } = run.journal;
  let restored: Restored | undefined;
  let noLiveToken: Advice | undefined;
  if (!loaded || (run.journal.leasedForMs === 0 && (await attempt(mend(run))))) {
    try {
      restored = await restoreLiveToken(run, await readHealth(run));
    } catch (error) {
      troubles.push(troubleOf(error));
      noLiveToken = troubleOf(error);
    }
    if (restored) {
      actions.push(restored.action);
      troubles.length = 0; // what failed for want of a live token is mended
    }
    if (loaded && run.journal.state.rotation.phase === 'idle') await attempt(clearBlockingPending(run));
  }
  const reading = await readHealth(run);
  const tidied = await tidy(run, reading).catch(() => ({ health: reading.health, actions: [] }));
  const { health } = tidied;
  const problems = [...new Set([...troubles.map(({ problem }) => problem), ...health.problems])];
  const last = noLiveToken ?? troubles.at(-1);
  const advice = last && adviceAfter(last, health, loaded ? undefined : blocker);
  return {
    ...health,
    blocker,
    actions: [...actions, ...tidied.actions],
    problems,
    ...advice,
    revokedByOthers: restored?.revokedByOthers || undefined,
  };
}

function adviceAfter({ nextStep, remedy, section }: Advice, health: Health, unreadJournal: Advice | undefined): Advice {
  // Consumers are failing, and a person can end that at once by choosing among the live tokens that were found.
  if (section === SECTIONS.overwritten && health.token !== 'live') return advise(remedy, nextStep, section);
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

async function restoreLiveToken(run: Run, { health, snapshot, current }: HealthReading): Promise<Restored | undefined> {
  if (health.token !== 'dead' && health.token !== 'invalid') return undefined;
  const found = await findLiveToken(run, snapshot);
  const { token, place } = found;
  // The live token shows that Enkryptify is not rejecting every token, so now a 401 means what it says.
  if (current && (await run.workspace.tryAndList(current, { comparedWith: [token.token] })).state !== 'dead')
    return undefined;

  const revokedByOthers = current && wasRevokedByOthers(run, current);
  await restore(run, found, snapshot.current);
  const held = current ? `the dead token ${showValue(current)}` : 'no token';
  const who = revokedByOthers ? ' The rotator did not revoke it, so someone else did, perhaps to cut off access.' : '';
  const done = `Put the live token ${showValue(token)} back, from ${place}. The value that it replaced is now AWSPREVIOUS.`;
  return { action: `The secret held ${held}.${who} ${done}`, revokedByOthers };
}

/** Whether a dead token is one that the rotator had in use, and that neither it nor time has killed. */
function wasRevokedByOthers({ journal: { state }, clock }: View, { token, expiresAt = Infinity }: Token): boolean {
  const rotationMayHaveKilledIt = state.rotation.phase !== 'idle' && !currentSurvivesCall(state.rotation);
  return (
    inUseByJournal(state, token) !== undefined &&
    !wasKilledLately(state, token) &&
    !wasRevokedByRetire(state, token) &&
    !rotationMayHaveKilledIt &&
    expiresAt > clock.now()
  );
}

async function clearBlockingPending(run: Run): Promise<string | undefined> {
  const labels = await run.secret.describe();
  const blocking = blockingVersion(labels);
  if (!blocking) return undefined;
  const pending = tokenIn((await readWithRetries(run, blocking))?.text);
  const current = labels.current ? tokenIn((await readWithRetries(run, labels.current))?.text) : undefined;

  if (pending && pending.token !== current?.token) {
    const { state, listed, verdict } = await judgeStaged(run, pending, current, true);
    const mayBeNeeded = state !== 'dead' && verdict.whose !== "another's";
    if (mayBeNeeded && !(current && (await run.workspace.tryAndList(current)).state === 'live')) {
      const problem = `AWSPENDING is kept, because its token ${showValue(pending)} may be the only live one.`;
      throw new TransientError('enkryptify', problem);
    }
    const stray = strayFromValue(withListing(pending, listed));
    const isKnown = run.journal.state.strays.some(({ token }) => token === pending.token);
    if (!isKnown && state !== 'dead') await replaceStrays(run, [stray]);
  }
  if (await run.journal.catchUp()) return undefined; // a retry has just begun
  await clearPending(run, blocking);
  return 'Cleared the failed rotation (its AWSPENDING label), so that rotations and deploys can start again.';
}
