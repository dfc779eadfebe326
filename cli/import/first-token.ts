import { earlierVersions, type Run, type Snapshot, tokenIn } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import { CommandError, inOneLine } from '../errors';
import {
  ENDINGS,
  type Ending,
  outlivesCreator,
  plainlyOutlivesCreator,
  STILL_SAFE,
  unlessRefused,
  whyUnclear,
} from '../live-check/outlives-creator';
import { Throwaways } from '../live-check/throwaways';
import type { Verified } from './verify-token';

interface Outcome {
  /** Which of rotating and revoking a token was proven to kill the tokens that it created. */
  readonly killedBy: Ending[];
  doubt?: string;
}

/**
 * Before a secret's first token is stored, finds out whether a token outlives the token that created it. Throws on proof
 * that it does not, unless the person has said `yes`. Gives the warnings to show.
 */
export async function askBeforeFirstToken(
  { terminal, interruption }: Context,
  run: Run,
  snapshot: Snapshot,
  { token, listed }: Verified,
  yes = false,
): Promise<string[]> {
  // A token whose rights are unknown is never copied, by a rotation or here.
  if (!listed || tokenIn(snapshot.current?.text)) return [];
  if (!(await earlierVersions(run.secret, snapshot).next()).done) return [];

  terminal.progress('Testing, with throwaway tokens, that a token outlives the token that created it.');
  const tokens = new Throwaways(run.enkryptify, run.clock, token.token, listed);
  const outcome = await tokens.use(terminal, interruption, () => ask(tokens));
  const leftOver = tokens.leftOver();
  const warnings = leftOver ? [inOneLine(leftOver)] : [];

  if (!outcome) {
    terminal.progress('This token may not create others, so there is nothing to test.');
  } else if (outcome.killedBy.length > 0) {
    const proof = `Enkryptify refuses a token once the token that created it is ${outcome.killedBy.join(' or ')}.`;
    if (yes) return [`${proof} ${STILL_SAFE}`, ...warnings];
    throw new CommandError(
      ['Nothing was stored.', proof, STILL_SAFE, ...warnings].join(' '),
      'Deploy with the safe settings. Then give the token to `enkryptify-rotator import --yes`.',
    );
  } else if (outcome.doubt) {
    const { workspace } = run.config;
    warnings.unshift(
      `Whether a token outlives the token that created it could not be tested. ${outcome.doubt} ` +
        `Ask again before the first rotation, with \`live-check --workspace ${workspace}\`.`,
    );
  } else {
    terminal.progress(leftOver ? 'It does.' : 'It does, and the throwaway tokens are revoked.');
  }
  return warnings;
}

/** Undefined if the given token may not create others. */
async function ask(tokens: Throwaways): Promise<Outcome | undefined> {
  const outcome: Outcome = { killedBy: [] };
  try {
    const creator = await unlessRefused(tokens.create(), 403);
    if (!creator) return undefined;
    if (await plainlyOutlivesCreator(tokens, creator)) return outcome;
    for (const ending of ENDINGS) {
      await tokens.revokeAll(); // the workspace may have room for only a few
      if (!(await outlivesCreator(tokens, ending))) outcome.killedBy.push(ending);
    }
  } catch (error) {
    outcome.doubt = whyUnclear(error);
  }
  return outcome;
}
