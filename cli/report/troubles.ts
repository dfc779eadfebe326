/** What went wrong in a period: the rotations that failed, and the time without a working token. */
import type { Period } from '../aws/function-log';
import { LONGEST_PAUSE_MS } from './excerpt';
import { isSameValue } from './lives';
import { type Check, isDead, isUntested, type LogRecord } from './records';

/** For each rotation that failed, whether it later succeeded. `records` are oldest first. */
export function failuresIn(records: readonly LogRecord[]): boolean[] {
  const failed = new Set<string>();
  const succeeded = new Set<string>();
  /** The rotation that last failed, while it is unfinished. If the function was never invoked for it, no line has its id. */
  let open: { readonly id: string; readonly hasId: boolean; readonly stuckAt?: number } | undefined;
  for (const record of records) {
    if (record.kind === 'failure') open = { id: record.rotationId, hasId: true };
    if (record.kind === 'check' && record.rotation === 'stuck') {
      const { at, rotationId, stuckSince = '' } = record;
      const isAnother = Date.parse(stuckSince) > (open?.stuckAt ?? Infinity);
      const known = rotationId ? { id: rotationId, hasId: true } : isAnother ? undefined : open;
      open = { id: `stuck at ${at}`, hasId: false, ...known, stuckAt: at };
    } else if (record.kind === 'check' && record.rotation !== 'running') open = undefined;
    if (open) failed.add(open.id);
    if (record.kind !== 'rotation') continue;

    const { rotationId, outcome, action, reason } = record;
    // The check and `recover` finish a rotation only if its own steps did not.
    const wasRescued = outcome === 'rotated' && action !== undefined && reason !== 'first token';
    if (wasRescued || outcome === 'rejected' || outcome === 'revoked') failed.add(rotationId);
    if (outcome === 'rotated') succeeded.add(rotationId);
    if (outcome === 'rotated' && open?.hasId === false) succeeded.add(open.id);
    open = undefined;
  }
  return [...failed].map((id) => succeeded.has(id));
}

/**
 * A token dies and is replaced between two checks, so the time from the check before to the check after counts. A
 * silence counts only if the token was dead on both sides.
 */
export function deadMsIn(checks: readonly Check[], covered: Period): number {
  let total = 0;
  for (const [index, after] of [...checks, undefined].entries()) {
    const before = checks[index - 1];
    const [since, until] = [before?.at ?? covered.since, after?.at ?? covered.until];
    const deadSides = [before, after].filter((check) => check && isDead(check)).length;
    if (deadSides < (until - since > LONGEST_PAUSE_MS ? 2 : 1)) continue;
    total += Math.max(0, Math.min(until, covered.until) - Math.max(since, covered.since));
  }
  return total;
}

/** The stretches in which the checks could not test the token. One after which the same value worked is left out. */
export function untestedIn(checks: readonly Check[], covered: Period): Period[] {
  const stretches: Period[] = [];
  let start = 0;
  for (const [index, after] of [...checks, undefined].entries()) {
    if (after && isUntested(after)) continue;
    const untested = checks.slice(start, index);
    const since = Math.max(checks[start - 1]?.at ?? 0, covered.since);
    const until = Math.min(after?.at ?? Infinity, covered.until);
    const workedLater = ({ current }: Check): boolean =>
      after?.token === 'live' && !!current && !!after.current && isSameValue(current, after.current);
    if (since < until && !untested.every(workedLater)) stretches.push({ since, until });
    start = index + 1;
  }
  return stretches;
}
