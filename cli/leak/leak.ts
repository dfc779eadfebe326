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
  verdictOn,
  Workspace,
  withListing,
} from '../../lambda/for-command';
import type { Places } from '../fleet/other-secrets';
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
 * `places` is asked only then, since a token of the same name and rights may be another secret's.
 */
export async function killOwn(
  withManager: Run,
  values: readonly Token[],
  places: () => Promise<Places>,
): Promise<Killing> {
  const current = filled(await withManager.secret.labelled('AWSCURRENT')).value;
  const bearer = current.token;
  // The operator may have no right to read the manager.
  let run = withManager;
  let list = await upToDateList(run, bearer);
  if (!list && run.workspace.manager) {
    run = { ...run, workspace: new Workspace(run.enkryptify, run.clock) };
    list = await upToDateList(run, bearer);
  }

  const survivors: Killing['survivors'][number][] = [];
  const stillWorked: string[] = [];
  for (const { token } of values) {
    const now = run.clock.now();
    const listed = list && findListed(list, { token }, now);
    const listedAsDead = listed && !list?.some((other) => hasPrefix(token, other) && isLive(other, now));
    const look = (): Promise<boolean> => isRejected(run, token, [bearer]);
    if (listedAsDead || (await look())) continue;
    const known = withListing({ token }, listed);
    const verdict = verdictOn(run, known, { list, listed }, [current]);
    const place = verdict.whose === 'own' ? (await places()).placeOf(known) : undefined;
    const spared = place ? `it is ${place}` : verdict.whose === 'own' ? undefined : verdict.why;
    const result = spared ? 'left' : await revoke(run, strayFromValue(known), [bearer]).catch(() => 'left');
    const survived = result === 'left' && !(await lookUntil(run.clock, look, (dead) => (dead ? 0 : PATIENCE_MS)));
    if (survived) survivors.push({ ...known, spared });
    if (survived || result === 'revoked') stillWorked.push(token);
  }
  return { survivors, stillWorked, list };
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
