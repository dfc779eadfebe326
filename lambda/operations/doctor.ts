import { RotationError } from '../errors';
import { respectBackOff } from '../rotation/back-off';
import { preflight } from '../rotation/preflight';
import { requireWorkspace } from '../rotation/survey';
import type { Run } from '../run';
import type { Call } from '../store/journal-format';
import { filled } from '../store/secret';
import { type Health, readHealth } from './health';

export interface Diagnosis {
  /** Absent when the secret or the journal cannot be read. */
  readonly health?: Health;
  /** What would stop the next rotation. */
  readonly blockers: readonly { readonly problem: string; readonly nextStep: string; readonly uncertain?: boolean }[];
  readonly warnings: readonly string[];
  /** What cannot be proven without changing something. */
  readonly notChecked?: readonly string[];
  readonly nextCall?: Call['route'];
  /** What would recover a lost reply. Absent when a blocker came first. */
  readonly safetyNet?: 'manager' | 'twin' | 'standby' | 'jwt' | 'none';
}

const READ_ONLY = {
  problem: 'The token is read-only, so Enkryptify will probably not let it rotate itself.',
  nextStep: 'Give it a manager secret.',
  uncertain: true,
};

/** A rotation's own checks, from where a rotation runs and with its permissions. It changes nothing. */
export async function diagnose(run: Run): Promise<Diagnosis> {
  await run.journal.load();
  const health = await readHealth(run);
  const blockers: Diagnosis['blockers'][number][] = [];
  const attempt = async <T>(action: () => Promise<T>): Promise<T | undefined> => {
    try {
      return await action();
    } catch (error) {
      if (!(error instanceof RotationError)) throw error;
      blockers.push({ problem: error.problem, nextStep: error.nextStep });
      return undefined;
    }
  };

  const current = await attempt(async () => filled(await run.secret.labelled('AWSCURRENT')));
  if (!current || health.token === 'rotating') return { health, blockers, warnings: [] };
  await attempt(async () => respectBackOff(run, { from: current.value }));
  await attempt(() => run.journal.proveWritable());
  const plan = await attempt(async () => {
    await requireWorkspace(run, current.value.token);
    return preflight(run, 'doctor', current);
  });
  if (!plan) return { health, blockers, warnings: [] };
  // One rotation that succeeded would prove otherwise.
  if (!run.manager && plan.work.like?.permission === 'read' && !run.journal.state.rotatedAt) blockers.push(READ_ONLY);
  const ownNet = run.config.strategy === 'alternating' ? 'twin' : plan.unsafe ? 'none' : 'jwt';
  const safetyNet = run.manager ? 'manager' : ownNet;
  return { health, blockers, warnings: plan.warnings, nextCall: plan.work.call?.route, safetyNet };
}
