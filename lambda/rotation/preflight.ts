import { RotationError } from '../errors';
import { requireToken } from '../evidence/current-token';
import { awaitedBy, awaitingManager } from '../evidence/from-scratch';
import type { View } from '../run';
import { invalid } from '../secret-value';
import { isReissue } from '../state/rotation';
import { isStoreError } from '../store/errors';
import type { Snapshot } from '../store/secret';
import { type Plan, plan } from './plan';
import { planFromScratch } from './plan-from-scratch';

/** A secret holds 65,536 bytes, and the next token and its id may be longer than these. */
const MAX_VALUE_BYTES = 65_536 - 256;

/** All that can be found out before the irreversible call. It changes nothing. */
export async function preflight(view: View, id: string, snapshot: Snapshot): Promise<Plan> {
  const awaited = await awaitedBy(view, snapshot);
  if (awaited === 'manager') throw awaitingManager(view.config);
  const current = awaited || isReissue(id) ? undefined : await requireToken(view, snapshot);
  if (Buffer.byteLength(snapshot.current?.text ?? '') > MAX_VALUE_BYTES) {
    throw invalid('is too close to 64 KB to be sure of a rewrite');
  }
  const [planned, writable] = await Promise.allSettled([
    current ? plan(view, id, snapshot, current) : planFromScratch(view, id, snapshot),
    proveWritable(view, snapshot),
  ]);
  if (writable.status === 'rejected') throw writable.reason;
  if (planned.status === 'rejected') throw planned.reason;
  return planned.value;
}

async function proveWritable({ secret }: Pick<View, 'secret'>, { current }: Snapshot): Promise<void> {
  try {
    await secret.testPut(current);
  } catch (error) {
    if (!isStoreError(error, 'denied')) return;
    throw new RotationError(error.code, `A new token could not be stored. ${error.problem}`, error.advice);
  }
}
