import { type Advice, advise, followedBy, REISSUE, RESTORE_A_TOKEN, SECTIONS } from '../advice';
import { hasStatus } from '../enkryptify/client';
import type { ListedToken, Token } from '../enkryptify/replies';
import { findListed, hasPrefix, isLive, prefixOf, showValue, withListing } from '../enkryptify/tokens';
import { quote, RotationError, TransientError } from '../errors';
import { lookUntil } from '../retry';
import type { View } from '../run';
import { ENKRYPTIFY_STALE_MS } from '../stale-reads';
import { type Verdict, verdictOnCurrent } from './ownership';

type List = readonly ListedToken[];

/** What Enkryptify says before anything is changed. */
export interface BeforeCall {
  /** The list and the current token in it, unless the token may not list. */
  readonly listing?: { readonly list: List; readonly listed: ListedToken };
  readonly jwt?: string;
  /** Why a JWT could not recover a lost reply, if it could not. */
  readonly jwtProblem?: string;
}

export async function readBeforeCall(view: View, current: Token): Promise<BeforeCall> {
  const { list: first, ...jwt } = await (view.workspace.manager
    ? askAsManager(view, current)
    : askAsSelf(view, current));
  if (first) {
    // A token that was made moments ago may not be listed yet.
    let looks = 0;
    const look = async (): Promise<List> => (looks++ > 0 && (await view.workspace.list([current.token]))) || first;
    const patienceMs = (list: List): number =>
      list.some((listed) => hasPrefix(current.token, listed)) ? 0 : ENKRYPTIFY_STALE_MS;
    const list = await lookUntil(view.clock, look, patienceMs);
    return { ...jwt, listing: { list, listed: requireRotatable(view, list, current) } };
  }
  const { strategy, tokenName, workspace } = view.config;
  // The token may not read the list. If `tokenName` is set, that stops the rotation even for a token that the rotator
  // made, because only the list can show that the name still matches.
  const mayGoUnlisted = !tokenName && verdictOnCurrent(view, current, {}).whose === 'own';
  const needsList = strategy === 'alternating' ? 'alternating' : !mayGoUnlisted && 'the check of ENKRYPTIFY_TOKEN_NAME';
  if (!needsList && current.id) {
    await refuseStaleId(view, current);
    return jwt;
  }
  throw new RotationError(
    'token-unverified',
    `The token may not list the tokens of workspace ${workspace}, ` +
      (needsList ? `which ${needsList} needs.` : 'and the secret has no tokenId to go by.'),
    advise(
      'deploy',
      `Check the workspace, ${needsList ? '' : 'store {"token": "…", "tokenId": "…"}, '}or deploy with a manager secret.`,
    ),
  );
}

/** With no list the tokenId is taken on trust, unless it is known to be that of another token that may still work. */
async function refuseStaleId({ journal, workspace }: View, current: Token): Promise<void> {
  const { active } = journal.state;
  if (!active || active.id !== current.id || active.token === current.token) return;
  const { state } = await workspace.tryToken(active.token, { comparedWith: [current.token] });
  if (state === 'dead' || state === 'unverified') return;
  const problem = `The secret's tokenId belongs to ${prefixOf(active)}, the token that it held before.`;
  throw new RotationError(
    'token-unverified',
    problem,
    advise('repair', 'Store the id of the token that it holds now.'),
  );
}

type Answer = Omit<BeforeCall, 'listing'> & { readonly list?: List };

/** The token must prove itself too: a made-up value with another token's prefix must not steer the manager. */
async function askAsManager({ workspace }: View, current: Token): Promise<Answer> {
  const [list, { state, problem = '' }] = await Promise.all([workspace.list([]), workspace.tryToken(current.token)]);
  if (state === 'rejected') throw tokenDead(current, problem);
  if (state !== 'live') {
    const doubt = `The token could not be verified. ${problem}`;
    if (state === 'unreachable') throw new TransientError('enkryptify', doubt);
    throw new RotationError('enkryptify', doubt, advise('repair', "Check the API URL and the token's permission."));
  }
  if (workspace.manager?.token === current.token) {
    throw workspace.manager.unusable(
      'It holds the token that is to be rotated, and a secret cannot be its own manager.',
    );
  }
  return { list };
}

