import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scripts } from '../../package.json';
import { scratch } from '../support/template';

function synth(...args) {
  const out = scratch();
  const env = { ...process.env, AWS_ENDPOINT_URL: 'http://127.0.0.1:9', AWS_MAX_ATTEMPTS: '1', CDK_HOME: out };
  for (const name of ['AWS_ACCESS_KEY_ID', 'AWS_SECRET_ACCESS_KEY', 'AWS_PROFILE']) delete env[name];
  Object.assign(env, { AWS_CONFIG_FILE: join(out, 'none'), AWS_SHARED_CREDENTIALS_FILE: join(out, 'none') });
  const command = ['cdk', 'synth', '--no-notices', '--quiet', '--output', out, ...args];
  const { status, stdout, stderr } = spawnSync('npx', command, { env, encoding: 'utf8' });
  return {
    status,
    output: stdout + stderr,
    template: () => readFileSync(join(out, 'EnkryptifyRotator.template.json'), 'utf8'),
  };
}

test('cdk synth works with no credentials, takes -c, and stops at a misspelt setting', () => {
  const good = synth('-c', 'workspace=acme', '-c', 'interval=12h', '-c', 'dashboard=false');
  expect(good.status, good.output).toBe(0);
  expect(good.template()).toContain('rate(12 hours)');
  expect(good.template()).not.toContain('Dashboard');
  expect(synth('-c', 'intervall=12h')).toMatchObject({
    status: 1,
    output: expect.stringMatching(/intervall is not a setting/),
  });
});

test('the example workspace synthesizes, but not for npm run deploy', () => {
  expect(synth()).toMatchObject({ status: 0, output: expect.stringMatching(/still the example/) });
  expect(synth(...scripts.deploy.split(' ').slice(2))).toMatchObject({
    status: 1,
    output: expect.stringMatching(/still the example/),
  });
});
