/**
 * Whose token is it? The function promotes, rotates and revokes only a token that is the secret's own. It leaves any
 * other as it is, and reports it. `whoseToken` decides, for every token that comes from the secret, its earlier versions
 * or the journal. (A token whose value never arrived has been in none of those. `lost-token.ts` recognises that one.)
 *
 * A token's identity is its name, permission and scope. The secret's identity is the one that the deployment declares,
 * or else the one that the journal remembers. With no declaration, a token that a person saves in AWSCURRENT is own
 * even if its identity differs. The remembered identity then serves to judge the tokens that are found anywhere else.
 *
 * The journal records the identity of each token that a rotation makes or that is put back. If it has none, it takes
 * that of the token which a rotation starts from. Between rotations, the check records what `identityToRemember` gives.
 */
import { HOUR } from '../clock';
import type { ListedToken, Token } from '../enkryptify/replies';
import { findByValueOrId, fingerprint, isStandbyName } from '../enkryptify/tokens';
import { isListDown, type Liveness } from '../enkryptify/workspace';
import { quote } from '../errors';
import { differenceOf, type Identity, sameIdentity } from '../identity';
import type { View } from '../run';
import { isImportVersion } from '../state/rotation';
import { onlyTokenEver } from '../store/history';
import type { Snapshot } from '../store/secret';

export interface Verdict {
  readonly whose: 'own' | "another's" | 'cannot tell';
  /** The reason, to follow "because". */
  readonly why: string;
  /** Set if the token goes against the deployment's settings. It may be the settings that are wrong. */
  readonly againstSettings?: boolean;
}

/** What is known of the token in question. */
export interface Candidate {
  readonly value: string;
  /** Its entry in Enkryptify's token list. Absent if the list could not be read, or does not show it. */
  readonly listed?: Identity & Pick<ListedToken, 'type'>;
  /** Where it was found. The rotation's version is the one that a running rotation is to store its new token in. */
  readonly place: 'AWSCURRENT' | "the rotation's version" | 'elsewhere';
}

/** What is known of the secret. */
export interface SecretFacts {
  /** From the deployment's settings: the whole identity, or only the name. */
  readonly declared?: Identity;
  readonly tokenName?: string;
  /** The identity in the journal. */
  readonly remembered?: Identity;
  /** The manager's token, once its secret has been read. This field and those below it hold tokens' values. */
  readonly managerToken?: string;
  /** The token that the running rotation has just got from Enkryptify. */
  readonly newToken?: string;
  /** The tokens that the last rotation left in use: the one in AWSCURRENT and, under `alternating`, its twin. */
  readonly leftInUse?: readonly string[];
  /** The token that the journal last saw in AWSCURRENT. A person may have stored it by mistake. */
  readonly lastInUse?: string;
  /** Set if the secret has held one token in its whole life. */
  readonly onlyTokenEver?: string;
}

const own = (why: string): Verdict => ({ whose: 'own', why });
const anothers = (why: string): Verdict => ({ whose: "another's", why });
const againstSettings = (why: string): Verdict => ({ ...anothers(why), againstSettings: true });

/** The rule. The first line that applies decides. */
export function whoseToken({ value, listed, place }: Candidate, secret: SecretFacts): Verdict {
  const { declared, tokenName, remembered } = secret;
  const wasLeftInUse = secret.leftInUse?.includes(value);

  // Some tokens are never own, wherever they are found.
  if (value === secret.managerToken) return anothers("it is the manager's token");
  if (listed?.type === 'cli') {
    return anothers("it comes from a person's login to Enkryptify's CLI, and is meant to last eight hours");
  }
  if (listed && isStandbyName(listed.name)) return anothers('it is a standby token');
  // A rotation that began under another `tokenName` must still finish, since its call may have killed the old token.
  const isAsAskedFor = place === "the rotation's version" && listed && remembered && sameIdentity(listed, remembered);
  if (listed && tokenName && !declared && listed.name !== tokenName && !isAsAskedFor) {
    return againstSettings(
      `it is named ${quote(listed.name)}, and this deployment rotates only tokens named ${quote(tokenName)}`,
    );
  }

  if (value === secret.newToken) return own('the rotation has just made it');
  // With no declaration, a person chooses the token by storing it. If a name is set, the list must show that name.
  if (place === 'AWSCURRENT' && !declared && (listed || !tokenName)) return own('a person stored it');

  // Where both identities are known, they decide.
  if (listed && declared) {
    const difference = differenceOf(listed, declared);
    if (!difference) return own('it is what the deployment declares');
    // A change of declaration must not disown the token in use, or no rotation could replace it. So a token stays own
    // if the last rotation left it in use. One that is only known to have been in use, or that is in the running
    // rotation's version, must also have the remembered identity, since a person may have saved it by mistake.
    const wasInUse = value === secret.lastInUse || place === "the rotation's version";
    const hadTheRights = remembered && sameIdentity(listed, remembered);
    if (wasLeftInUse || (wasInUse && hadTheRights)) return own('it was own until the declaration changed');
    return againstSettings(`it is not as declared: ${difference}`);
  }
  if (listed && remembered) {
    const difference = differenceOf(listed, remembered);
    if (!difference) return own("it has the name and rights of the secret's last token");
    return anothers(`it differs from the secret's last token: ${difference}`);
  }

  // Otherwise only the token's origin can show that it is own.
  if (wasLeftInUse) return own('a rotation left it in use');
  if (place === "the rotation's version") return own("it is in the rotation's own version");
  if (value === secret.onlyTokenEver && (listed || !tokenName)) {
    return own('it is the only token that the secret has held');
  }
  const why = listed
    ? "the journal does not know the name and rights of the secret's own token"
    : 'the token list does not show its name and rights';
  return { whose: 'cannot tell', why };
}

