import { type Advice, advise } from '../advice';
import type { Token } from '../enkryptify/replies';
import { isStandbyName, showToken, showValue, standbyName, withListing } from '../enkryptify/tokens';
import { isRefused, type Liveness } from '../enkryptify/workspace';
import { RotationError, TransientError, type Trouble, troubleOf } from '../errors';
import { knownTokenIn } from '../evidence/current-token';
import { findStrays, stillLive } from '../evidence/find-strays';
import { type Verdict, verdictOnRetired } from '../evidence/ownership';
import { settledSnapshot } from '../evidence/settled-snapshot';
import { lookUntil } from '../retry';
import { revokeOurs } from '../rotation/revoke';
import type { Run, View } from '../run';
import { tokenIn } from '../secret-value';
import { SECRETS_MANAGER_STALE_MS } from '../stale-reads';
import { hasRoom } from '../state/back-off';
import { tokensIn } from '../state/keep-tokens';
import { wasRevokedByRetire } from '../state/rotation';
import { applyFates, leftoverStandbys, mergeStrays, strayFromValue, unneededOwnToken } from '../state/strays';
import { recordFoundDead, recordRetirement } from '../state/transitions';
import { twinOf } from '../state/twin';
import { withJournal } from '../state/with-journal';
import { Overtaken } from '../store/journal';
import type { Stray } from '../store/journal-state';
import type { Description } from '../store/secret';
import { mend } from './mend';

/** A token as the answer names it, with no value. */
interface Named {
  readonly id?: string;
  readonly prefix: string;
  readonly name?: string;
}

/** The advice is there unless it is `done`. */
export interface Retirement extends Partial<Advice> {
  /** Whether all that was to be revoked is known to be dead. */
  readonly done: boolean;
  readonly actions: readonly string[];
  readonly revoked: readonly Named[];
  readonly mayBeLive: readonly (Named & { readonly role: 'in use' | 'twin' | 'standby' | 'stray' })[];
  readonly problems: readonly string[];
}

/** What is left of the tokens, and what stood in the way. */
interface Outcome {
  readonly left: readonly Stray[];
  /** The secret's token, unless it is known to be dead. */
  readonly inUse?: Token;
  readonly trouble?: Trouble & Advice;
}

/**
 * Revokes the twin, the standby token and the rotator's own strays, and with `revokeInUse` the secret's token too. It
 * needs rotation to be off, which takes the right to call CancelRotateSecret. The right to invoke is not enough.
 */
export async function retire(run: Run, revokeInUse: boolean): Promise<Retirement> {
  await Promise.all([requireRotationOff(run), run.journal.load()]);
  await run.journal.catchUp();
  const actions: string[] = [];
  const { twin, rotation: open } = run.journal.state;
  let outcome: Outcome;
  try {
    // An open rotation may have lost a token that only its standby token can recover, so that comes first.
    const closed = open.phase === 'idle' ? undefined : await mend(run);
    if (closed) actions.push(closed);
    outcome = await withJournal(run, () => revokeAll(run, revokeInUse));
  } catch (error) {
    if (!(error instanceof RotationError)) throw error;
    outcome = { ...(await leftByJournal(run)), trouble: troubleOf(error) };
  }

  const { left, inUse, trouble } = outcome;
  const revoked = run.observed.revoked.map(named);
  const roleOf = ({ token, name }: Stray): 'twin' | 'standby' | 'stray' =>
    token && token === twin?.token ? 'twin' : isStandbyName(name) ? 'standby' : 'stray';
  const mayBeLive = [
    ...(inUse ? [{ ...named(strayFromValue(inUse)), role: 'in use' as const }] : []),
    ...left.map((stray) => ({ ...named(stray), role: roleOf(stray) })),
  ];
  const { problem, ...advice } = trouble ?? {};
  const skipped = [...run.secret.unreadable].map((id) => `Version ${id} cannot be read, and may hold a live token.`);
  const problems = [...(problem ? [problem] : []), ...skipped];
  const done = trouble === undefined;
  run.log('info', 'Retirement.', {
    audit: { outcome: done ? 'retired' : 'not-retired', revoked, mayBeLive, problems },
  });
  for (const token of run.observed.revoked)
    actions.push(`Revoked token ${showToken(token)}${roleOf(token) === 'twin' ? ', the twin' : ''}.`);
  return { done, actions, revoked, mayBeLive, problems, ...advice };
}

/** The caller has just switched rotation off, so a read that says otherwise may be stale. */
async function requireRotationOff({ secret, clock }: View): Promise<void> {
  const look = (): Promise<Description> => secret.describe();
  const last = await lookUntil(clock, look, (seen) => (seen.rotationEnabled ? SECRETS_MANAGER_STALE_MS : 0));
  if (!last.rotationEnabled) return;
  const advice = advise('repair', 'Run `enkryptify-rotator retire`, which switches it off first.');
  throw new RotationError('bad-event', 'Rotation is on, and tokens are retired only while it is off.', advice);
}

