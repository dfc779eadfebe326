import { isReissue, MINUTE } from '../../lambda/for-command';
import { requestsIn } from './requests';
import { ROTATION_EVENTS, type TrailEvent } from './trail-events';

export interface Timeline {
  readonly rotations: Rotation[];
  readonly entries: Entry[];
  readonly readers: Reader[];
  /** All but the function. The journal holds the live token too. */
  readonly journalReaders: Reader[];
}

/** Reads are many, so they are summed up for each reader. */
export interface Reader {
  readonly by: string;
  reads: number;
  refused: number;
  readonly firstAt: string;
  lastAt: string;
}

export interface Entry {
  readonly at: string;
  readonly event: string;
  readonly by: string;
  readonly rotationId?: string;
  readonly error?: string;
  /** A call of the function's own that changed nothing, such as its tests of its permissions. */
  readonly noChange?: true;
}

export interface Rotation {
  readonly rotationId?: string;
  readonly startedAt?: string;
  readonly startedBy: string;
  /** It created a token in place of one that may have been dead. */
  reissue?: true;
  /** Secrets Manager's own verdict, which a rotation that the check finished later does not change. */
  outcome: 'succeeded' | 'failed' | 'abandoned' | 'not ended';
  endedAt?: string;
  /** When its token became AWSCURRENT. */
  promotedAt?: string;
}

export const THE_FUNCTION = 'the rotation function';
const READS = ['GetSecretValue', 'BatchGetSecretValue'];
const METADATA_READ = /^(Describe|List|GetResourcePolicy|Validate)/;
/** How Secrets Manager refuses a call that the caller is allowed to make. */
const REFUSED_AS_INVALID = /^(InvalidParameter|InvalidRequest|Validation|ResourceNotFound|ResourceExists)/;
const OUTCOMES: Readonly<Record<string, Rotation['outcome']>> = {
  RotationSucceeded: 'succeeded',
  RotationFailed: 'failed',
  RotationAbandoned: 'abandoned',
};

/** `functionRole` tells the function's calls from others'. A user agent could not: any caller can set one. */
export function timelineOf(events: readonly TrailEvent[], functionRole: string | undefined): Timeline {
  const timeline: Timeline = { rotations: [], entries: [], readers: [], journalReaders: [] };
  const own = functionRole?.replace(
    /^arn:([^:]+):iam::(\d+):role\/(?:.*\/)?([^/]+)$/,
    'arn:$1:sts::$2:assumed-role/$3/',
  );
  const callerOf = ({ userIdentity: identity }: TrailEvent): string => {
    const caller = identity?.arn ?? identity?.invokedBy ?? identity?.principalId ?? identity?.accountId ?? 'unknown';
    return own && caller.startsWith(own) ? THE_FUNCTION : caller;
  };
  const operatorsRequests = requestsIn(events, (event) =>
    callerOf(event) === THE_FUNCTION ? undefined : callerOf(event),
  );
  let requests: Entry[] = [];
  const versionsSeenCurrent = new Set<unknown>();
  const promotions = new Map<unknown, string>();

  for (const event of events) {
    const { eventName, eventTime: at, errorCode: error, isOfJournal } = event;
    const by = callerOf(event);
    const operatorsRequest = operatorsRequests.get(event);
    if (operatorsRequest) timeline.entries.push(operatorsRequest);
    if (METADATA_READ.test(eventName) || (isOfJournal && by === THE_FUNCTION)) continue;
    if (READS.includes(eventName)) {
      countRead(isOfJournal ? timeline.journalReaders : timeline.readers, by, event);
      continue;
    }
    if (isOfJournal) {
      timeline.entries.push({ at, event: `Journal: ${eventName}`, by, error });
      continue;
    }

    const label = eventName + labelsOf(event);
    const versions = error ? [] : versionsMadeCurrent(event);
    // To test that it may write, the function puts other text under the current version's id, which must fail. Up to
    // 0.2.0 it put the same text, which succeeded.
    const isRepeat = versions.length > 0 && versions.every((id) => versionsSeenCurrent.has(id));
    const isWriteTest =
      by === THE_FUNCTION && eventName === 'PutSecretValue' && (isRepeat || error === 'ResourceExistsException');
    for (const id of versions) versionsSeenCurrent.add(id);
    const noChange = by === THE_FUNCTION && (error ? REFUSED_AS_INVALID.test(error) : isWriteTest);
    const entry: Entry = {
      at,
      event: isWriteTest ? 'PutSecretValue (write test, no change)' : label,
      by,
      rotationId: rotationIdOf(event),
      error,
      ...(noChange && { noChange }),
    };
    timeline.entries.push(entry);
    // The function may have had to promote another version than the rotation's own. A plain Put is no promotion.
    const promoted = by === THE_FUNCTION && label !== 'PutSecretValue AWSCURRENT' ? entry.rotationId : undefined;
    for (const id of versions.length > 0 ? [versions[0], promoted] : []) {
      if (id && !promotions.has(id)) promotions.set(id, at);
    }
    if (eventName === 'RotateSecret' && !error && event.requestParameters?.rotateImmediately !== false)
      requests.push(entry);
    const sameId = (other: { rotationId?: string }): boolean =>
      !other.rotationId || !entry.rotationId || other.rotationId === entry.rotationId;
    const known = timeline.rotations.findLast(sameId);
    const outcome = OUTCOMES[eventName];

    if (eventName === 'RotationStarted' && !(entry.rotationId && known?.rotationId)) {
      const request = requests.findLast((r) => sameId(r) && Date.parse(at) - Date.parse(r.at) < 60 * MINUTE);
      // Times are in whole seconds, so the request for the next rotation may be listed before this one's start.
      requests = requests.filter((r) => !sameId(r));
      const startedBy = request?.by ?? 'the schedule';
      timeline.rotations.push({ rotationId: entry.rotationId, startedAt: at, startedBy, outcome: 'not ended' });
    } else if (outcome && known) Object.assign(known, { outcome, endedAt: at });
    else if (outcome)
      timeline.rotations.push({ rotationId: entry.rotationId, startedBy: 'unknown', outcome, endedAt: at });
  }
  for (const rotation of timeline.rotations) {
    rotation.promotedAt = promotions.get(rotation.rotationId);
    if (isReissue(rotation.rotationId)) rotation.reissue = true;
  }
  return timeline;
}

