import { denialMessage } from './permissions';
import { page, type SecretsInput } from './secrets-manager';
import type { StoredSecret } from './stored-secret';
import { ACCOUNT, AwsError, type Nature, REGION, randomUuid } from './wire';

interface LookupInput extends SecretsInput {
  readonly LookupAttributes?: { AttributeKey: string; AttributeValue: string }[];
  readonly StartTime?: number;
  readonly EndTime?: number;
}

interface LoggedEvent {
  readonly EventId: string;
  readonly EventName: string;
  readonly EventSource: string;
  readonly EventTime: number;
  readonly Resources: { ResourceType: string; ResourceName: string }[];
  readonly CloudTrailEvent: string;
}

const SOURCE = 'secretsmanager.amazonaws.com';
const TRAIL = { Name: 'sandbox', TrailARN: `arn:aws:cloudtrail:${REGION}:${ACCOUNT}:trail/sandbox` };
const ORGANIZATION_TRAIL = { Name: 'org', TrailARN: `arn:aws:cloudtrail:${REGION}:999999999999:trail/org` };

/** CloudTrail's event history for Secrets Manager, and its trails. */
export class FakeCloudTrail {
  readonly events: LoggedEvent[] = [];
  trail: 'logging' | 'stopped' | 'none' = 'logging';
  /** An organization's trail is listed in each of its accounts, which may not read its status. */
  hasOrganizationTrail = false;
  private lookups: number[] = [];

  constructor(private readonly nature: Nature) {}

  /**
   * A call is filed under the SecretId just as its caller wrote it. Values are never recorded. A denied call is filed
   * under no resource and has no parameters: only its error message names the secret.
   */
  recordCall(name: string, input: SecretsInput, caller: { arn: string; userAgent: string }, errorCode?: string): void {
    const requestParameters = {
      secretId: input.SecretId,
      clientRequestToken: input.ClientRequestToken,
      versionId: input.VersionId,
      versionStage: input.VersionStage,
      versionStages: input.VersionStages,
      moveToVersionId: input.MoveToVersionId,
      removeFromVersionId: input.RemoveFromVersionId,
    };
    const denied = errorCode?.startsWith('AccessDenied');
    const errorMessage = denialMessage(caller.arn, `secretsmanager:${name}`, input.SecretId ?? '*');
    this.record(name, denied ? undefined : input.SecretId, {
      eventType: 'AwsApiCall',
      userIdentity: { type: 'AssumedRole', arn: caller.arn, accountId: ACCOUNT },
      userAgent: caller.userAgent,
      ...(denied
        ? { requestParameters: null, errorCode: 'AccessDenied', errorMessage }
        : { requestParameters, errorCode }),
    });
  }

  /** A rotation's own events name no resource, so a lookup by ResourceName does not find them. */
  recordServiceEvent(name: string, secret: StoredSecret, versionId: string): void {
    this.record(name, undefined, {
      eventType: 'AwsServiceEvent',
      userIdentity: { accountId: ACCOUNT, invokedBy: SOURCE },
      userAgent: SOURCE,
      requestParameters: null,
      additionalEventData: { SecretId: secret.arn },
      requestID: `Rotation-${secret.arn}-${versionId}`,
    });
  }

  call(operation: string, input: LookupInput): object {
    if (operation === 'LookupEvents') return this.lookup(input);
    if (operation === 'DescribeTrails') {
      return {
        trailList: [
          ...(this.hasOrganizationTrail ? [ORGANIZATION_TRAIL] : []),
          ...(this.trail === 'none' ? [] : [TRAIL]),
        ],
      };
    }
    if (operation === 'GetTrailStatus') {
      if (input.Name === ORGANIZATION_TRAIL.TrailARN) throw new AwsError('TrailNotFoundException', 'Unknown trail.');
      return { IsLogging: this.trail === 'logging' };
    }
    throw new AwsError('UnknownOperationException', `The sandbox does not offer ${operation}.`);
  }

  private lookup(input: LookupInput): object {
    const now = this.nature.now();
    this.lookups = this.lookups.filter((at) => at > now - 1000);
    if (this.lookups.length >= 2) throw new AwsError('ThrottlingException', 'Rate exceeded');
    this.lookups.push(now);
    const [attribute, second] = input.LookupAttributes ?? [];
    if (second) throw new AwsError('InvalidLookupAttributesException', 'A lookup takes one attribute.');

    const values = (event: LoggedEvent): Record<string, string | undefined> => ({
      EventName: event.EventName,
      EventSource: event.EventSource,
      ResourceName: event.Resources[0]?.ResourceName,
    });
    // The page token pins the newest event, so that later ones do not shift the pages.
    const [count = this.events.length, offset] = input.NextToken?.split(':') ?? [];
    const found = this.events
      .slice(0, Number(count))
      .filter((event) => event.EventTime >= (input.StartTime ?? 0) && event.EventTime <= (input.EndTime ?? Infinity))
      .filter((event) => !attribute || values(event)[attribute.AttributeKey] === attribute.AttributeValue);
    const { items, NextToken } = page(found.reverse(), { ...input, NextToken: offset }, 50);
    return { Events: items, NextToken: NextToken && `${count}:${NextToken}` };
  }

  private record(eventName: string, resource: string | undefined, details: object): void {
    const eventID = randomUuid(this.nature);
    const EventTime = Math.floor(this.nature.now() / 1000);
    const eventTime = new Date(EventTime * 1000).toISOString().replace('.000', '');
    this.events.push({
      EventId: eventID,
      EventName: eventName,
      EventSource: SOURCE,
      EventTime,
      Resources: resource ? [{ ResourceType: 'AWS::SecretsManager::Secret', ResourceName: resource }] : [],
      CloudTrailEvent: JSON.stringify({ eventID, eventName, eventTime, eventSource: SOURCE, ...details }),
    });
  }
}
