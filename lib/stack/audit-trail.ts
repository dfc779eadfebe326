import { RemovalPolicy } from 'aws-cdk-lib';
import { ReadWriteType, Trail } from 'aws-cdk-lib/aws-cloudtrail';
import { type AddToResourcePolicyResult, type PolicyStatement, ServicePrincipal } from 'aws-cdk-lib/aws-iam';
import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import { BlockPublicAccess, Bucket, BucketEncryption } from 'aws-cdk-lib/aws-s3';
import { Construct } from 'constructs';
import { acknowledge } from '../acknowledge';

/** A CloudTrail trail of the account's management events, and of each invocation of `functions`. */
export class AuditTrail extends Construct {
  constructor(scope: Construct, id: string, functions: IFunction[]) {
    super(scope, id);
    const bucket = new TrailBucket(this, 'Bucket', {
      blockPublicAccess: BlockPublicAccess.BLOCK_ALL,
      encryption: BucketEncryption.S3_MANAGED,
      enforceSSL: true,
      versioned: true,
      removalPolicy: RemovalPolicy.RETAIN,
    });
    const trail = new Trail(this, 'Trail', { bucket, enableFileValidation: true, managementEvents: ReadWriteType.ALL });
    // An invocation can recover or retire a token, and CloudTrail's event history leaves invocations out.
    trail.addLambdaEventSelector(functions, { includeManagementEvents: false, readWriteType: ReadWriteType.ALL });
    acknowledge(
      bucket,
      ['AwsSolutions-S1'],
      'The bucket is itself a log store; log file validation and versioning show any tampering.',
    );
  }
}

/** CDK's `Trail` lets in CloudTrail on behalf of any account. This bucket narrows that to its own account's trails. */
class TrailBucket extends Bucket {
  override addToResourcePolicy(statement: PolicyStatement): AddToResourcePolicyResult {
    if (statement.principals.some((it) => it instanceof ServicePrincipal)) {
      // The trail's own ARN would make a cycle, since the trail depends on this policy.
      const trails = this.stack.formatArn({ service: 'cloudtrail', region: '*', resource: 'trail', resourceName: '*' });
      statement.addCondition('ArnLike', { 'aws:SourceArn': trails });
    }
    return super.addToResourcePolicy(statement);
  }
}
