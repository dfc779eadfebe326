import type { Token } from '../enkryptify/replies';
import { withListing } from '../enkryptify/tokens';
import { IMPORT_A_TOKEN, RotationError, WAIT_FOR_RETRY } from '../errors';
import { earlierVersions } from '../rotation/history';
import { wasKilledLately } from '../rotation/killed-values';
import type { View } from '../run';
import { tokenIn } from '../secret-value';
import type { Look } from '../store/secret';

export interface Found {
  readonly token: Token;
  /** Where it was, in words. */
  readonly place: string;
}

/** A live token that could take the place of a dead or missing one. If there is none, the error says what to do. */
export async function findLiveToken(view: View, look: Look): Promise<Found> {
  const { workspace, config } = view;
  const tried = new Set([tokenIn(look.current?.text)?.token]);
  for await (const { token, place } of everyToken(view, look)) {
    if (tried.has(token.token) || wasKilledLately(view.journal.state, token.token)) continue;
    tried.add(token.token);
    const { state, problem = '', list, listed } = await workspace.examine(token);
    if (state === 'unreachable') throw new RotationError('enkryptify', problem, WAIT_FOR_RETRY);
    // Something else may have been saved by mistake, such as the manager or a token of another workspace.
    const foreign = token.token === workspace.manager?.token || (list && !listed) || listed?.type === 'cli';
    if (state === 'dead' || foreign || (listed && listed.name !== (config.tokenName ?? listed.name))) continue;
    return { token: listed ? withListing(token, listed) : token, place };
  }
  const searched = (await view.secret.versionIds())
    ? 'any earlier version of the secret'
    : 'AWSPREVIOUS. Older versions were not searched, because the function may not call ListSecretVersionIds';
  // No token was accepted, so the rejections may be an outage.
  const nextStep = `${IMPORT_A_TOKEN} But if Enkryptify's dashboard shows the old token as live, its API may be down: wait.`;
  throw new RotationError('token-dead', `No live token is in the journal or in ${searched}.`, nextStep);
}

async function* everyToken({ journal, secret }: View, look: Look): AsyncGenerator<Found> {
  const { active, twin, rotation } = journal.state;
  const pending = tokenIn((await secret.labelled('AWSPENDING'))?.text);
  for (const token of [rotation.phase === 'issued' ? rotation.newToken : undefined, active, twin]) {
    if (token) yield { token, place: 'the journal' };
  }
  if (pending) yield { token: pending, place: 'AWSPENDING' };
  for await (const { id, value } of earlierVersions(secret, look)) yield { token: value, place: `version ${id}` };
}
