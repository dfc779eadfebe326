import { showToken } from '../enkryptify/tokens';
import { stillUnsettled } from '../evidence/find-strays';
import { identityToRemember } from '../evidence/ownership';
import { revokeOurs } from '../rotation/revoke';
import type { Run } from '../run';
import { keepingTokens } from '../state/keep-tokens';
import { isSameStray, withoutValue } from '../state/strays';
import { recordIdentity, replaceStrays } from '../state/transitions';
import type { Stray } from '../store/journal-state';
import type { HealthReading } from './health';
import type { Health } from './health-fields';

/**
 * Revokes the strays that are the rotator's own, and drops from the journal those that are proven dead. It writes only
 * when the journal gets shorter or learns the secret's identity, so repeating it cannot fill the journal. Gives the
 * health afterwards, and what it did.
 */
export async function tidy(run: Run, reading: HealthReading): Promise<{ health: Health; actions: string[] }> {
  const { health, current, strays, listSearched } = reading;
  const { state } = run.journal;
  const isIdle = run.journal.loaded && state.rotation.phase === 'idle';
  if (!isIdle || health.token === 'unreachable') return { health, actions: [] };

  await rememberIdentity(run, reading);
  const { left, revoked } = await revokeOurs(run, strays, [current?.token]);
  const unansweredCalls = stillUnsettled(state, listSearched, run.clock.now());
  const kept = keepingTokens(run, { strays: left }).strays;
  const isLeft = (old: Stray): boolean => kept.some((stray) => isSameStray(stray, old));
  if (!state.strays.every(isLeft) || unansweredCalls.length < state.unansweredCalls.length) {
    await replaceStrays(run, kept, unansweredCalls);
  }
  if (revoked.length > 0)
    run.log('info', 'Revoked tokens that were left over.', { revoked: revoked.map(withoutValue) });
  const actions = revoked.map((stray) => `Revoked token ${showToken(stray)}, which a rotation had left over.`);
  return { health: { ...health, strays: left.map(withoutValue) }, actions };
}

async function rememberIdentity(run: Run, { health, snapshot, current }: HealthReading): Promise<void> {
  const { token, tokenName: name, permission, scope, wrongToken, rotation } = health;
  // Nothing is recorded while a rotation is running. A new journal entry would make that rotation's own next write
  // fail as a conflict, and it would have to plan again.
  if (token !== 'live' || wrongToken || rotation === 'running' || !current || !name || !permission) return;
  const identity = await identityToRemember(run, snapshot, current, { name, permission, scope });
  if (identity) await recordIdentity(run, identity);
}
