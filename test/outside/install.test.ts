import { existsSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { buildSync } from 'esbuild';
import { beforeAll, describe, expect, test } from 'vitest';
import { devDependencies, peerDependencies } from '../../package.json';
import { EVERY_OPTION, resourcesOf, stackWith, templateOf } from '../support/template';
import { folder, repositoryOfWorkingTree, root, run } from './installing';
import { have, haveInstalled, installed } from './tools';

const USE = `
const stack = new Stack(new App({ outdir: 'out' }), 'Stack');
new EnkryptifyTokenRotation(stack, 'CiToken', { workspace: 'acme' });
console.log(typeof createEnkryptifyClient, JSON.stringify(App.of(stack)?.synth().stacks[0]?.template));`;
const IMPORTS = `import { App, Stack } from 'aws-cdk-lib';
import { EnkryptifyTokenRotation } from 'enkryptify-rotator';
import { createEnkryptifyClient } from 'enkryptify-rotator/client';`;
const TYPED = `${IMPORTS}${USE}
// @ts-expect-error The types are real, and not any.
createEnkryptifyClient({}) && new EnkryptifyTokenRotation(stack, 'Bad', {});`;
const PROGRAMS = {
  'package.json': '{}',
  'use.mjs': IMPORTS + USE,
  'use.cjs': IMPORTS.replace(/import (.*) from (.*);/g, 'const $1 = require($2);') + USE,
  'typed.mts': TYPED,
  'typed.cts': TYPED,
  'client.mjs': "import { createEnkryptifyClient as it } from 'enkryptify-rotator/client'; console.log(typeof it);",
  'client.cjs': "console.log(typeof require('enkryptify-rotator/client').createEnkryptifyClient);",
  'lambda.mjs': "import { handler } from 'enkryptify-rotator/lambda'; console.log(typeof handler);",
  'lambda.cjs': "console.log(typeof require('enkryptify-rotator/lambda').handler);",
};
const SYNTHESIZED = /^function .*AWS::SecretsManager::RotationSchedule/;
const TSC = [resolve('node_modules/.bin/tsc'), '--noEmit', '--strict', '--skipLibCheck', '--module', 'nodenext'];

/** A program that prints the templates of the stack with every option on, and of an ECS service in another region. */
const EVERYTHING = `
const { App, Stack, aws_ecs: ecs, aws_kms: kms, aws_sns: sns } = require('aws-cdk-lib');
const { EnkryptifyRotatorStack, EnkryptifyTokenRotation } = require('enkryptify-rotator');
const app = new App({ outdir: 'out' });
new EnkryptifyRotatorStack(app, 'EnkryptifyRotator', { settings: ${JSON.stringify(EVERY_OPTION)} });
const [own, web] = ['us-east-1', 'eu-west-1'].map((region) => new Stack(app, region, { env: { account: '123456789012', region } }));
const encryptionKey = new kms.Key(own, 'Key');
const alarmTopic = new sns.Topic(own, 'Topic', { masterKey: encryptionKey });
const rotation = new EnkryptifyTokenRotation(own, 'Ci', { workspace: 'acme', secretName: 'ci', encryptionKey, alarmTopic });
const taskDefinition = new ecs.FargateTaskDefinition(web, 'Task');
const secrets = { ENKRYPTIFY_TOKEN: ecs.Secret.fromSecretsManager(rotation.secret, 'token') };
taskDefinition.addContainer('App', { image: ecs.ContainerImage.fromRegistry('app'), secrets });
rotation.redeployOnRotation(new ecs.FargateService(web, 'Service', { cluster: new ecs.Cluster(web, 'Cluster'), taskDefinition }));
const assembly = app.synth();
console.log(JSON.stringify(['EnkryptifyRotator', 'us-east-1', 'eu-west-1'].map((name) => assembly.getStackByName(name).template)));`;

describe.runIf(have('installation', 'git', 'rev-parse', '--git-dir'))('installation', () => {
  const sources = {};
  beforeAll(() => {
    const repository = repositoryOfWorkingTree();
    const packed = JSON.parse(run('.', 'npm', 'pack', '--json', '--ignore-scripts', '--pack-destination', root));
    const { filename, files: contents } = Object.values(packed)[0];
    Object.assign(sources, { git: `git+file://${repository}`, tarball: join(root, filename), contents, repository });
  });

  test('the package holds only what users need, and publint is clean', () => {
    const needed =
      /^(package\.json|README\.md|docs\/(internals\/)?[\w-]+\.md|dist\/(bin|client|lambda|lib)\/[\w-]+\.m?js|dist\/types\/.*\.d\.m?ts|dist\/terraform\/.*\.(tf|md))$/;
    expect(sources.contents.flatMap(({ path }) => (needed.test(path) ? [] : path)).sort()).toEqual([
      'CHANGELOG.md',
      'LICENSE',
      'SECURITY.md',
      'dist/THIRD-PARTY-NOTICES.txt',
      'dist/cloudformation/template.json',
      'dist/sbom.cdx.json',
      'dist/terraform/function.zip',
      'docs/service-control-policy.json',
    ]);
    expect(run('.', 'node_modules/.bin/publint', 'run', sources.tarball, '--strict', '--level', 'warning')).toContain(
      'All good',
    );
  });

  test.each(['tarball', 'git'])('from the %s: the demo and the client without CDK, then the construct', (source) => {
    const project = folder(source, PROGRAMS);
    run(project, 'npm', 'install', '--allow-git=root', sources[source]);
    expect(existsSync(join(project, 'node_modules/aws-cdk-lib'))).toBe(false);
    expect(run(project, 'node_modules/.bin/enkryptify-rotator', 'demo')).toContain('No token was lost.');
    expect(run(project, 'node', '-p', "Object.keys(require('enkryptify-rotator/client'))")).toContain(
      'createEnkryptifyClient',
    );

    const peers = ['aws-cdk-lib', 'constructs', '@types/node'].map((name) => `${name}@${devDependencies[name]}`);
    run(project, 'npm', 'install', ...peers);
    for (const program of ['use.cjs', 'use.mjs']) expect(run(project, 'node', program)).toMatch(SYNTHESIZED);
    expect(run(project, ...TSC, 'typed.mts', 'typed.cts')).toBe('');
  });

  test.runIf(haveInstalled('.bin/attw'))('the types are right for every way to import it', () => {
    const attw = (...args) => run('.', installed('.bin/attw'), sources.tarball, '--no-definitely-typed', ...args);
    expect(attw('--entrypoints', '.', 'client')).toContain('No problems found');
    // The function is an ES module only. `require` loads it too, on the versions of Node that the package supports.
    expect(attw('--entrypoints', 'lambda', '--ignore-rules', 'cjs-resolves-to-esm')).toContain('No problems found');
  });

  describe.each([
    ['oldest', Object.entries(peerDependencies).map(([name, range]) => `${name}@${range.slice(1)}`)],
    ['latest', Object.keys(peerDependencies).map((name) => `${name}@latest`)],
  ])('with the %s CDK', (end, peers) => {
    const project = join(root, end);
    beforeAll(() => {
      folder(end, { ...PROGRAMS, 'everything.cjs': EVERYTHING });
      run(
        project,
        'npm',
        'install',
        '--prefer-online',
        sources.tarball,
        ...peers,
        `@types/node@${devDependencies['@types/node']}`,
      );
    });

    test('it gives the same logical ids, and grants to an encrypted topic and a service in another region', () => {
      const [stack, own, web] = JSON.parse(run(project, 'node', 'everything.cjs'));
      expect(Object.keys(stack.Resources)).toEqual(Object.keys(templateOf(stackWith(EVERY_OPTION)).Resources));
      const [{ KeyPolicy }] = resourcesOf(own, 'AWS::KMS::Key');
      expect(JSON.stringify(KeyPolicy)).toContain('cloudwatch.amazonaws.com');
      expect(JSON.stringify(web)).toMatch(/secret:ci-\?{6}.*kms:Decrypt.*secretsmanager\.us-east-1\.amazonaws\.com/);
      expect(run(project, ...TSC, 'typed.mts', 'typed.cts')).toBe('');
    });

    test.each([
      ['use', SYNTHESIZED],
      ['client', /^function/],
      ['lambda', /^function/],
    ])('%s loads under require and import, and in a bundle of either format', (name, output) => {
      const bundles = [
        ['mjs', 'esm', ['@aws-sdk/*']],
        ['mjs', 'cjs', ['@aws-sdk/*']],
        ['cjs', 'cjs', []],
        ['mjs', 'esm', [], ['module', 'main']],
      ].map(([from, format, external, mainFields], index) => {
        const outfile = `bundles/${name}-${index}.${format === 'esm' ? 'mjs' : 'cjs'}`;
        const options = {
          absWorkingDir: project,
          entryPoints: [`${name}.${from}`],
          outfile,
          format,
          mainFields,
          logLevel: 'error',
        };
        buildSync({ ...options, bundle: true, platform: 'node', external: [...external, 'aws-cdk-lib', 'constructs'] });
        return outfile;
      });
      for (const program of [`${name}.cjs`, `${name}.mjs`, ...bundles]) {
        expect(run(project, 'node', program), program).toMatch(output);
      }
    });
  });

  test.runIf(haveInstalled('.bin/pnpm'))('the construct, with pnpm', () => {
    const project = folder('pnpm', PROGRAMS);
    const peers = Object.keys(peerDependencies).map((name) => `${name}@${devDependencies[name]}`);
    run(project, installed('.bin/pnpm'), 'add', '--store-dir', join(root, 'store'), sources.tarball, ...peers);
    expect(run(project, 'node', 'use.mjs')).toMatch(SYNTHESIZED);
  });

  test('npx in a clone builds it if it must, and otherwise starts without building', () => {
    const clone = join(root, 'clone');
    run(root, 'git', 'clone', sources.repository, clone);
    symlinkSync(resolve('node_modules'), join(clone, 'node_modules'));
    const builtAtAfterNpx = (cache) => {
      // With an empty cache, npx links the clone anew, and so runs its prepare script.
      const help = run(
        clone,
        'npx',
        '--no-install',
        '--offline',
        '--cache',
        join(root, cache),
        'enkryptify-rotator',
        '--help',
      );
      expect(help).toContain('Usage:');
      return statSync(join(clone, 'dist/lambda/index.mjs')).mtimeMs;
    };
    expect(builtAtAfterNpx('first')).toBe(builtAtAfterNpx('second'));
  });

  test('in a project made by cdk init', () => {
    const project = folder('app');
    run(
      project,
      resolve('node_modules/.bin/cdk'),
      'init',
      'app',
      '--language',
      'typescript',
      '--generate-only',
      '--no-notices',
    );
    run(project, 'npm', 'install', sources.tarball);
    const file = join(project, 'lib/app-stack.ts');
    const use = "super(scope, id, props);\nnew EnkryptifyTokenRotation(this, 'CiToken', { workspace: 'acme' });";
    writeFileSync(
      file,
      `${IMPORTS.split('\n')[1]}\n${readFileSync(file, 'utf8').replace('super(scope, id, props);', use)}`,
    );
    run(project, 'npm', 'run', 'build');
    expect(run(project, 'node_modules/.bin/cdk', 'synth', '--no-notices')).toContain(
      'AWS::SecretsManager::RotationSchedule',
    );
  });
});