function countRead(readers: Reader[], by: string, { eventTime: at, errorCode }: TrailEvent): void {
  // Count successful and denied reads only. Other failures, such as reading an empty secret, reveal nothing.
  if (errorCode && !errorCode.startsWith('AccessDenied')) return;
  const reader = readers.find((known) => known.by === by) ?? { by, reads: 0, refused: 0, firstAt: at, lastAt: at };
  if (!readers.includes(reader)) readers.push(reader);
  reader.lastAt = at;
  reader[errorCode ? 'refused' : 'reads']++;
}

function rotationIdOf({
  eventName,
  requestID,
  requestParameters,
  responseElements,
  userAgent,
}: TrailEvent): string | undefined {
  if (ROTATION_EVENTS.includes(eventName))
    return /^Rotation-.*?-((?:reissue-)?[0-9a-f-]{36})$/.exec(requestID ?? '')?.[1];
  const requested = responseElements?.versionId ?? requestParameters?.clientRequestToken;
  if (eventName === 'RotateSecret') return typeof requested === 'string' ? requested : undefined;
  return /enkryptify-rotator rotation\/([\w.-]+)/.exec(userAgent ?? '')?.[1];
}

/** The versions that a call shows to have held AWSCURRENT. The first is the one that holds it afterwards. */
function versionsMadeCurrent(event: TrailEvent): unknown[] {
  const { clientRequestToken, moveToVersionId, removeFromVersionId } = event.requestParameters ?? {};
  const labels = labelsOf(event);
  // A save that names no label gets AWSCURRENT.
  const isCurrent = labels ? labels.includes('AWSCURRENT') : /^(PutSecretValue|UpdateSecret)$/.test(event.eventName);
  return isCurrent ? [clientRequestToken, moveToVersionId, removeFromVersionId].filter((id) => id !== undefined) : [];
}

function labelsOf({ requestParameters }: TrailEvent): string {
  const labels = requestParameters?.versionStage ?? requestParameters?.versionStages;
  return labels ? ` ${labels}` : '';
}
