import { RemovalPolicy } from 'aws-cdk-lib';
import { ReadWriteType, Trail } from 'aws-cdk-lib/aws-cloudtrail';
import type { IFunction } from 'aws-cdk-lib/aws-lambda';
import { BlockPublicAccess, Bucket, BucketEncryption } from 'aws-cdk-lib/aws-s3';
import { Construct } from 'constructs';
import { acknowledge } from '../acknowledge';

/** A CloudTrail trail of the account's management events, and of each invocation of `functions`. */
export class AuditTrail extends Construct {
  constructor(scope: Construct, id: string, functions: IFunction[]) {
    super(scope, id);
    const bucket = new Bucket(this, 'Bucket', {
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
