import type { Health, Trouble } from '../../lambda/for-command';

/** For each secret, in their order, the trouble if an earlier one holds the same token. Neither function can see that. */
export function sharedTokens(secrets: readonly { name: string; health?: Health }[]): (Trouble | undefined)[] {
  return secrets.map((secret) => {
    const id = secret.health?.tokenId;
    const first = secrets.find(({ health }) => id && health?.tokenId === id);
    if (!first || first === secret) return undefined;
    return {
      problem: `It holds the same token as ${first.name}. Rotating either kills the other.`,
      nextStep: 'Create a second token in Enkryptify, and store it with `enkryptify-rotator import`.',
      remedy: 'import',
    };
  });
}
