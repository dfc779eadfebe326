import type { Config } from '../config';
import type { Token } from '../enkryptify/replies';
import { fingerprint } from '../enkryptify/tokens';
import type { Credentials } from '../enkryptify/workspace';
import type { View } from '../run';
import type { Calling, Rotation, State } from '../store/journal-state';
import { isOlder, type Version } from '../store/secret';

/** The journal's open rotation, if it is the one with this id. */
export function openRotation({ rotation }: State, id: string): Rotation | undefined {
  return rotation.phase !== 'idle' && rotation.id === id ? rotation : undefined;
}

/** What the journal has of this value, if it is the active token or its twin. */
export function inUseByJournal({ active, twin }: Pick<State, 'active' | 'twin'>, value: string): Token | undefined {
  return [active, twin].find((known) => known?.token === value);
}

export function wasRevokedByRetire({ retired }: State, value: string): boolean {
  return retired?.revoked === fingerprint(value);
}

/** Whether `retire` left the secret with this dead token, or with none. The person who ran it needs no alarm for that. */
export function wasDeadAtRetirement({ retired }: State, value = ''): boolean {
  return [retired?.revoked, retired?.foundDead].includes(fingerprint(value));
}

/** Whether the token in AWSCURRENT outlives the call, so that a failure costs consumers nothing. */
export function currentSurvivesCall({ invalidatedByCall, oldToken }: Rotation): boolean {
  return !invalidatedByCall || invalidatedByCall.token !== oldToken?.token;
}

/** The token that the rotation's call is known to have killed, if there is one. */
export function killedByCall(rotation: Rotation): Token | undefined {
  return rotation.phase === 'issued' || rotation.recoveringLostToken ? rotation.invalidatedByCall : undefined;
}

/** All that the rotation holds to read Enkryptify with, the longest-lived first. */
export function credentialsOf(rotation: Rotation): Credentials {
  const ofPhase = rotation.phase === 'issued' ? rotation.newToken.token : rotation.jwt;
  return [rotation.standby?.token, ofPhase, rotation.oldToken?.token, rotation.invalidatedByCall?.token];
}

/** What would recover a lost reply, in words, if anything would. */
export function recoveryCredential({ managerArn }: Config, rotation: Calling): string | undefined {
  if (managerArn) return 'the manager';
  if (currentSurvivesCall(rotation)) return 'the current token';
  return rotation.standby ? 'the standby token' : rotation.jwt && 'the JWT, which lasts 15 minutes';
}

/** Whether a version was saved after the rotation began. An older one is a stale read or a rollback. */
export function savedSince(current: Version, { base }: Rotation): boolean {
  return current.id !== base.id && !isOlder(current, base);
}

/** An id for a version that no rotation of Secrets Manager's has asked for. Every invocation works out the same one. */
export function ownVersionId(...parts: string[]): string {
  return `rotator-${fingerprint(parts.join())}`;
}

/** The id of a version that `import` writes. That command verifies a token and shows its rights, as no other save does. */
export function importVersionId(uuid: string): string {
  return `${uuid}-import`;
}

export function isImportVersion(versionId: string | undefined): boolean {
  return versionId?.endsWith('-import') ?? false;
}

/**
 * A reissue is requested by starting a rotation whose id has this prefix, and not by invoking the function. That way it
 * needs the permission to call RotateSecret, and CloudTrail records who asked for it.
 */
export const REISSUE_PREFIX = 'reissue-';

export function isReissue(rotationId: string | undefined): boolean {
  return rotationId?.startsWith(REISSUE_PREFIX) ?? false;
}

export function isOwnVersion(versionId: string): boolean {
  return versionId.startsWith('rotator-');
}

/** Stands for the current version of a secret that has none. */
export const NO_VERSION = 'none';

export function baseOf({ id, createdAt }: Version = { id: NO_VERSION }): Rotation['base'] {
  return { id, createdAt };
}

/** Logs what went wrong or was done about it, and adds that to the rotation's audit record. */
export function withNote<T extends Rotation>({ log }: Pick<View, 'log'>, rotation: T, note: string): T {
  const text = note.replace(/\.$/, '');
  log('warn', `Recovery: ${text}.`);
  return { ...rotation, notes: [...rotation.notes, text.slice(0, 300)].slice(-10) };
}

/** When this token was made, if the last rotation made it and the journal records that. */
export function issuedAtOf(
  { active, activeSavedByHand, issuedAt }: State,
  token: Token | undefined,
): number | undefined {
  return !activeSavedByHand && active?.token === token?.token ? issuedAt : undefined;
}
