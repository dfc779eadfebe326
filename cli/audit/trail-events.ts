import { CloudTrailClient, type LookupAttributeKey, LookupEventsCommand } from '@aws-sdk/client-cloudtrail';
import { isSameSecret, retry, SECOND } from '../../lambda/for-command';
import type { Context } from '../aws/context';

/** The parts of a CloudTrail record that the audit uses. */
export interface TrailEvent {
  readonly eventID: string;
  readonly eventName: string;
  readonly eventTime: string;
  readonly requestID?: string;
  readonly errorCode?: string;
  readonly errorMessage?: string;
  readonly userAgent?: string;
  readonly userIdentity?: { arn?: string; invokedBy?: string; accountId?: string; principalId?: string };
  readonly requestParameters?: Readonly<Record<string, unknown>> | null;
  readonly responseElements?: Readonly<Record<string, unknown>> | null;
  readonly additionalEventData?: { SecretId?: string };
  readonly serviceEventDetails?: { secretId?: string };
  /** No part of the record: it is set on the events of the secret's journal. */
  readonly isOfJournal?: boolean;
}

export const ROTATION_EVENTS = [
  ...['Started', 'Succeeded', 'Failed', 'Abandoned'].map((what) => `Rotation${what}`),
  ...['Started', 'Succeeded', 'Failed'].map((what) => `TestRotation${what}`),
];

const SOURCE = 'secretsmanager.amazonaws.com';

/** LookupEvents allows two requests a second. */
const PAUSE_MS = 520;

/** How many events of other secrets are worth reading, at 100 a second, to find this one's refused calls. */
const MOST_OTHER_EVENTS = 5000;

export interface History {
  /** Oldest first. */
  readonly events: TrailEvent[];
  /** Refused calls from before this time were not looked for. It is absent when all were. */
  readonly refusedSince?: string;
}

/**
 * The events of a secret, which may no longer exist, and of its journal, since a time.
 *
 * A refused call is filed under no resource, and names the secret only in its error message. So all of the region's
 * Secrets Manager events are read, newest first. If they are too many, the older ones are asked for more narrowly.
 */
export async function secretHistory(
  context: Context,
  secretId: string,
  since: Date,
  { journalId, mostOtherEvents = MOST_OTHER_EVENTS }: { journalId?: string; mostOtherEvents?: number } = {},
): Promise<History> {
  const lookUp = lookUpWith(context, since);
  const events = new Map<string, TrailEvent>();
  const keep = (found: Found): boolean => {
    const { event, secretIds } = found;
    const isOf = (wanted: string | undefined): boolean => secretIds.some((id) => wanted && isSameSecret(id, wanted));
    if (isOf(secretId)) events.set(event.eventID, event);
    else if (isOf(journalId)) events.set(event.eventID, { ...event, isOfJournal: true });
    return events.has(event.eventID);
  };

  let others = 0;
  let refusedSince: string | undefined;
  for await (const found of lookUp('EventSource', SOURCE)) {
    if (keep(found) || ++others <= mostOtherEvents) continue;
    refusedSince = found.event.eventTime;
    break;
  }
  if (refusedSince) {
    const until = new Date(Date.parse(refusedSince) + SECOND);
    // A rotation's own events name the secret only inside the record. A deletion gives away a deleted secret's ARN.
    for (const name of [...ROTATION_EVENTS, 'DeleteSecret']) {
      for await (const found of lookUp('EventName', name, until)) keep(found);
    }
    // Other calls are filed under the SecretId as their caller wrote it.
    const ids = [secretId, ...(journalId ? [journalId] : []), ...[...events.values()].flatMap(secretIdsIn)];
    for (const id of formsOf(ids)) {
      for await (const found of lookUp('ResourceName', id, until)) keep(found);
    }
  }
  // Times are in whole seconds, so within one the order of a rotation's course decides.
  const rank = ({ eventName }: TrailEvent): number =>
    eventName === 'RotateSecret' ? 0 : eventName.endsWith('Started') ? 1 : ROTATION_EVENTS.includes(eventName) ? 3 : 2;
  const sorted = [...events.values()]
    .reverse()
    .sort((a, b) => a.eventTime.localeCompare(b.eventTime) || rank(a) - rank(b));
  return { events: sorted, refusedSince };
}

interface Found {
  readonly event: TrailEvent;
  /** The secret that the event is about, in each way that it is named. */
  readonly secretIds: readonly string[];
}

type LookUp = (key: LookupAttributeKey, value: string, until?: Date) => AsyncGenerator<Found>;

/** Lookups that share one pace, since CloudTrail's limit is on all of them together. */
function lookUpWith({ config, terminal, clock }: Context, StartTime: Date): LookUp {
  const client = new CloudTrailClient(config);
  const policy = { tries: (error: unknown) => ((error as Error).name === 'ThrottlingException' ? 10 : 1) };
  let requests = 0;
  let read = 0;
  return async function* (AttributeKey, AttributeValue, EndTime) {
    let NextToken: string | undefined;
    do {
      if (requests > 0) await clock.sleep(PAUSE_MS);
      if (requests++ % 5 === 0) terminal.progress(`Looking up events: ${read} read so far…`);
      const LookupAttributes = [{ AttributeKey, AttributeValue }];
      const input = { LookupAttributes, StartTime, EndTime, MaxResults: 50, NextToken };
      const page = await retry(clock, policy, () => client.send(new LookupEventsCommand(input)));
      for (const { CloudTrailEvent = '{}', EventSource, Resources = [] } of page.Events ?? []) {
        read++;
        const event: TrailEvent = JSON.parse(CloudTrailEvent);
        const secretIds = [...Resources.flatMap(({ ResourceName }) => ResourceName ?? []), ...secretIdsIn(event)];
        if (EventSource === SOURCE) yield { event, secretIds };
      }
      NextToken = page.NextToken;
    } while (NextToken);
  };
}

function secretIdsIn(event: TrailEvent): string[] {
  const ids = [
    event.requestParameters?.secretId,
    event.responseElements?.arn ?? event.responseElements?.aRN,
    event.additionalEventData?.SecretId,
    event.serviceEventDetails?.secretId,
    /perform: secretsmanager:\w+ on resource: (\S+)/.exec(event.errorMessage ?? '')?.[1],
  ];
  return ids.filter((id) => typeof id === 'string');
}

/** Each way to name a secret, as far as `ids` give it away: its ARN, its ARN without the random suffix, and its name. */
function formsOf(ids: readonly string[]): Set<string> {
  const partialArns = ids.filter((id) => id.startsWith('arn:')).map((arn) => arn.replace(/-[A-Za-z0-9]{6}$/, ''));
  return new Set([...ids, ...partialArns, ...partialArns.map((arn) => arn.replace(/^arn:.*?:secret:/, ''))]);
}