async function revokeAll(run: Run, revokeInUse: boolean): Promise<Outcome> {
  const { journal, workspace, clock, config } = run;
  const { state } = journal;
  if (state.rotation.phase !== 'idle') throw new Overtaken('A rotation is still running.');
  const snapshot = await settledSnapshot(run);
  if (snapshot.labels.rotationEnabled) await requireRotationOff(run); // someone may have switched it on again
  const stored = knownTokenIn(state, snapshot.current);
  const twin = twinOf(state, stored?.token)?.token;
  const seen: Liveness | undefined =
    stored && !wasRevokedByRetire(state, stored.token)
      ? await workspace.tryAndList(stored, { comparedWith: [twin?.token] })
      : undefined;
  if (seen?.state === 'unreachable') throw new TransientError('enkryptify', seen.problem ?? '');
  const current = stored && withListing(stored, seen?.listed);
  const list = seen?.list ?? (await workspace.list([twin?.token]).catch(() => undefined));

  // If the secret was overwritten with something that does not work, consumers may hold the twin, as after a rollback.
  // A plain `retire` then only reports it.
  const isOverwritten = seen?.state !== 'live' && stored?.token !== state.active?.token;
  const spare = twin ? [revokeInUse || !isOverwritten ? unneededOwnToken(twin) : strayFromValue(twin)] : [];
  const staged = tokenIn((await run.secret.labelled('AWSPENDING'))?.text);
  const suspects = mergeStrays(
    await findStrays(run, snapshot, current, list),
    [...spare, ...(staged ? [strayFromValue(staged)] : [])],
    leftoverStandbys(list ?? [], standbyName(config, snapshot.labels), clock.now()),
  );
  const strays = await stillLive(run, suspects, { current, list }, [current?.token]);
  // The decision is journalled first. That stops a rotation which began just before it was switched off.
  await recordRetirement(run, strays, current, { evenIfSame: hasRoom(run) });
  const { left, failure } = await revokeOurs(run, strays, [current?.token]);
  await recordRetirement(run, left, current);
  if (!current || (seen && isRefused(seen))) await recordFoundDead(run, current);

  const hasExpired = seen?.state === 'rejected' && (current?.expiresAt ?? Infinity) <= clock.now();
  const inUse = seen && seen.state !== 'dead' && !hasExpired ? current : undefined;
  const unrevoked = left.filter(({ oursToRevoke }) => oursToRevoke);
  const trouble = unrevoked.length > 0 ? notRevoked(unrevoked, failure) : undefined;
  // With no manager, the token in use is the last credential that could revoke a token whose value never arrived.
  const isNeeded = !workspace.manager && unrevoked.some(({ token }) => !token);
  if (!revokeInUse || !seen || !inUse || isNeeded) return { left, inUse, trouble };

  const obstacle = obstacleToRevoking(inUse, seen, await verdictOnRetired(run, snapshot, inUse, seen));
  if (obstacle) return { left, inUse, trouble: obstacle };
  const last = await revokeOurs(run, [unneededOwnToken(inUse)], []);
  if (last.left.length > 0) return { left, inUse, trouble: notRevoked([...unrevoked, ...last.left], last.failure) };
  await recordRetirement(run, left, current, { currentRevoked: true });
  return { left, trouble };
}

/** Each way out ends in a `retire` that has nothing left to do, and so prints the steps that remain. */
function obstacleToRevoking(inUse: Token, seen: Liveness, { whose, why }: Verdict): (Trouble & Advice) | undefined {
  const thenRetire = 'run `enkryptify-rotator retire`, with no --revoke, for the steps that remain.';
  if (seen.state === 'rejected') {
    const problem = `Enkryptify rejects token ${showValue(inUse)}, so it is probably revoked. No other token is left to prove that with.`;
    return { problem, ...advise('repair', `If Enkryptify's dashboard shows it as revoked, ${thenRetire}`) };
  }
  const problem = `Token ${showValue(inUse)} is not revoked, because ${why}.`;
  const nextStep = `If it should go, revoke it in Enkryptify's dashboard. Then ${thenRetire}`;
  return whose === 'own' ? undefined : { problem, ...advise('repair', nextStep) };
}

function notRevoked(strays: readonly Stray[], failure: unknown): Trouble & Advice {
  const problem = `Enkryptify did not confirm that these tokens are revoked: ${strays.map(showToken).join(', ')}.`;
  const nextStep = "Revoke them in Enkryptify's dashboard, and run `enkryptify-rotator retire` again.";
  const cause = failure ? troubleOf(failure) : { problem: '', ...advise('repair', nextStep) };
  return { ...cause, problem: `${problem} ${cause.problem}`.trim() };
}

/** All that may be live, for when Enkryptify cannot be asked or a rotation cannot be closed. */
async function leftByJournal({ journal, secret, clock }: View): Promise<Outcome> {
  const { state } = journal;
  const inUse = knownTokenIn(state, await secret.labelled('AWSCURRENT'));
  const lost = state.rotation.phase === 'idle' ? undefined : state.rotation.lostToken;
  const all = mergeStrays(tokensIn(state), lost ? [lost] : []);
  return { left: applyFates(all, { now: clock.now(), current: inUse }), inUse };
}

function named({ id, prefix, name }: Stray): Named {
  return { id, prefix, name };
}
