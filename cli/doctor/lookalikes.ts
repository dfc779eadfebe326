/** Live tokens with a declared token's name and rights. A deploy that creates the token and then rolls back leaves one. */
import { type Diagnosis, showToken } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import type { Asked } from '../fleet/fleet';
import { readHolders } from '../fleet/read-holders';
import { revokeLine } from '../inventory/prefix';
import { shortTime } from '../terminal/terminal';
import type { Finding } from './finding';

/** The function names them, but cannot see whether another secret holds one. The region is asked only if there are any. */
export async function lookalikeFindings(
  context: Context,
  { deployment, answer }: Asked<Diagnosis>,
): Promise<Finding[]> {
  if (!answer?.lookalikes?.length) return [];
  const holders = await context.once('holders of lookalikes', () =>
    readHolders(context, { own: deployment, withoutTokens: true }),
  );
  const unheld = answer.lookalikes.filter((token) => holders.of(token).length === 0);
  if (unheld.length === 0) return [];
  const tokens = unheld.map((token) => `${showToken(token)}, created ${shortTime(token.createdAt)}`).join('; ');
  const none = holders.gaps.length > 0 ? 'is known to hold' : 'holds';
  return [
    {
      level: 'warn',
      text:
        `These live tokens have the declared name and rights, and no secret in this region ${none} them: ${tokens}. ` +
        'A deploy that rolled back may have left one, or it may be a token that this secret replaces.',
      nextStep: `See with \`enkryptify-rotator tokens\` when each was last used. If nothing uses them, run ${revokeLine(unheld)}.`,
      remedy: 'repair',
    },
  ];
}