/**
 * The identity that the check should record as the secret's, given the live, own token in AWSCURRENT, or undefined.
 * A token that `import` stored counts, since `import` shows a person its rights first. So does one that a rotation left
 * in use, as when a person undoes such an import. Any other save may be a mistake, and counts only if the journal has
 * no identity and the secret has never held another token.
 */
export async function identityToRemember(
  view: View,
  snapshot: Snapshot,
  { token }: Token,
  identity: Identity,
): Promise<Identity | undefined> {
  const { declared, remembered, leftInUse } = factsOf(view);
  if (declared || (remembered && sameIdentity(remembered, identity))) return undefined;
  if (isImportVersion(snapshot.current?.id) || leftInUse?.includes(token)) return identity;
  return !remembered && token === (await onlyTokenEver(view.secret, snapshot)) ? identity : undefined;
}

type Context = Pick<View, 'config' | 'clock' | 'journal' | 'workspace'>;
type Seen = Pick<Liveness, 'list' | 'listed'>;

/** The verdict on the token in AWSCURRENT, before it is rotated or renewed. */
export function verdictOnCurrent(view: Context, { token }: Token, { listed }: Seen): Verdict {
  return whoseToken({ value: token, listed, place: 'AWSCURRENT' }, factsOf(view));
}

/** The verdict on a token from an earlier version, AWSPENDING or the journal, before it is put back or revoked. */
export function verdictOnEarlier(view: Context, { token }: Token, { listed }: Seen, more: SecretFacts = {}): Verdict {
  return whoseToken({ value: token, listed, place: 'elsewhere' }, { ...factsOf(view), ...more });
}

/**
 * The verdict on the token in AWSCURRENT, before `retire` revokes it. Unlike a rotation, that leaves no token in its
 * place. So it is not enough that a person stored it, unless with `import`, which shows its rights first.
 */
export async function verdictOnRetired(view: View, snapshot: Snapshot, token: Token, seen: Seen): Promise<Verdict> {
  if (isImportVersion(snapshot.current?.id)) return verdictOnCurrent(view, token, seen);
  return verdictOnEarlier(view, token, seen, { onlyTokenEver: await onlyTokenEver(view.secret, snapshot) });
}

/**
 * The verdict on the token in the running rotation's version. It is compared with the identity that the rotation asked
 * for, or else the journal's, or else that of `replaced`, the token that the rotation set out to replace.
 */
export function verdictOnRotated(view: Context, { token }: Token, seen: Seen, replaced: Token | undefined): Verdict {
  const { rotation, identity } = view.journal.state;
  const askedFor = rotation.phase === 'idle' ? undefined : rotation.identity;
  const remembered = askedFor ?? identity ?? (replaced && findByValueOrId(seen.list ?? [], replaced, view.clock.now()));
  // With the journal unreadable, nothing says that a rotation made a call. So an old token gets no credit for its place.
  const isOld = !view.journal.loaded && seen.listed && seen.listed.createdAt < view.clock.now() - HOUR;
  const place = isOld ? 'elsewhere' : "the rotation's version";
  return whoseToken({ value: token, listed: seen.listed, place }, { ...factsOf(view), remembered });
}

/** Whether the verdict is in doubt only because the token list is down for the moment. */
export function mayClearUp(seen: Liveness, { whose }: Verdict): boolean {
  return whose === 'cannot tell' && isListDown(seen);
}

function factsOf({ config, journal, workspace }: Context): SecretFacts {
  const { active, twin, activeSavedByHand, identity, rotation, leftInUse } = journal.state;
  const isFromRotation = active && (!activeSavedByHand || leftInUse?.includes(fingerprint(active.token)));
  return {
    declared: config.declared,
    tokenName: config.tokenName,
    remembered: identity,
    managerToken: workspace.manager?.token,
    newToken: rotation.phase === 'issued' ? rotation.newToken.token : undefined,
    leftInUse: [isFromRotation ? active : undefined, twin].flatMap((token) => token?.token ?? []),
    lastInUse: active?.token,
  };
}
