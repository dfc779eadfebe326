/**
 * How long each of a secret's values worked: from when it was stored until it was revoked or expired. Under `alternating`
 * that is two intervals. Where the log does not say when a value died, it counts until it is known to be dead.
 */
import { HOUR, isStandbyName } from '../../lambda/for-command';
import type { Check, LoggedToken, LogRecord } from './records';

export interface Life {
  readonly token: LoggedToken;
  /** The time of the first line that names the value. */
  readonly firstSeen: number;
  /** `unexplained`: it took another value's place with no logged rotation, as after `import`. */
  origin?: 'rotation' | 'unexplained';
  storedAt?: number;
  diedAt?: number;
  /** When a check first found it rejected, if none has found it working since. */
  rejectedAt?: number;
  /** Set if no line shows its death, and `diedAt` is only when it was first missing from the live tokens. */
  isEndInferred?: boolean;
  expiresAt?: number;
}

/** A line may name a value that is dead already, but only one of the latest. */
const DEAD_VALUES_TO_MATCH = 20;

/** A check gives a value's age to the nearest tenth of an hour. */
const AGE_PRECISION_MS = 0.1 * HOUR;

/** From 0.4.0 on, a check that has no trouble but these names every value that is still live. */
const HARMLESS = ['strays', 'expiring', 'retired', 'rotation-off', 'rotation-overdue'];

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

  addCheck({ at, token: state, rotation, current, twin, strays, tokenAgeHours, troubles }: Check): void {
    // In the middle of a rotation, the tokens may change while the check looks at them.
    if (state === 'rotating' || rotation === 'running') return;
    const isNew = current && !this.find(current);
    const life = current && this.seeInSecret(current, at);
    const others = this.seeLive([...(twin ? [twin] : []), ...strays], at);
    if (!life) return;
    if (state === 'dead') {
      // Nothing shows that a value which was dead when it was first seen ever worked.
      if (isNew) life.storedAt = at;
      if (life.diedAt === undefined) life.rejectedAt ??= at;
      this.end(life, life.diedAt ?? life.rejectedAt ?? at);
      return;
    }
    // The rejection may have been an outage. It counts again once a later check confirms it.
    if (life.rejectedAt) this.revive(life);
    const storedAt = tokenAgeHours === undefined ? Infinity : Math.min(at - tokenAgeHours * HOUR, life.firstSeen);
    if (storedAt + AGE_PRECISION_MS < (life.storedAt ?? Infinity)) life.storedAt = storedAt;
    if (state !== 'live') return;
    this.revive(life).rejectedAt = undefined;
    if (troubles?.every(({ code }) => HARMLESS.includes(code))) this.endAllBut([life, ...others], at);
  }

  addRotation(record: RecordOf<'rotation'>): void {
    const { at, outcome, reason, killed, revoked } = record;
    const old = record.old && this.seeInSecret(record.old, at);
    if (killed) this.end(this.see(killed, at), at);
    for (const token of revoked) this.end(this.find(token), at);
    if (outcome === 'revoked') this.end(old, old?.diedAt ?? at);
    const strays = this.seeLive(record.strays, at);
    if (!record.new) return;
    if (outcome !== 'rotated') return void this.seeInSecret(record.new, at);

    // A check may have seen the new value first, if the rotation was stuck just before its end.
    const seen = this.find(record.new);
    const life = seen && seen !== old && this.live.has(seen) ? seen : this.add(record.new, at);
    Object.assign(life, { origin: 'rotation', storedAt: life.storedAt ?? life.firstSeen });
    // A rotation names every earlier value that is still live. Only a plain one keeps the old value as its twin.
    this.endAllBut([life, ...strays, reason ? undefined : old], at);
  }

  addRevocation({ at, revoked, mayBeLive }: RecordOf<'revocation'>): void {
    for (const token of revoked) this.end(this.find(token), at);
    const kept = mayBeLive?.map((token) => this.find(token));
    if (kept) this.endAllBut(kept, at);
  }

  private seeInSecret(token: LoggedToken, at: number): Life {
    const isUnexplained = this.all.length > 0 && !this.find(token);
    const life = this.see(token, at);
    if (isUnexplained) life.origin = 'unexplained';
    return life;
  }

  /** Twins and strays. All but a standby token may once have been the secret's value. */
  private seeLive(tokens: readonly LoggedToken[], at: number): Life[] {
    return tokens.filter(({ name }) => !isStandbyName(name)).map((token) => this.revive(this.see(token, at)));
  }

  private see(token: LoggedToken, at: number): Life {
    const life = this.find(token) ?? this.add(token, at);
    life.expiresAt = expiryOf(token) ?? life.expiresAt;
    return life;
  }

  private add(token: LoggedToken, firstSeen: number): Life {
    const life = { token, firstSeen, expiresAt: expiryOf(token) };
    this.all.push(life);
    return this.revive(life);
  }

  private find(token: LoggedToken): Life | undefined {
    return [...this.all.slice(-DEAD_VALUES_TO_MATCH), ...this.live].findLast((life) => isSameValue(life.token, token));
  }

  /** A value that was found dead may work again, since an outage of Enkryptify's can look like a rejection. */
  private revive(life: Life): Life {
    this.live.add(life);
    return Object.assign(life, { diedAt: undefined, isEndInferred: false });
  }

  private end(life: Life | undefined, diedAt: number, isEndInferred = false): void {
    if (!life) return;
    Object.assign(life, { diedAt, isEndInferred });
    this.live.delete(life);
  }

  private endAllBut(kept: readonly (Life | undefined)[], at: number): void {
    for (const life of this.live) if (!kept.includes(life)) this.end(life, at, true);
  }
}

function expiryOf({ expiresAt }: LoggedToken): number | undefined {
  return (typeof expiresAt === 'string' && Date.parse(expiresAt)) || undefined;
}

/** A prefix is logged as Enkryptify lists it, perhaps masked or without `ek_live_`. This is the part that all forms have. */
export function prefixText({ prefix }: LoggedToken): string {
  return /^(?:ek_live_)?([\w+/=-]*)/.exec(prefix)?.[1] ?? '';
}

/** An id may outlive a value, so the prefix decides. Only where it shows too little must the ids agree too. */
export function isSameValue(a: LoggedToken, b: LoggedToken): boolean {
  const [first, second] = [prefixText(a), prefixText(b)];
  const shared = Math.min(first.length, second.length);
  if (first.slice(0, shared) !== second.slice(0, shared)) return false;
  return shared >= 4 || (a.tokenId ?? a.id) === (b.tokenId ?? b.id);
}
