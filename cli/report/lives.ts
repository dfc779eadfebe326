/**
 * How long each of a secret's values worked: from when it was stored until it was revoked or expired. Under `alternating`
 * that is two intervals. Where the log does not say when a value died, it counts until it is known to be dead.
 */
import { HOUR } from '../../lambda/for-command';
import type { LoggedToken, LogRecord } from './records';

export interface Life {
  readonly token: LoggedToken;
  /** The time of the first line that names the value. */
  readonly firstSeen: number;
  /** Set if the value took another's place with no logged rotation, as after `import`. */
  readonly isUnexplained: boolean;
  storedAt?: number;
  diedAt?: number;
  expiresAt?: number;
}

/** A line may name a value that is dead already, but only one of the latest. */
const DEAD_VALUES_TO_MATCH = 20;

/** `records` are oldest first. */
export function livesIn(records: readonly LogRecord[]): Life[] {
  const lives = new Lives();
  for (const record of records) {
    if (record.kind === 'check') lives.addCheck(record);
    if (record.kind === 'rotation') lives.addRotation(record);
    if (record.kind === 'revocation') lives.addRevocation(record);
  }
  return lives.all;
}

/** When the value stopped working, or else `until`. */
export function endOf({ diedAt = Infinity, expiresAt = Infinity }: Life, until: number): number {
  return Math.min(diedAt, expiresAt, until);
}

type RecordOf<K> = Extract<LogRecord, { kind: K }>;

class Lives {
  readonly all: Life[] = [];
  private readonly live = new Set<Life>();

  addCheck({ at, token: state, rotation, prefix, tokenId, expiresAt, tokenAgeHours }: RecordOf<'check'>): void {
    // In the middle of a rotation, the check may see a value before the rotation's record names it.
    if (prefix === undefined || state === 'rotating' || rotation === 'running') return;
    const token = { prefix, tokenId, expiresAt };
    const isNew = !this.find(token);
    const life = this.see(token, at);
    if (state === 'dead') {
      // Nothing shows that a value which was dead when it was first seen ever worked.
      if (isNew) life.storedAt = at;
      this.end(life, life.diedAt ?? at);
      return;
    }
    if (tokenAgeHours !== undefined) life.storedAt ??= Math.min(at - tokenAgeHours * HOUR, life.firstSeen);
    if (state === 'live') {
      life.diedAt = undefined;
      this.live.add(life);
    }
  }

  addRotation(record: RecordOf<'rotation'>): void {
    const { at, outcome, reason, killed, revoked, strays } = record;
    const old = record.old && this.see(record.old, at);
    if (killed) this.end(this.see(killed, at), at);
    for (const token of revoked) this.end(this.find(token), at);
    if (outcome === 'revoked') this.end(old, old?.diedAt ?? at);
    if (!record.new) return;
    if (outcome !== 'rotated') return void this.see(record.new, at);

    // A rotation names every earlier value that is still live. Only a plain one keeps the old value as its twin.
    this.endAllBut([...strays.map((stray) => this.find(stray)), reason ? undefined : old], at);
    this.add(record.new, at, false).storedAt = at;
  }

  addRevocation({ at, revoked, mayBeLive }: RecordOf<'revocation'>): void {
    for (const token of revoked) this.end(this.find(token), at);
    const kept = mayBeLive?.map((token) => this.find(token));
    if (kept) this.endAllBut(kept, at);
  }

  private see(token: LoggedToken, at: number): Life {
    const life = this.find(token) ?? this.add(token, at, this.all.length > 0);
    life.expiresAt = expiryOf(token) ?? life.expiresAt;
    return life;
  }

  private add(token: LoggedToken, firstSeen: number, isUnexplained: boolean): Life {
    const life = { token, firstSeen, isUnexplained, expiresAt: expiryOf(token) };
    this.all.push(life);
    this.live.add(life);
    return life;
  }

  private find(token: LoggedToken): Life | undefined {
    return [...this.all.slice(-DEAD_VALUES_TO_MATCH), ...this.live].findLast((life) => isSameValue(life.token, token));
  }

  private end(life: Life | undefined, at: number): void {
    if (!life) return;
    life.diedAt = at;
    this.live.delete(life);
  }

  private endAllBut(kept: readonly (Life | undefined)[], at: number): void {
    for (const life of this.live) if (!kept.includes(life)) this.end(life, at);
  }
}

function expiryOf({ expiresAt }: LoggedToken): number | undefined {
  return (typeof expiresAt === 'string' && Date.parse(expiresAt)) || undefined;
}

/**
 * An id may outlive a value, so the prefix decides. It is logged as Enkryptify lists it, perhaps masked or without
 * `ek_live_`, or else as the value's first twelve characters. Only where it shows too little must the ids agree too.
 */
function isSameValue(a: LoggedToken, b: LoggedToken): boolean {
  const [first = '', second = ''] = [a, b].map(({ prefix }) => /^(?:ek_live_)?([\w+/=-]*)/.exec(prefix)?.[1]);
  const shared = Math.min(first.length, second.length);
  if (first.slice(0, shared) !== second.slice(0, shared)) return false;
  return shared >= 4 || (a.tokenId ?? a.id) === (b.tokenId ?? b.id);
}
