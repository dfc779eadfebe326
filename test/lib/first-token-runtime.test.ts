import { Stack } from 'aws-cdk-lib';
import { Queue } from 'aws-cdk-lib/aws-sqs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { constructWith, declaredWithManager, resourcesOf } from '../support/template';

test("the provider of createTokenBefore has the function's runtime, whichever CDK would have chosen", () => {
  const { stack, rotation } = constructWith(declaredWithManager);
  // CDK looks its provider's runtime up as a fact of the region. This is the answer that versions before 2.197 gave.
  const olderCdk = vi.spyOn(Stack.prototype, 'regionalFact').mockReturnValue('nodejs20.x');
  onTestFinished(() => olderCdk.mockRestore());
  rotation.createTokenBefore(new Queue(stack, 'Queue'));
  expect(olderCdk).toHaveBeenCalled();
  expect(resourcesOf(stack, 'AWS::Lambda::Function').map(({ Runtime }) => Runtime)).toEqual([
    'nodejs24.x',
    'nodejs24.x',
  ]);
});
