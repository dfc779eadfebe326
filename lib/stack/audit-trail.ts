import { RemovalPolicy } from 'aws-cdk-lib';
import { ReadWriteType, Trail } from 'aws-cdk-lib/aws-cloudtrail';
import { BlockPublicAccess, Bucket, BucketEncryption } from 'aws-cdk-lib/aws-s3';
import { Construct } from 'constructs';
import { acknowledge } from '../acknowledge';

/** A CloudTrail trail of management events, for an account that has none. */
export class AuditTrail extends Construct {
  constructor(scope: Construct, id: string) {
    super(scope, id);
    const bucket = new Bucket(this, 'Bucket', {
      blockPublicAccess: BlockPublicAccess.BLOCK_ALL,
      encryption: BucketEncryption.S3_MANAGED,
      enforceSSL: true,
      versioned: true,
      removalPolicy: RemovalPolicy.RETAIN,
    });
    new Trail(this, 'Trail', { bucket, enableFileValidation: true, managementEvents: ReadWriteType.ALL });
    acknowledge(
      bucket,
      ['AwsSolutions-S1'],
      'The bucket is itself a log store; log file validation and versioning show any tampering.',
    );
  }
}
