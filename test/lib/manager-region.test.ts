import { expect, onTestFinished, test } from 'vitest';
import { connectSecretsManager } from '../../lambda/store/sdk';
import { serve } from '../../sandbox/serve';
import { json } from '../../sandbox/wire';

test("the function asks for a secret in the region of its ARN, and for a name in the function's own", async () => {
  const regions = [];
  const server = await serve(({ headers }) => {
    regions.push(/Credential=\w+\/\d+\/([\w-]+)\//.exec(headers.authorization)[1]);
    return json(200, {});
  });
  onTestFinished(() => server.close());
  const call = connectSecretsManager({ endpoint: server.url, region: 'us-east-1' })(() => 'test');
  for (const SecretId of ['arn:aws:secretsmanager:eu-west-1:123456789012:secret:manager-AbCdEf', 'ci']) {
    await call('GetSecretValue', { SecretId }, 60_000);
  }
  expect(regions).toEqual(['eu-west-1', 'us-east-1']);
});
