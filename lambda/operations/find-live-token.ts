import type { Token } from '../enkryptify/replies';
import { findListed, withListing } from '../enkryptify/tokens';
import { IMPORT_A_TOKEN, RotationError, TransientError } from '../errors';
import { earlierVersions } from '../rotation/history';
import { wasKilledLately } from '../rotation/killed-values';
import type { View } from '../run';
import { tokenIn } from '../secret-value';
import type { Snapshot } from '../store/secret';

export interface Found {
  readonly token: Token;
  /** Where it was, in words. */
  readonly place: string;
}

const JOURNAL = 'the journal';

/** A live token that could take the place of a dead or missing one. If there is none, the error says what to do. */
export async function findLiveToken(view: View, snapshot: Snapshot): Promise<Found> {
  const { workspace, config } = view;
  const { state } = view.journal;
  const current = tokenIn(snapshot.current?.text);
  const tried = new Set([current?.token]);
  const lastKnown = [current, state.active].filter((token) => token !== undefined);
  for await (const { token, place } of everyToken(view, snapshot)) {
    if (lastKnown.length === 0) lastKnown.push(token);
    if (tried.has(token.token) || wasKilledLately(state, token.token)) continue;
    tried.add(token.token);
    const { state: liveness, problem = '', list = [], listed } = await workspace.examine(token);
    if (liveness === 'unreachable') throw new TransientError('enkryptify', problem);
    // Another token may once have been saved by mistake. Putting that back would get it rotated, and so killed.
    const nameOf = (known: Token): string | undefined => known.name ?? findListed(list, known, view.clock.now())?.name;
    const names = config.tokenName ? [config.tokenName] : lastKnown.flatMap((known) => nameOf(known) ?? []);
    const wasInUse = !config.tokenName && place === JOURNAL;
    const fits = listed
      ? listed.type !== 'cli' && (wasInUse || names.length === 0 || names.includes(listed.name))
      : list.length === 0;
    if (liveness === 'dead' || !fits || token.token === workspace.manager?.token) continue;
    return { token: withListing(token, listed), place };
  }
  const searched = (await view.secret.versionIds())
    ? 'any earlier version of the secret'
    : 'AWSPREVIOUS. Older versions were not searched, because the function may not call ListSecretVersionIds';
  // No token was accepted, so the rejections may be an outage.
  const nextStep = `${IMPORT_A_TOKEN} But if Enkryptify's dashboard shows the old token as live, its API may be down: wait.`;
  throw new RotationError('token-dead', `No live token is in the journal or in ${searched}.`, nextStep);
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
