import {
  filled,
  findListed,
  hasPrefix,
  isLive,
  type ListedToken,
  lookUntil,
  type Run,
  revoke,
  SECOND,
  strayFromValue,
  type Token,
  tokenIn,
  verdictOnEarlier,
  Workspace,
  withListing,
} from '../../lambda/for-command';
import { type Holder, showHolder } from '../fleet/holders';
import { tryAsOperator } from '../import/verify-token';

/** Enkryptify caches validation and its list may lag, so a change gets this long to show. */
const PATIENCE_MS = 16 * SECOND;

/** The tokens that work, and those of which that cannot be told. Any other is proven dead. */
export interface Leak {
  readonly working: readonly Token[];
  readonly untested: readonly Token[];
}

export async function stateOfLeak(run: Run, tokens: readonly string[]): Promise<Leak> {
  const answers = new Map<string, string>();
  const current = tokenIn((await run.secret.labelled('AWSCURRENT'))?.text)?.token;
  for (const token of new Set([...tokens, ...(current ? [current] : [])])) {
    const { state } = await run.workspace.tryToken(token);
    answers.set(token, state);
    if (state === 'unreachable') break; // each of the others would take as long to fail
  }
  // A rejection may be an outage, so it counts only while another token is accepted.
  const comparedWith = [...answers.keys()].filter((token) => answers.get(token) === 'live');
  const working: Token[] = [];
  const untested: Token[] = [];
  for (const token of tokens) {
    if (answers.get(token) === 'live') {
      const { state, listed } = await tryAsOperator(run, { token }, comparedWith);
      if (state !== 'dead') working.push(withListing({ token }, listed));
    } else if (answers.get(token) !== 'rejected' || !(await isRejected(run, token, comparedWith))) {
      untested.push({ token });
    }
  }
  return { working, untested };
}

export interface Killing {
  /** The values that are not proven dead. `spared` says why one was left alone, to follow "because". */
  readonly survivors: readonly (Token & { readonly spared?: string })[];
  /** The values that rotation had not killed. */
  readonly stillWorked: readonly string[];
  readonly list?: readonly ListedToken[];
}

/**
 * Revokes those of `values` that still live, such as one that was replaced by hand, if they are the secret's own.
 * `otherHolders` is asked only then, since a token of the same name and rights may be another secret's.
 */
export async function killOwn(
  withManager: Run,
  values: readonly Token[],
  otherHolders: (token: Token) => Promise<Holder[]>,
): Promise<Killing> {
  const { run, current, list } = await listAsOperator(withManager);
  const bearer = current.token;
  const survivors: Killing['survivors'][number][] = [];
  const stillWorked: string[] = [];
  for (const { token } of values) {
    const now = run.clock.now();
    const listed = list && findListed(list, { token }, now);
    const listedAsDead = listed && !list?.some((other) => hasPrefix(token, other) && isLive(other, now));
    const look = (): Promise<boolean> => isRejected(run, token, [bearer]);
    if (listedAsDead || (await look())) continue;
    const known = withListing({ token }, listed);
    const verdict = verdictOnEarlier(run, known, { listed }, { remembered: list && findListed(list, current, now) });
    const [holder] = verdict.whose === 'own' ? await otherHolders(known) : [];
    const spared = holder ? `it is ${showHolder(holder)}` : verdict.whose === 'own' ? undefined : verdict.why;
    const result = spared ? 'left' : await revoke(run, strayFromValue(known), [bearer]).catch(() => 'left');
    const survived = result === 'left' && !(await lookUntil(run.clock, look, (dead) => (dead ? 0 : PATIENCE_MS)));
    if (survived) survivors.push({ ...known, spared });
    if (survived || result === 'revoked') stillWorked.push(token);
  }
  return { survivors, stillWorked, list };
}

/** Lists with the manager's token or, since the operator may have no right to read that, with the secret's own. */
export async function listAsOperator(run: Run): Promise<{ run: Run; current: Token; list?: ListedToken[] }> {
  const current = filled(await run.secret.labelled('AWSCURRENT')).value;
  const list = await upToDateList(run, current.token);
  if (list || !run.workspace.manager) return { run, current, list };
  const withoutManager = { ...run, workspace: new Workspace(run.enkryptify, run.clock) };
  return { run: withoutManager, current, list: await upToDateList(withoutManager, current.token) };
}

/**
 * The token list, once it shows the newest token. Rotation may keep a token's id, so an older list would give the new
 * token's id for the old value, and revoking by it would revoke the new token.
 */
async function upToDateList({ workspace, clock }: Run, newest: string): Promise<ListedToken[] | undefined> {
  const look = (): Promise<ListedToken[] | undefined> => workspace.list([newest]).catch(() => undefined);
  const lags = (list?: ListedToken[]): boolean => list?.every((listed) => !hasPrefix(newest, listed)) ?? false;
  const list = await lookUntil(clock, look, (seen) => (lags(seen) ? PATIENCE_MS : 0));
  return lags(list) ? undefined : list;
}

async function isRejected({ workspace }: Run, token: string, comparedWith: readonly string[]): Promise<boolean> {
  return (await workspace.tryToken(token, { comparedWith })).state === 'dead';
}
