import * as cdk from 'aws-cdk-lib';
import type { IConstruct } from 'constructs';

/** Tells cdk-nag that these findings on `scope` are intended. Older versions of CDK have no way to say so. */
export function acknowledge(scope: IConstruct, ruleIds: string[], reason: string): void {
  cdk.Validations?.of(scope).acknowledge(...ruleIds.map((id) => ({ id, reason })));
}
