/**
 * May this token be promoted, rotated or revoked? Only if it is the secret's own, and `whoseToken` decides that for
 * every token that comes from the secret, its earlier versions or the journal.
 *
 * A token whose value never arrived has been in none of those places. It is recognised by `lost-token.ts`.
 */
import type { ListedToken, Token } from '../enkryptify/replies';
import { findByValueOrId, isStandbyName } from '../enkryptify/tokens';
import { isListDown, type Liveness } from '../enkryptify/workspace';
import { quote } from '../errors';
import { differenceOf, type Identity, sameIdentity } from '../identity';
import type { View } from '../run';
import type { State } from '../store/journal-state';

export interface Verdict {
  readonly whose: 'own' | "another's" | 'cannot tell';
  /** The reason, to follow "because". */
  readonly why: string;
  /** Set if it is the deployment's settings that the token goes against. They may be what is wrong. */
  readonly againstSettings?: boolean;
}

/** A token that the secret has held, and whether `import` stored it. */
export type HeldToken = Token & { readonly imported?: boolean };

/** What is known of the token in question. */
interface Candidate {
  readonly value: string;
  /** Its entry in the token list, if that could be read and shows it. */
  readonly listed?: ListedToken;
  /** `reserved` is the version that a running rotation is about to fill. */
  readonly place: 'AWSCURRENT' | 'reserved' | 'elsewhere';
}

/** What is known of the secret. */
interface Known {
  readonly declared?: Identity;
  readonly tokenName?: string;
  /** Known whenever the list has been read, since the manager reads it. */
  readonly managerToken?: string;
  /** The values that a rotation has just made or left in use: the new token, the current one and its twin. */
  readonly trusted: readonly string[];
  /** The value that the journal last saw in AWSCURRENT, which a person may have stored by mistake. */
  readonly active?: string;
  /** The last token that a rotation made or `import` stored. An earlier release's journal may give only its name. */
  readonly remembered?: Identity | Pick<Identity, 'name'>;
  /** The tokens that the secret has held, the last one first. They count only where nothing is remembered. */
  readonly held: readonly { readonly value: string; readonly listed?: Identity }[];
}

const own = (why: string): Verdict => ({ whose: 'own', why });
const anothers = (why: string): Verdict => ({ whose: "another's", why });
const notAsDeployed = (why: string): Verdict => ({ ...anothers(why), againstSettings: true });
const cannotTell = (why: string): Verdict => ({ whose: 'cannot tell', why });

/** The rule. The first line that applies decides. */
function whoseToken(token: Candidate, secret: Known): Verdict {
  const { value, listed, place } = token;
  const { declared, tokenName, remembered } = secret;

  if (value === secret.managerToken) return anothers("it is the manager's token");
  if (listed?.type === 'cli')
    return anothers("it comes from a person's login to Enkryptify's CLI, and is meant to last eight hours");
  if (listed && isStandbyName(listed.name)) return anothers('it is a standby token');
  if (listed && tokenName && !declared && listed.name !== tokenName) {
    return notAsDeployed(
      `it is named ${quote(listed.name)}, and this deployment rotates only tokens named ${quote(tokenName)}`,
    );
  }

  if (secret.trusted.includes(value)) return own('the rotator made it or has worked with it');
  if (place === 'AWSCURRENT' && !declared && (listed || !tokenName)) return own('a person stored it');
  if (!listed) return withoutListing(token, secret);

  if (declared) return byDeclaration(listed, declared, token, secret);
  if (!remembered) return byHistory(listed, token, secret);
  if ('scope' in remembered) return sameAs(listed, remembered);
  const byName = sameAs(listed, { ...listed, name: remembered.name });
  return byName.whose === 'own'
    ? doubtUnlessReserved(token, "the rights of the secret's last token are not known")
    : byName;
}

function byDeclaration(listed: Identity, declared: Identity, token: Candidate, { active, remembered }: Known): Verdict {
  const difference = differenceOf(listed, declared);
  if (!difference) return own('it is what the deployment declares');
  const wasInUse = token.value === active || token.place === 'reserved';
  const hadTheRights = remembered && 'scope' in remembered && sameIdentity(listed, remembered);
  if (wasInUse && hadTheRights) return own('it was own until the declaration changed');
  return notAsDeployed(`it is not as declared: ${difference}`);
}

function withoutListing(token: Candidate, { tokenName, remembered, held }: Known): Verdict {
  const isOnlyTokenEver =
    !tokenName && !remembered && held.length > 0 && held.every(({ value }) => value === token.value);
  if (isOnlyTokenEver) return own('it is the only token that the secret has held');
  return doubtUnlessReserved(token, 'the token list does not show its name and rights');
}

