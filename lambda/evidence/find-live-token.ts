import { advise, IMPORT_A_TOKEN, SECTIONS } from '../advice';
import type { Token } from '../enkryptify/replies';
import { findListed, showValue, withListing } from '../enkryptify/tokens';
import type { Liveness } from '../enkryptify/workspace';
import { RotationError, TransientError } from '../errors';
import type { View } from '../run';
import { tokenIn } from '../secret-value';
import { wasKilledLately } from '../state/killed-values';
import { inUseByJournal } from '../state/rotation';
import { earlierVersions } from '../store/history';
import type { Snapshot } from '../store/secret';

export interface Found {
  readonly token: Token;
  /** Where it was, in words. */
  readonly place: string;
}

const JOURNAL = 'the journal';
const IMPORT_FROM_VERSION = advise(
  'import',
  'Store the right one with `enkryptify-rotator import --yes`. The runbook shows how to take it from its version, ' +
    `under "${SECTIONS.overwritten}".`,
  SECTIONS.overwritten,
);

/**
 * Whether a live token is this secret's own. Another may once have been saved by mistake, and putting that back would
 * get it rotated, and so killed. It goes by the name: `tokenName`, or else that of the tokens in `lastKnown`. The answer
 * is undefined if there is no name to go by.
 */
export function isOwnToken(
  { config, journal, workspace, clock }: View,
  token: Token,
  { list = [], listed }: Liveness,
  lastKnown: readonly Token[],
): boolean | undefined {
  if (token.token === workspace.manager?.token || listed?.type === 'cli') return false;
  if (!listed && list.length > 0) return false;
  if (listed && config.tokenName) return listed.name === config.tokenName;
  const { rotation } = journal.state;
  if (inUseByJournal(journal.state, token.token)) return true;
  if (rotation.phase === 'issued' && rotation.newToken.token === token.token) return true;
  const nameOf = (known: Token): string | undefined =>
    known.name ?? (findListed(list, known, clock.now()) ?? list.find(({ id }) => id === known.id))?.name;
  const names = lastKnown.flatMap((known) => nameOf(known) ?? []);
  return listed && names.length > 0 ? names.includes(listed.name) : undefined;
}

/** A live token that could take the place of a dead or missing one. If there is none, the error says what to do. */
export async function findLiveToken(view: View, snapshot: Snapshot): Promise<Found> {
  const { state } = view.journal;
  const current = tokenIn(snapshot.current?.text);
  const tried = new Set([current?.token]);
  const lastKnown = [current, state.active].filter((token) => token !== undefined);
  const unsure: Found[] = [];
  const others: Found[] = [];
  for await (const { token, place } of everyToken(view, snapshot)) {
    if (tried.has(token.token) || wasKilledLately(state, token.token)) continue;
    tried.add(token.token);
    const seen = await view.workspace.tryAndList(token);
    if (seen.state === 'unreachable') throw new TransientError('enkryptify', seen.problem ?? '');
    if (seen.state === 'dead') {
      if (lastKnown.length + unsure.length === 0) lastKnown.push(token);
      continue;
    }
    const found = { token: withListing(token, seen.listed), place };
    const isOwn = isOwnToken(view, token, seen, lastKnown);
    if (isOwn) return found;
    (isOwn === false ? others : unsure).push(found);
  }

  const [newest] = unsure;
  if (!newest) throw await nothingFound(view, others);
  if (unsure.every(({ token }) => token.name === newest.token.name)) return newest;
  const problem = `The secret has held several live tokens, and nothing says which is its own: ${show(unsure)}.`;
  throw new RotationError('token-dead', problem, IMPORT_FROM_VERSION);
}

async function nothingFound({ secret, journal }: View, others: readonly Found[]): Promise<RotationError> {
  const versions = (await secret.versionIds())
    ? 'any earlier version of the secret'
    : 'AWSPREVIOUS. Older versions were not searched, because the function may not call ListSecretVersionIds';
  const searched = journal.loaded ? `the journal or in ${versions}` : `${versions}. The journal could not be searched`;
  if (others.length > 0) {
    const problem = `No live token of this secret's own is in ${searched}. These seem to be others': ${show(others)}.`;
    return new RotationError(
      'token-dead',
      problem,
      advise('import', `${IMPORT_A_TOKEN.nextStep} Or store one of those, if it is the right one.`),
    );
  }
  // No token was accepted, so the rejections may be an outage.
  const nextStep = `${IMPORT_A_TOKEN.nextStep} But if Enkryptify's dashboard shows the old token as live, its API may be down: wait.`;
  return new RotationError('token-dead', `No live token is in ${searched}.`, advise('import', nextStep));
}

function show(found: readonly Found[]): string {
  return found.map(({ token, place }) => `${showValue(token)} in ${place}`).join(', ');
}

/** The most recent first, since a token may have been imported after the journal last saw the secret. */
async function* everyToken({ journal, secret }: View, snapshot: Snapshot): AsyncGenerator<Found> {
  const { active, twin, rotation } = journal.state;
  if (rotation.phase === 'issued') yield { token: rotation.newToken, place: JOURNAL };
  for await (const { id, value } of earlierVersions(secret, snapshot)) {
    yield { token: value, place: value.token === active?.token ? JOURNAL : `version ${id}` };
  }
  for (const token of [active, twin]) if (token) yield { token, place: JOURNAL };
  const pending = tokenIn((await secret.labelled('AWSPENDING'))?.text);
  if (pending) yield { token: pending, place: 'AWSPENDING' };
}
