/**
 * The standby token: a second token that outlives the rotate call, and so can recover a lost reply after an
 * outage of days. Only a token that rotates itself needs one, since a manager or a twin outlives the call anyway.
 * It is made here, journalled with the intent, and revoked with the strays when the rotation ends.
 */
import { DAY, HOUR } from '../clock';
import type { Config } from '../config';
import { ApiError } from '../enkryptify/client';
import type { Token } from '../enkryptify/replies';
import { findLive, splitIssued, standbyName } from '../enkryptify/tokens';
import { TransientError } from '../errors';
import type { BeforeCall } from '../evidence/before-call';
import { sameIdentity } from '../identity';
import type { Run } from '../run';
import { currentSurvivesCall } from '../state/rotation';
import type { Calling } from '../store/journal-state';
import type { Snapshot } from '../store/secret';

/** A standby token is used again only if it would still outlast an outage of three days. */
const MUST_LAST_MS = 3.5 * DAY;

/** What would recover a lost reply. The warning comes with the last two, which a long outage defeats. */
export interface SafetyNet {
  readonly safetyNet: 'manager' | 'twin' | 'standby' | 'jwt' | 'none';
  readonly warning?: string;
}

export class StandbyUnanswered extends TransientError {}

/** `refusal` says why Enkryptify will not create a standby token, if that is known. */
export function safetyNetOf(
  config: Config,
  rotation: Calling,
  { jwtProblem }: BeforeCall,
  refusal?: string,
): SafetyNet {
  if (config.managerArn) return { safetyNet: 'manager' };
  if (currentSurvivesCall(rotation)) return { safetyNet: 'twin' };
  const cannot = rotation.identity ? refusal : 'a standby token cannot be made without the token list';
  const why = config.standby ? cannot : 'the standby token is switched off';
  if (!why) return { safetyNet: 'standby' };
  if (!jwtProblem) {
    const warning = `A lost reply can be recovered for 15 minutes only, with a JWT, because ${why}.`;
    return { safetyNet: 'jwt', warning };
  }
  const warning = `No safety net: ${why}, and ${jwtProblem}. A lost reply would lose the token. A manager secret mends that.`;
  return { safetyNet: 'none', warning };
}

/** Whether an earlier attempt's standby token is live, has the current token's rights, and has enough time left. */
export function isReusable(standby: Token, { listing }: BeforeCall, now: number): boolean {
  const listed = listing && findLive(listing.list, standby, now);
  if (!listed || listed.expiresAt - now <= MUST_LAST_MS) return false;
  return sameIdentity({ ...listed, name: listing.listed.name }, listing.listed);
}

/** Creates the standby token, if the rotation needs one and has none. If Enkryptify refuses, the JWT has to do. */
export async function withStandby(
  { config, clock, enkryptify, journal, log }: Pick<Run, 'config' | 'clock' | 'enkryptify' | 'journal' | 'log'>,
  rotation: Calling,
  before: BeforeCall,
  { labels }: Snapshot,
): Promise<Calling> {
  const { identity, oldToken, standby } = rotation;
  if (standby) return rotation;
  let refusal: string | undefined;
  if (identity && oldToken && safetyNetOf(config, rotation, before).safetyNet === 'standby') {
    try {
      const name = standbyName(config, labels);
      const { token } = splitIssued(await enkryptify.create(oldToken.token, { ...identity, name }, '5d'));
      return { ...rotation, standby: token };
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      // A create route that keeps failing must not stop rotation for good, so after an hour that counts as a refusal.
      const { rotationId, forStandbySince = Infinity } = journal.state.waiting ?? {};
      const hasWaited = rotationId === rotation.id && clock.now() - forStandbySince > HOUR && !before.jwtProblem;
      // A 401 may mean that the token has just been revoked, which the next attempt would find out.
      const isRefusal = error.failure === 'refused' && error.status !== 401;
      if (!isRefusal && !hasWaited) {
        const problem = `The standby token could not be created, and the deployment asks for one. ${error.problem}`;
        throw new StandbyUnanswered('enkryptify', problem);
      }
      refusal = `no standby token could be created (${error.problem.replace(/\.$/, '')})`;
    }
  }
  const { warning } = safetyNetOf(config, rotation, before, refusal);
  if (warning) log('warn', warning);
  return rotation;
}