/** With a new journal, the last token that was stored gives the identity, unless an earlier one contradicts it. */
function byHistory(listed: Identity, token: Candidate, { held, tokenName }: Known): Verdict {
  const relevant = held.filter((other) => !tokenName || (other.listed?.name ?? tokenName) === tokenName);
  const last = relevant[0]?.listed;
  if (!last) return doubtUnlessReserved(token, "the name and rights of the secret's last token are not known");
  const verdict = sameAs(listed, last);
  const contradicted = relevant.some((other) => other.listed && !sameIdentity(other.listed, last));
  return verdict.whose === 'own' && contradicted
    ? cannotTell('the secret has held tokens of different names or rights')
    : verdict;
}

function sameAs(listed: Identity, last: Identity): Verdict {
  const difference = differenceOf(listed, last);
  return difference
    ? anothers(`it differs from the secret's last token: ${difference}`)
    : own("it has the name and rights of the secret's last token");
}

/** The rotator writes its new token to the reserved version, so where the list cannot tell, that is proof enough. */
function doubtUnlessReserved({ place }: Candidate, doubt: string): Verdict {
  return place === 'reserved' ? own("it is in the rotation's own version") : cannotTell(doubt);
}

/** May the token in AWSCURRENT be rotated, renewed, or revoked by `retire`? */
export function verdictOnCurrent(view: Context, token: Token, seen: Seen): Verdict {
  return whoseToken({ value: token.token, listed: seen.listed, place: 'AWSCURRENT' }, knownOf(view, seen, []));
}

/** May a token be made AWSCURRENT? `held` are the tokens that the secret has held, the last one first. */
export function verdictOn(view: Context, token: Token, seen: Seen, held: readonly HeldToken[]): Verdict {
  return whoseToken({ value: token.token, listed: seen.listed, place: 'elsewhere' }, knownOf(view, seen, held));
}

/** The same, for a token that was found in the version that a running rotation has reserved. */
export function verdictOnReserved(view: Context, token: Token, seen: Seen, held: readonly HeldToken[]): Verdict {
  const identity = knownOf(view, seen, held);
  const { rotation } = view.journal.state;
  const remembered = (rotation.phase !== 'idle' && rotation.identity) || identity.remembered;
  return whoseToken({ value: token.token, listed: seen.listed, place: 'reserved' }, { ...identity, remembered });
}

/**
 * The twin of the token in AWSCURRENT. It is `paired` with the token that it was made beside, and no other. The next
 * rotation rotates a paired twin, and revokes one that is not. `activeSavedByHand` means that no rotation made `active`.
 */
export function twinOf(state: State, current: string | undefined): { token: Token; paired: boolean } | undefined {
  const { active, twin, activeSavedByHand } = state;
  if (!twin) return undefined;
  // After a rollback to the twin, the two swap roles. A token that a person stored beside it is no twin at all.
  if (twin.token === current) return active && !activeSavedByHand ? { token: active, paired: true } : undefined;
  return { token: twin, paired: active?.token === current && !activeSavedByHand };
}

type Context = Pick<View, 'config' | 'clock' | 'journal' | 'workspace'>;
type Seen = Pick<Liveness, 'list' | 'listed'>;

function knownOf(
  { config, clock, journal, workspace }: Context,
  { list = [] }: Seen,
  held: readonly HeldToken[],
): Known {
  const { active, twin, activeSavedByHand, identity, rotation } = journal.state;
  const trusted = [
    twin,
    rotation.phase === 'issued' ? rotation.newToken : undefined,
    activeSavedByHand ? undefined : active,
  ];
  const listingOf = (token: Token): ListedToken | undefined => findByValueOrId(list, token, clock.now());
  // A token that a person stored in the middle of a rotation is `active` too, and must not vouch for itself.
  const last = activeSavedByHand ? undefined : active;
  const lastKnown = last && (listingOf(last) ?? (last.name ? { name: last.name } : undefined));
  // A token that was imported and then overwritten was a decision. One that was saved some other way may be a mistake.
  const imported = held[0]?.imported ? listingOf(held[0]) : undefined;
  return {
    declared: config.declared,
    tokenName: config.tokenName,
    managerToken: workspace.manager?.token,
    trusted: imported ? [] : trusted.flatMap((token) => token?.token ?? []),
    active: active?.token,
    remembered: imported ?? identity ?? lastKnown,
    held: held.map((token) => ({ value: token.token, listed: listingOf(token) })),
  };
}

/** Whether only a list that is down for the moment keeps the verdict in doubt. */
export function mayClearUp(seen: Liveness, { whose }: Verdict): boolean {
  return whose === 'cannot tell' && isListDown(seen);
}

/** Whether only the tokens that the secret has held can say what its own looks like. */
export function goesByHistory({ config, journal: { state } }: View): boolean {
  return !state.identity && !config.declared && (!state.active || state.activeSavedByHand === true);
}
