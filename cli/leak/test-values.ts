/** Finds out which of a secret's exposed values still work, and revokes those that it may. */
import {
  ENKRYPTIFY_STALE_MS,
  type Health,
  type Liveness,
  lookUntil,
  type Run,
  revoke,
  strayFromValue,
  type Token,
  verdictOnEarlier,
  withListing,
} from '../../lambda/for-command';
import { type Holder, showHolder } from '../fleet/holders';
import type { TokenTable } from './token-table';

/** Any value that is in neither `working` nor `untested` is proven dead. */
export interface Tested {
  /** `spared` says why one was not revoked, to follow "because". */
  readonly working: readonly (Token & { readonly spared?: string })[];
  readonly untested: readonly Token[];
  /** Those that rotation had left working, and that were revoked here. */
  readonly revoked: readonly Token[];
}

/** Given only for a secret that has its new token. In any other, `recover` may still need an earlier value. */
export interface Revoking {
  readonly current: Token;
  readonly health: Health;
  otherHolders(token: Token): Holder[];
}

/** `exposed` has the newest value first. A rejection may be an outage, so it counts only if one of `others` works. */
export async function testValues(
  run: Run,
  table: TokenTable,
  exposed: readonly Token[],
  others: readonly string[],
  revoking?: Revoking,
): Promise<Tested> {
  const { workspace, clock } = run;
  const tested = { working: [] as Tested['working'][number][], untested: [] as Token[], revoked: [] as Token[] };
  let isReachable = true;
  for (const [index, value] of exposed.entries()) {
    if (table.provesDead(value, exposed.slice(index + 1), clock.now())) continue;
    const listed = table.entryOf(value, clock.now());
    // A stored id may by now be that of the new token, so only the list's is used.
    const known = withListing({ token: value.token }, listed);
    const look = (): Promise<Liveness> => workspace.tryToken(value.token, { comparedWith: others });
    // After one call has failed to reach Enkryptify, each of the rest would take as long to fail.
    let state: Liveness['state'] = isReachable ? (await look()).state : 'unreachable';
    let spared: string | undefined;
    if (state !== 'dead' && state !== 'unreachable' && revoking) {
      spared = await whySpared(run, table, known, revoking);
      const result = spared ? 'left' : await revoke(run, strayFromValue(known), others).catch(() => 'left');
      if (result === 'revoked') tested.revoked.push(known);
      if (result !== 'left') continue;
      ({ state } = await lookUntil(clock, look, (seen) => (seen.state === 'dead' ? 0 : ENKRYPTIFY_STALE_MS)));
    }
    isReachable = state !== 'unreachable';
    if (state === 'live') tested.working.push({ ...known, spared });
    else if (state !== 'dead') tested.untested.push(known);
  }
  return tested;
}

/** Only a token that is the secret's own, and that no secret needs, is revoked. */
async function whySpared(run: Run, table: TokenTable, token: Token, revoking: Revoking): Promise<string | undefined> {
  const { current, health } = revoking;
  // Enkryptify revokes by id. Rotation may keep the id, so a list that lags would give a new token's id for an old value.
  const idsInUse = [health.tokenId, health.twin?.id].flatMap((id) => id ?? []);
  if (token.token === current.token || idsInUse.includes(token.id ?? '')) return 'the secret still uses that token';
  const [listed, remembered] = [token, current].map((value) => table.entryOf(value, run.clock.now()));
  // This reads the manager's token, which is never revoked.
  await run.workspace.manager?.isUnfilled();
  const { whose, why } = verdictOnEarlier(run, token, { listed }, { remembered });
  if (whose !== 'own') return why;
  const [holder] = revoking.otherHolders(token);
  return holder && `it is ${showHolder(holder)}`;
}
