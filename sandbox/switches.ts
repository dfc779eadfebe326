/** Each behaviour that the two services leave unstated, with the answers that the stand-ins can give. */
export const SWITCHES = {
  idOnRotate: ['changed', 'kept'],
  expiryOnRotate: ['same-date', 'same-duration'],
  jwtMay: ['manage', 'list', 'nothing'],
  readTokenMay: ['list', 'nothing', 'manage'],
  narrowTokenMay: ['manage', 'list', 'nothing'],
  prefixForm: ['leading', 'bare', 'masked'],
  tokenForm: ['alphanumeric', 'base64'],
  emptyJsonBody: ['rejected', 'accepted'],
  revokedInList: ['shown', 'hidden'],
  validationCacheMs: [0, 5000],
  listLagMs: [0, 1000, 2000],
  lastUsedLagMs: [0, 600_000],
  /** Where ids change, whether the old token's revocation and the new one's creation are three seconds apart. */
  rotateSteps: ['together', 'revoke-first', 'create-first'],
  /** How far Enkryptify's clock is ahead of Lambda's. */
  clockSkewMs: [0, 300_000, -300_000],
  ownerAfterRotate: ['kept', 'caller'],
  routes: ['all', 'rotate-only'],
  pendingAfterRotation: ['cleared', 'left'],
  deployTestVersion: ['copy', 'empty'],
  rotationTokenFor: ['any-version', 'own-version'],
  lastRotatedDateOnSave: ['kept', 'moved'],
  lastChangedOnRotationStart: ['moved', 'kept'],
  /** What a Put of a version's own id and value counts as. A write abandons the rotation of any other version. */
  repeatedPut: ['ignored', 'a write'],
} as const;

/**
 * Behaviours that docs/assumptions.md assumes away, or that could mislead `import` and `live-check` when they ask about
 * them. The function does not cope with every answer, so its own tests leave these at the first.
 */
const ASSUMED = {
  /** Whether a token dies when the token that created it is rotated or revoked. */
  diesWithCreator: ['never', 'on rotate', 'on revoke', 'on either'],
  /** How the list shows a token that has died in that way. */
  orphanInList: ['revoked', 'live'],
  /** How long a new value is refused for. */
  newTokenLagMs: [0, 3000, 60_000],
  sharedNames: ['allowed', 'refused'],
} as const;

const ALL = { ...SWITCHES, ...ASSUMED };

export type Switches = { -readonly [K in keyof typeof ALL]: (typeof ALL)[K][number] };

/** Every switch at its first value, except those in `chosen`. */
export function switchesWith(chosen: Partial<Switches> = {}): Switches {
  const defaults = Object.fromEntries(Object.entries(ALL).map(([name, answers]) => [name, answers[0]]));
  return { ...(defaults as Switches), ...chosen };
}
