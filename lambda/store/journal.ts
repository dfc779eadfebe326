import { advise, RUN_DOCTOR, SECTIONS } from '../advice';
import { type Clock, DAY, MINUTE } from '../clock';
import { RotationError, TransientError } from '../errors';
import type { RetryPolicy } from '../retry';
import { isStoreError } from './errors';
import { decode, type Entry, encode, formatOf, JOURNAL_FORMAT } from './journal-format';
import type { State } from './journal-state';
import type { Secret, Version } from './secret';

/** Someone else got there first, or what was read is out of date. The cure is to read again and decide again. */
export class Overtaken extends TransientError {
  constructor(problem = 'Another invocation is changing this secret.') {
    super('busy', problem);
  }
}

/**
 * An append-only log in a secret of its own. Entry n is the version whose id is derived from n, and versions are
 * immutable, so an append is a compare-and-swap: it is the lock, and it exposes a stale read.
 */
export class Journal {
  /** False until the journal has been read. */
  loaded = false;
  private head: Entry | undefined;
  private decoded = decode({ finished: [], killed: [], strays: [] });

  constructor(
    private readonly secret: Secret,
    private readonly clock: Clock,
    private readonly writer: string,
  ) {}

  get state(): State {
    return this.decoded;
  }

  get isEmpty(): boolean {
    return this.head === undefined;
  }

  /** The error to report if the journal reads as empty because it has been deleted for good. */
  get missing(): RotationError | undefined {
    return this.isEmpty && this.secret.seemsMissing ? this.doesNotExist() : undefined;
  }

  /** When the newest entry was written. */
  get writtenAt(): number | undefined {
    return this.head && Date.parse(this.head.at);
  }

  /** How long another invocation's lease still runs. */
  get leasedForMs(): number {
    if (this.head?.writer === this.writer) return 0;
    return Math.max(0, (this.head?.state.work?.leaseUntil ?? 0) - this.clock.now());
  }

  /** Whether this invocation has the lease. */
  get holdsLease(): boolean {
    return this.head?.writer === this.writer && (this.head.state.work?.leaseUntil ?? 0) > this.clock.now();
  }

  async load(): Promise<void> {
    this.advance(
      await this.secret.labelled('AWSCURRENT').catch((error: unknown) => Promise.reject(this.explain(error))),
    );
    this.loaded = true;
  }

  /** Reads any entries after the newest one seen, and says whether there were some. */
  async catchUp(): Promise<boolean> {
    if (!this.loaded) return false;
    const before = this.head;
    while (this.advance(await this.secret.version(versionId(this.next))));
    return this.head !== before;
  }

  async append(type: Entry['type'], changes: Partial<State>, policy?: RetryPolicy): Promise<void> {
    // An entry that follows from nothing would hide all that the journal holds.
    if (!this.loaded) throw new RotationError('journal', 'The journal could not be read.', RUN_DOCTOR);
    const at = new Date(this.clock.now()).toISOString();
    const recentEntries = [...entriesOfLastDay(this.state, this.clock.now()), Math.ceil(this.clock.now() / MINUTE)];
    const state = encode({ ...this.state, ...changes, recentEntries });
    const entry: Entry = { format: formatOf(state), n: this.next, type, at, writer: this.writer, state };
    try {
      await this.secret.put(versionId(entry.n), JSON.stringify(entry), 'AWSCURRENT', policy);
    } catch (error) {
      throw isStoreError(error, 'conflict') ? new Overtaken() : this.explain(error);
    }
    this.moveTo(entry);
  }

  /** Tests the permission to append, and that the journal exists. It changes nothing. */
  async proveWritable(): Promise<void> {
    const { head, secret, missing } = this;
    if (missing) throw missing;
    try {
      await secret.testPut(head && { id: versionId(head.n), text: JSON.stringify(head) });
    } catch (error) {
      throw this.explain(error);
    }
  }

  /** Says that it is the journal that failed, since its ARN alone means little to an operator. */
  private explain(error: unknown): unknown {
    if (!isStoreError(error, 'denied', 'refused', 'not-found')) return error;
    if (error.kind === 'not-found') return this.doesNotExist();
    return new RotationError('journal', `The journal cannot be used. ${error.problem}`, error.advice);
  }

  private doesNotExist(): RotationError {
    const nextStep = `Deploy again with a new journal, as the runbook shows under "${SECTIONS.journal}".`;
    return new RotationError(
      'journal',
      `The journal ${this.secret.id} does not exist.`,
      advise('deploy', nextStep, SECTIONS.journal),
    );
  }

  private get next(): number {
    return (this.head?.n ?? 0) + 1;
  }

  private advance(version: Version | undefined): boolean {
    const entry = version && parseEntry(version);
    if (!entry || entry.n < this.next) return false;
    this.moveTo(entry);
    return true;
  }

  private moveTo(entry: Entry): void {
    this.head = entry;
    this.decoded = decode(entry.state);
  }
}

/** A secret holds 100 versions, and can drop none that is under a day old. These are the ones that count. */
export function entriesOfLastDay({ recentEntries }: State, now: number): number[] {
  return recentEntries.filter((minute) => minute * MINUTE > now - DAY);
}

function versionId(n: number): string {
  return `enkryptify-rotator-journal-${String(n).padStart(10, '0')}`;
}

function parseEntry(version: Version): Entry | undefined {
  if (version.text?.trim() === '{}') return undefined; // some tools cannot create a secret with no value
  let entry: Partial<Entry> | null = null;
  try {
    entry = JSON.parse(version.text ?? '');
  } catch {
    // Reported below, because the parser's own message quotes the text.
  }
  if (typeof entry?.format === 'number' && entry.format > JOURNAL_FORMAT) {
    const problem = `The journal has format ${entry.format}, and this function reads up to ${JOURNAL_FORMAT}.`;
    throw new RotationError('journal', problem, advise('deploy', 'Deploy the newer release that wrote it.'));
  }
  if (typeof entry?.format === 'number' && entry.format >= 1 && entry.state && version.id === versionId(entry.n ?? 0))
    return entry as Entry;
  throw new RotationError(
    'journal',
    `Version ${version.id} of the journal secret is not a journal entry.`,
    advise(
      'repair',
      'Check JOURNAL_SECRET_ARN. If someone saved the journal by hand, move its AWSCURRENT back to the last entry.',
    ),
  );
}
