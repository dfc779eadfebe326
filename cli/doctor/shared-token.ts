import type { Health, Trouble } from '../../lambda/for-command';
import { claimsOf, Holders, needsIt, showHolder } from '../fleet/holders';

/**
 * For each secret, in their order, the trouble if another secret needs its token. Where two have the same token in use,
 * the later one gets the trouble, since one new token mends both.
 */
export function sharingTroubles(
  secrets: readonly { name: string; arn: string; health?: Health }[],
): (Trouble | undefined)[] {
  const holders = new Holders(secrets.flatMap((secret) => claimsOf(secret, secret.health)));
  return secrets.map(({ arn, health }) => {
    // A retired secret rotates nothing, and a dead token has a trouble of its own.
    if (!health || health.retired || health.token === 'dead') return undefined;
    const all = holders.of({ id: health.tokenId, prefix: health.prefix }).filter(needsIt);
    const isFirst = all[0]?.arn === arn;
    const other = all.find((holder) => holder.arn !== arn && !(isFirst && holder.role === 'in use'));
    if (!other) return undefined;
    const what = other.role === 'in use' ? `the same token as ${other.secret}` : showHolder(other);
    return {
      problem: `It holds ${what}. Rotating either kills the other.`,
      nextStep: 'Create a second token in Enkryptify, and store it with `enkryptify-rotator import`.',
      remedy: 'import',
    };
  });
}
