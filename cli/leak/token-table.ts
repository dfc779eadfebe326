/** The tokens of one workspace, from as few lists as show them all. A member's list shows only that member's tokens. */
import {
  ENKRYPTIFY_STALE_MS,
  findListed,
  hasPrefix,
  isLive,
  isStandbyName,
  type ListedToken,
  lookUntil,
  type Run,
  type Token,
  Workspace,
} from '../../lambda/for-command';

/** A secret whose owner's tokens the table must have. */
export interface Reader {
  readonly name: string;
  readonly run: Run;
  /** Its values, the one in AWSCURRENT first. */
  readonly values: readonly Token[];
  /** Set if the first value was issued in this run, so that a list without it is out of date. */
  readonly isNew: boolean;
}

interface Lister {
  readonly secret: string;
  readonly mayRevoke: boolean;
}

export class TokenTable {
  private readonly byId = new Map<string, ListedToken>();
  private all: ListedToken[] = [];
  /** The live tokens. */
  live: ListedToken[] = [];
  /** For each live token's id, a secret whose list showed it. `revoke` can reach the token through that one. */
  readonly listedBy = new Map<string, Lister>();
  /** Whether each manager that was tried could list. */
  private readonly managers = new Map<string, boolean>();

  constructor(private readonly since: number) {}

  /** The entry that has this value's prefix. */
  entryOf(value: Token, now: number): ListedToken | undefined {
    const withId = this.withIdOf(value);
    return withId && hasPrefix(value.token, withId) ? withId : findListed(withId ? this.live : this.all, value, now);
  }

  /** The entry that has the id which was stored beside this value. Where rotation keeps ids, that is its successor. */
  withIdOf({ id }: Pick<Token, 'id'>): ListedToken | undefined {
    return id ? this.byId.get(id.toLowerCase()) : undefined;
  }

  /** Whether the list shows the value as revoked or expired, or shows that its token has been given another value. */
  provesDead(value: Token, olderValues: readonly Token[], now: number): boolean {
    if (this.live.some((listed) => hasPrefix(value.token, listed))) return false;
    const withId = this.withIdOf(value);
    // Someone who edits a secret by hand may change the token, and leave the id of the one before.
    const isOlderId = withId && olderValues.some(({ token }) => hasPrefix(token, withId));
    return (withId !== undefined && !isOlderId) || this.entryOf(value, now) !== undefined;
  }

  /** Whether the table has this value's entry, and so every token of its owner. */
  shows(value: Token | undefined, now: number): boolean {
    return value !== undefined && this.entryOf(value, now) !== undefined;
  }

  /**
   * Whether one of these values may be that of a member whose tokens were not listed, as after someone else's `import`.
   * Rotation and revocation may remove a value's entry too, so it is certain only for an id, in a list that keeps revoked tokens.
   */
  missesAnOwner(values: readonly Token[], now: number): 'certainly' | 'perhaps' | undefined {
    // Only an admin's list has other members' tokens.
    if (this.all.some(({ isOwner }) => isOwner === false)) return undefined;
    const missing = values.filter((value) => !this.withIdOf(value) && !this.shows(value, now));
    if (missing.length === 0) return undefined;
    return missing.some(({ id }) => id) && this.all.some(({ revokedAt }) => revokedAt) ? 'certainly' : 'perhaps';
  }

  /** Reads a list for this secret, unless an earlier one had its owner's tokens. Gives whether the table has them now. */
  async include(reader: Reader): Promise<boolean> {
    const { run, values, isNew } = reader;
    const isShown = (): boolean => this.shows(values[0], run.clock.now());
    if (isShown()) {
      // An earlier secret listed this owner's tokens, but it may not be able to revoke them.
      const own = findListed(this.live, values[0] as Token, run.clock.now());
      const sameOwner = this.live.filter(({ createdById }) => createdById === own?.createdById);
      if (own?.permission === 'read-write') this.noteLister(sameOwner, { secret: reader.name, mayRevoke: true });
      return true;
    }

    const manager = run.config.managerArn;
    if (manager && !isNew && this.managers.get(manager)) return true;
    if (manager && this.managers.get(manager) !== false) {
      const hasListed = await this.read(reader, run.workspace).catch(() => false);
      this.managers.set(manager, hasListed);
      if (hasListed && (!isNew || isShown())) return true;
    }
    // The operator may have no right to read the manager.
    return (await this.read(reader, new Workspace(run.enkryptify, run.clock))) && (!isNew || isShown());
  }

  private async read({ name, run: { clock }, values, isNew }: Reader, workspace: Workspace): Promise<boolean> {
    // The second may be a twin, which works when the first does not.
    const [current = '', previous] = values.slice(0, 2).map(({ token }) => token);
    // A standby token is revoked a moment after the new token appears.
    const isNewStandby = (listed: ListedToken): boolean =>
      isStandbyName(listed.name) && listed.createdAt >= this.since && isLive(listed, clock.now());
    const lags = (list?: ListedToken[]): boolean =>
      isNew && list !== undefined && (!list.some((listed) => hasPrefix(current, listed)) || list.some(isNewStandby));
    const look = (): Promise<ListedToken[] | undefined> => workspace.list([current, previous]);
    const list = await lookUntil(clock, look, (seen) => (lags(seen) ? ENKRYPTIFY_STALE_MS : 0));
    if (!list) return false;

    for (const listed of list) this.byId.set(listed.id.toLowerCase(), listed);
    this.all = [...this.byId.values()];
    this.live = this.all.filter((listed) => isLive(listed, clock.now()));
    const mayWrite = findListed(this.live, { token: current }, clock.now())?.permission === 'read-write';
    const live = list.filter((listed) => isLive(listed, clock.now()));
    this.noteLister(live, { secret: name, mayRevoke: mayWrite || workspace.manager !== undefined });
    return true;
  }

  private noteLister(tokens: readonly ListedToken[], lister: Lister): void {
    for (const { id } of tokens) if (!this.listedBy.get(id)?.mayRevoke) this.listedBy.set(id, lister);
  }
}
