import { expect, test } from 'vitest';
import { explain, failedWith } from '../../cli/errors';

const awsError = (name, code) => Object.assign(new Error('As AWS words it'), { name, code });

const FAILURES = [
  ['ExpiredTokenException', undefined, 'credentials', /^Sign in again/],
  ['UnrecognizedClientException', undefined, 'credentials', /^Sign in again/],
  ['CredentialsProviderError', undefined, 'credentials', /^Sign in/],
  ['TokenProviderError', undefined, 'credentials', /^Sign in/],
  ['ThrottlingException', undefined, 'throttled', /^Wait a moment/],
  ['TooManyRequestsException', undefined, 'throttled', /^Wait a moment/],
  ['TimeoutError', undefined, 'unreachable', /^Check the network/],
  ['Error', 'ECONNREFUSED', 'unreachable', /^Check the network/],
  ['Error', 'SELF_SIGNED_CERT_IN_CHAIN', 'unreachable', /AWS_CA_BUNDLE/],
];

test.each(FAILURES)('%s %s keeps its cause and its cure through any wrapping', (name, code, cause, cure) => {
  const error = awsError(name, code);
  expect(explain(error)).toMatchObject({ cause, nextStep: expect.stringMatching(/run the command again\.$/) });

  const wrapped = explain(failedWith(failedWith(error, 'Inner.'), 'Outer.', 'Then do the rest.'));
  expect(wrapped).toMatchObject({ cause, problem: expect.stringMatching(/^Outer\. Inner\. .*As AWS words it\.$/) });
  expect(wrapped.nextStep).toMatch(cure);
  expect(wrapped.nextStep).toMatch(/\. Then do the rest\.$/);
});

test("a denial has no cure that would replace the command's own advice", () => {
  const wrapped = explain(failedWith(awsError('AccessDeniedException'), 'Stopped.', 'Ask for the right.'));
  expect(wrapped).toMatchObject({ cause: 'denied', cure: undefined, nextStep: 'Ask for the right.' });
});
