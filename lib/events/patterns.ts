import { Lazy, Token } from 'aws-cdk-lib';
import type { EventPattern } from 'aws-cdk-lib/aws-events';
import type { ISecret } from 'aws-cdk-lib/aws-secretsmanager';
import { hasCompleteArn, nameOf } from '../secret/arn';

/** AWSCURRENT has moved. Secrets Manager sends this event itself, so it needs no CloudTrail trail. */
export function rotatedPattern(secret: ISecret): EventPattern {
  // The prefix of a secret named `ci` would also match `ci-prod`.
  const name = Lazy.uncachedList({
    produce: (context) => (hasCompleteArn(secret, context) ? undefined : [nameOf(secret)]),
  });
  return {
    source: ['aws.secretsmanager'],
    detailType: ['Secret Label Updated'],
    resources: arnMatch(secret),
    detail: { labelUpdated: ['AWSCURRENT'], name },
  };
}

/** CloudTrail's records of these rotation events. They reach EventBridge only while a trail is logging. */
export function cloudTrailPattern(secret: ISecret, eventName: string[]): EventPattern {
  return {
    source: ['aws.secretsmanager'],
    detailType: ['AWS Service Event via CloudTrail'],
    detail: { eventName, additionalEventData: { SecretId: arnMatch(secret) } },
  };
}

function arnMatch(secret: ISecret): string[] {
  const match = Lazy.uncachedAny({
    produce: (context) => (hasCompleteArn(secret, context) ? secret.secretFullArn : { prefix: `${secret.secretArn}-` }),
  });
  return [Token.asString(match)];
}