async function askAsSelf({ enkryptify, config }: View, current: Token): Promise<Answer> {
  const unless = async <T>(statuses: number[], call: Promise<T>): Promise<T | undefined> => {
    try {
      return await call;
    } catch (error) {
      if (hasStatus(error, ...statuses)) return undefined;
      throw hasStatus(error, 401) ? tokenDead(current, error.problem) : error;
    }
  };
  const listAsToken = (): Promise<List | undefined> => unless([403, 404], enkryptify.list(current.token));
  if (config.strategy === 'alternating') return { list: await listAsToken() }; // the current token outlives the call

  const jwt = await unless([403, 404], enkryptify.exchange(current.token));
  const list = jwt && (await unless([401, 403, 404], enkryptify.list(jwt)));
  if (list) return { list, jwt };
  const jwtProblem = jwt ? 'a JWT of this token may not list tokens' : 'this token cannot be exchanged for a JWT';
  return { list: await listAsToken(), jwt, jwtProblem };
}

/** Finds a token in the list, and refuses it unless this deployment may rotate it. */
export function requireRotatable(view: View, list: List, token: Token): ListedToken {
  const { config, clock, observed } = view;
  const { workspace } = config;
  const refuse = (problem: string, advice: Advice): RotationError =>
    new RotationError('token-unverified', problem, advice);
  const listed = findListed(list, token, clock.now());
  if (!listed) {
    const several = list.some((other) => hasPrefix(token.token, other));
    throw refuse(
      `${several ? 'Several tokens' : 'No token'} in workspace ${workspace} can be matched to ${prefixOf(token)}.`,
      several
        ? advise('repair', 'Add the right tokenId to the secret.')
        : advise('repair', "Check the workspace. A manager must be an admin's token, or have the same owner."),
    );
  }
  if (!isLive(listed, clock.now()))
    throw tokenDead(token, `It is listed as ${listed.revokedAt ? 'revoked' : 'expired'}.`);
  observed.currentWorks = true;
  const verdict = verdictOnCurrent(view, token, { list, listed });
  if (verdict.whose !== 'own') throw notOwnToken(view, withListing(token, listed), verdict);
  return listed;
}

/** A wrong workspace looks like a list that may not be read, until the rotate call is refused too. */
export async function requireWorkspace({ enkryptify, config }: View, token: string): Promise<void> {
  const own = (await enkryptify.ping(token).catch(() => [])).filter(({ slug }) => slug);
  if (own.length === 0 || own.some(({ id, slug }) => [id, slug].includes(config.workspace.toLowerCase()))) return;
  const problem = `The token belongs to ${quote(own.map(({ slug }) => slug))}, not to workspace ${config.workspace}.`;
  throw new RotationError(
    'bad-config',
    problem,
    advise('deploy', 'Correct workspace and deploy again, or use another token.'),
  );
}

export function tokenDead(token: Token, why: string): RotationError {
  const problem = `Enkryptify rejects token ${showValue(token)} as revoked or expired. ${why}`;
  return new RotationError('token-dead', problem, RESTORE_A_TOKEN);
}

/** Why the token in AWSCURRENT is not rotated. */
export function notOwnToken(view: Pick<View, 'config' | 'journal'>, token: Token, verdict: Verdict): RotationError {
  const problem = `Token ${showValue(token)} is not this secret's to rotate, because ${verdict.why}.`;
  return new RotationError('token-unverified', problem, adviceOnWrongToken(view, token, verdict));
}

function adviceOnWrongToken(
  { config, journal }: Pick<View, 'config' | 'journal'>,
  token: Token,
  verdict: Verdict,
): Advice {
  const { active, twin } = journal.state;
  const correct = `correct ${config.declared ? 'the declaration' : 'tokenName (token_name in Terraform)'}`;
  const displacedOwnToken = active && ![active.token, twin?.token].includes(token.token);
  if (displacedOwnToken) {
    const putBack = `If it was saved by mistake, put the secret's own token back, as the runbook shows under "${SECTIONS.overwritten}".`;
    if (verdict.againstSettings)
      return advise('repair', `${putBack} If it is right, ${correct}.`, SECTIONS.overwritten);
    return advise(
      'import',
      `${putBack} Or store a new API token with \`enkryptify-rotator import\`.`,
      SECTIONS.overwritten,
    );
  }
  if (config.declared && config.managerArn)
    return followedBy(REISSUE, `That leaves this one alone. Or, if this one is right, ${correct}.`);
  if (verdict.againstSettings) return advise('repair', `Store the right token, or ${correct}.`);
  return advise(
    'import',
    "Create an API token in Enkryptify's dashboard, and store that with `enkryptify-rotator import`.",
  );
}
