import { chmodSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import Module, { syncBuiltinESMExports } from 'node:module';
import { join } from 'node:path';
import { NestedStack, Stack } from 'aws-cdk-lib';
import { Key } from 'aws-cdk-lib/aws-kms';
import { LayerVersion, Runtime } from 'aws-cdk-lib/aws-lambda';
import { Secret } from 'aws-cdk-lib/aws-secretsmanager';
import { expect, onTestFinished, test, vi } from 'vitest';
import { EnkryptifyTokenRotation } from '../../lib';
import { arnOf, constructWith, ENV, newApp, resourcesOf, scratch, templateOf } from '../support/template';

test('it runs on arm64, takes a layer that is declared for Node 24, and keeps its log for 400 days', () => {
  const { stack, rotation } = constructWith();
  const layerVersionArn = arnOf('lambda', 'layer:agent:1');
  const compatibleRuntimes = [Runtime.NODEJS_24_X];
  rotation.function.addLayers(
    LayerVersion.fromLayerVersionAttributes(stack, 'Agent', { layerVersionArn, compatibleRuntimes }),
  );
  expect(resourcesOf(stack, 'AWS::Lambda::Function')).toMatchObject([
    { Architectures: ['arm64'], Layers: [layerVersionArn] },
  ]);
  expect(resourcesOf(stack, 'AWS::Logs::LogGroup')).toEqual([{ RetentionInDays: 400 }]);
});

test('code that was installed under umask 027 is uploaded so that Lambda can read it', () => {
  const installed = join(scratch(), 'index.mjs');
  writeFileSync(installed, 'the code');
  chmodSync(installed, 0o640);
  const lookUp = vi.spyOn(Module, 'createRequire').mockReturnValue({ resolve: () => installed });
  syncBuiltinESMExports();
  onTestFinished(() => {
    lookUp.mockRestore();
    syncBuiltinESMExports();
  });
  const { stack } = constructWith();
  const [{ Code }] = resourcesOf(stack, 'AWS::Lambda::Function');
  const uploaded = join(stack.node.root.outdir, `asset.${Code.S3Key.replace('.zip', '')}`, 'index.mjs');
  expect(readFileSync(uploaded, 'utf8')).toBe('the code');
  expect([uploaded, installed].map((file) => statSync(file).mode & 0o777)).toEqual([0o644, 0o640]);
});

test("in a nested stack, the role has a valid name, by which a manager's policy in another account knows it", () => {
  const nameIn = (region) => {
    const app = newApp();
    const central = new Stack(app, 'Central', { env: { ...ENV, account: '222222222222' } });
    const managerSecret = new Secret(central, 'Manager', {
      secretName: 'admin',
      encryptionKey: new Key(central, 'Key'),
    });
    const nested = new NestedStack(new Stack(app, 'Top'.repeat(30), { env: { ...ENV, region } }), 'Tokens');
    new EnkryptifyTokenRotation(nested, 'Ci', { workspace: 'acme', managerSecret, tokenName: 'ci' });
    const [{ RoleName }] = resourcesOf(nested, 'AWS::IAM::Role');
    expect(RoleName).toMatch(/^[\w+=,.@-]{1,64}$/);
    expect(JSON.stringify(templateOf(central))).toContain(`:role/${RoleName}"`);
    return RoleName;
  };
  expect(nameIn('us-east-1')).not.toBe(nameIn('eu-west-1'));
});
