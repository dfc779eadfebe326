import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { ENV, scratch } from '../support/template';
import { have, haveMoto, startMoto } from './tools';

describe.runIf(have('the AWS CLI', 'aws', '--version') && haveMoto())('the AWS CLI, against moto', () => {
  test("packages the plain template with the function's code", async () => {
    const moto = await startMoto();
    onTestFinished(moto.stop);
    const folder = scratch();
    const none = join(folder, 'none');
    const env = { ...process.env, AWS_CONFIG_FILE: none, AWS_SHARED_CREDENTIALS_FILE: none, AWS_PROFILE: undefined };
    const aws = (...args) =>
      execFileSync('aws', ['--endpoint-url', moto.url, '--region', ENV.region, ...args], {
        env: { ...env, AWS_ENDPOINT_URL: moto.url },
        stdio: 'pipe',
      });
    const [packaged, zip] = [join(folder, 'packaged.yaml'), join(folder, 'code.zip')];

    aws('s3', 'mb', 's3://my-bucket');
    const source = ['--template-file', 'dist/cloudformation/template.json'];
    aws('cloudformation', 'package', ...source, '--s3-bucket', 'my-bucket', '--output-template-file', packaged);
    const text = readFileSync(packaged, 'utf8');
    // `deploy` refuses a larger template unless it is given a bucket.
    expect(text.length).toBeLessThan(51_200);
    const [, bucket, key] = /Code:\s+S3Bucket: (.*)\s+S3Key: (.*)/.exec(text);
    aws('s3', 'cp', `s3://${bucket}/${key}`, zip);
    execFileSync('python3', ['-m', 'zipfile', '--extract', zip, folder]);
    expect(readFileSync(join(folder, 'index.mjs'), 'utf8')).toBe(readFileSync('dist/lambda/index.mjs', 'utf8'));
  });
});
