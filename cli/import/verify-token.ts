import {
  hasPrefix,
  type Liveness,
  lookUntil,
  type Run,
  requireRotatable,
  requireWorkspace,
  type StoredToken,
  type Token,
  Workspace,
  withListing,
} from '../../lambda/for-command';
import type { Deployment } from '../aws/deployment';
import { CommandError, explain, failedWith } from '../errors';

/** A token that was created moments ago may take this long to show in the list. */
const LIST_LAG_MS = 8000;

const NO_IMPORT_NEEDED =
  'If this token is right, correct the declaration and deploy. Otherwise no import is needed, since the manager ' +
  "creates this secret's tokens. `enkryptify-rotator status` shows whether it has one.";

export interface Verified extends Pick<Liveness, 'list' | 'listed'> {
  readonly token: Token;
  /** Set when the token list could not be read, so that only the token's value is verified. */
  readonly warning?: string;
}

/** Throws unless `given` is a live token that this deployment may rotate. */
export async function verifyToken(deployment: Deployment, run: Run, given: StoredToken): Promise<Verified> {
  try {
    return await verify(run, given);
  } catch (error) {
    // A reissue replaces a wrong token in the secret. This token was never stored, so there is nothing to replace.
    const instead = explain(error).remedy === 'reissue' ? NO_IMPORT_NEEDED : undefined;
    throw failedWith(error, 'Nothing was stored.', (await adviceToRecover(deployment)) ?? instead);
  }
}

/** Asks with the token itself first, since the operator may have no right to read the manager. */
export async function tryAsOperator(run: Run, token: Token, comparedWith?: readonly string[]): Promise<Liveness> {
  const found = await new Workspace(run.enkryptify, run.clock).tryAndList(token, { tries: 5, comparedWith });
  const isSettled = found.list || found.state === 'dead' || found.state === 'rejected' || found.state === 'unreachable';
  return isSettled || !run.workspace.manager ? found : run.workspace.tryAndList(token, { comparedWith });
}

async function verify(run: Run, given: StoredToken): Promise<Verified> {
  const look = (): Promise<Liveness> => tryAsOperator(run, given);
  const patienceMs = ({ list }: Liveness): number =>
    list && !list.some((listed) => hasPrefix(given.token, listed)) ? LIST_LAG_MS : 0;
  const { state, problem = '', list } = await lookUntil(run.clock, look, patienceMs);
  if (state === 'dead' || state === 'rejected') {
    throw new CommandError(
      `Enkryptify rejects the token, so it is probably mistyped, revoked or expired. ${problem}`,
      'Check in Enkryptify that the token is live, and give its whole value to `enkryptify-rotator import`.',
    );
  }
  if (state === 'unreachable') {
    throw new CommandError(
      `The token could not be verified. ${problem}`,
      'Once this machine can reach Enkryptify, run `enkryptify-rotator import` again.',
    );
  }
  if (list) {
    const listed = requireRotatable(run, list, given);
    return { token: withListing(given, listed), list, listed };
  }

  await requireWorkspace(run, given.token);
  const unlisted = `The tokens of workspace ${run.config.workspace} could not be listed. ${problem}`.trim();
  if (!given.id && !run.workspace.manager) {
    throw new CommandError(
      unlisted,
      "Check the workspace, or run the command again with the token's id as --token-id.",
    );
  }
  return { token: given, warning: `${unlisted} So the token's id, name, rights, type and expiry are not verified.` };
}

/** Someone whose token is refused would go and create another, which is needless while the old one can be restored. */
async function adviceToRecover(deployment: Deployment): Promise<string | undefined> {
  const { health, blockers = [] } = await deployment.ask('doctor').catch(() => ({ health: undefined, blockers: [] }));
  const isBroken = health?.token === 'dead' || health?.token === 'invalid';
  const restorable = isBroken && blockers.find(({ remedy }) => remedy === 'recover');
  return restorable ? `You may not need a new token. ${restorable.problem} ${restorable.nextStep}` : undefined;
}
