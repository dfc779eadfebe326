import { hash } from 'node:crypto';
import { fingerprint } from '../enkryptify/tokens';
import type { State } from '../store/journal-state';

/**
 * A tool such as Terraform may save a value again years after the rotator killed it, and a list of them all would
 * outgrow a journal entry. So they go into a Bloom filter: it has a fixed size, and never forgets a value.
 */
const FILTER_BYTES = 4096;

type Killed = Pick<State, 'killed' | 'everKilled'>;

function bitsOf(valueFingerprint: string): number[] {
  const digest = hash('sha256', valueFingerprint, 'buffer');
  return [0, 2, 4, 6].map((offset) => digest.readUInt16BE(offset) % (8 * FILTER_BYTES));
}

function filterOf({ everKilled = '' }: Killed): Buffer {
  return Buffer.concat([Buffer.from(everKilled, 'base64')], FILTER_BYTES);
}

/** `dead` values are known to be so. `toBeRevoked` ones are to be revoked, which a later invocation may be the one to do. */
export function withKilled(state: Killed, dead: readonly string[], toBeRevoked: readonly string[] = []): Killed {
  const killed = [...new Set([...state.killed, ...dead.map(fingerprint)])];
  const filter = filterOf(state);
  for (const bit of [...killed, ...toBeRevoked.map(fingerprint)].flatMap(bitsOf)) {
    filter.writeUInt8(filter.readUInt8(bit >> 3) | (1 << (bit & 7)), bit >> 3);
  }
  return { killed: killed.slice(-16), everKilled: filter.toString('base64') };
}

export function wasKilledLately({ killed }: Killed, token: string): boolean {
  return killed.includes(fingerprint(token));
}

/** True of every value that the rotator killed, or that a rotation found dead, and by chance of a few others. So the caller must try the value too. */
export function mayHaveBeenKilled(state: Killed, token: string): boolean {
  const filter = filterOf(state);
  return bitsOf(fingerprint(token)).every((bit) => filter.readUInt8(bit >> 3) & (1 << (bit & 7)));
}
