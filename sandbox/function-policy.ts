import { AwsError } from './wire';

const SECRETS_MANAGER = 'secretsmanager.amazonaws.com';

interface Grant {
  readonly StatementId: string;
  readonly Principal: string;
  readonly SourceArn?: string;
}

/** A function's resource policy, which says who may invoke it. */
export class FunctionPolicy {
  grants: Grant[];

  constructor(secretArn: string) {
    this.grants = [{ StatementId: 'InvokePermission', Principal: SECRETS_MANAGER, SourceArn: secretArn }];
  }

  allowsRotationOf(secretArn: string): boolean {
    return this.grants.some(
      ({ Principal, SourceArn = secretArn }) => Principal === SECRETS_MANAGER && SourceArn === secretArn,
    );
  }

  call(operation: 'GetPolicy' | 'AddPermission', input: Partial<Grant>): object {
    if (operation === 'AddPermission') {
      const { StatementId = '', Principal = '', SourceArn } = input;
      this.grants.push({ StatementId, Principal, SourceArn });
      return {};
    }
    if (this.grants.length === 0) throw new AwsError('ResourceNotFoundException', 'The function has no policy.', 404);
    const Statement = this.grants.map(({ StatementId, Principal, SourceArn }) => ({
      Sid: StatementId,
      Effect: 'Allow',
      Principal: { Service: Principal },
      Action: 'lambda:InvokeFunction',
      Condition: SourceArn && { ArnLike: { 'AWS:SourceArn': SourceArn } },
    }));
    return { Policy: JSON.stringify({ Statement }) };
  }
}
