import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { zipSync } from 'fflate';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { command } from '../support/command';
import { startCloud } from './terraform/cloud';
import { haveTerraform, MODULE, Project, reference, TOFU } from './terraform/project';

const ID = '3f2b8c1e-5d47-4a09-9c6e-7b1a2d3e4f50';

// One deployment goes through all of these in order, since each apply takes many seconds.
describe.runIf(haveTerraform())('no apply costs a token', () => {
  let cloud = null;
  let project = null;
  /** The module blocks of the configuration. */
  let blocks = {};
  const configure = (module = blocks) => project.write('main.tf.json', { module });
  const cli = (line, input) => command(line.split(' '), { env: cloud.env, input });
  const failedApply = async (...args) => {
    const { code, output } = await project.attempt('apply', '-auto-approve', ...args);
    expect(code, output).toBe(1);
    return output;
  };
  /** first_token stands for nothing in AWS. */
  const deployed = () =>
    project
      .resources()
      .flatMap(({ name, attributes }) => (name === 'first_token' ? [] : [attributes.id]))
      .sort();
  const attributesOf = (module, type, name) =>
    project.resources().find((it) => it.module === module && it.type === type && it.name === name).attributes;
  const asExisting = ({ secret_name: _, ...block }) => ({
    ...block,
    create_secret: false,
    secret_arn: attributesOf('module.manager', 'aws_secretsmanager_secret', 'token').arn,
  });
  const secretNames = async () =>
    (await cloud.secrets.listSecrets({})).SecretList.flatMap(({ Name, DeletedDate }) => (DeletedDate ? [] : [Name]));

  beforeAll(async () => {
    cloud = await startCloud();
    project = new Project(TOFU, cloud);
    cpSync(MODULE, join(project.folder, 'module'), { recursive: true });
    const common = { source: './module', workspace: 'acme', api_url: cloud.apiUrl };
    blocks = {
      manager: { ...common, name: 'manager', secret_name: 'manager' },
      app: {
        ...common,
        for_each: { web: 'web', jobs: 'jobs' },
        name: reference('each.value'),
        secret_name: reference('each.value'),
        manager: reference('module.manager.as_manager'),
        token_name: reference('each.value'),
        token_permission: 'read',
        token_scope: 'all',
        wait_for_token: true,
        alarm_email: 'on-call@example.com',
      },
    };
    configure();
    await project.run('init');
  });
  afterAll(() => {
    cloud.stop();
    project.remove();
  });

  test('wait_for_token fails while the manager is empty, and creates the tokens once it is imported', async () => {
    expect(await failedApply('-parallelism=40')).toMatch(/manager secret \S+ has no token.*Then apply again/);
    expect((await cli('import manager', cloud.tokens.create({ name: 'manager' }).value)).code).toBe(0);
    await project.apply();
    const held = await Promise.all(['manager', 'web', 'jobs'].map(cloud.tokenIn));
    expect(cloud.liveTokens().sort()).toEqual(held.sort());
  });

  test('a new schedule, strategy, rights, tags and release are made in place, and rotate nothing', async () => {
    const before = { tokens: cloud.liveTokens(), events: cloud.events.length };
    Object.assign(blocks.app, {
      schedule_expression: 'cron(0 3 ? * MON *)',
      window_hours: 2,
      strategy: 'alternating',
      token_permission: 'read-write',
      token_scope: { projects: [ID] },
      tags: { team: 'platform' },
    });
    configure();
    const release = Buffer.concat([readFileSync('dist/lambda/index.mjs'), Buffer.from('\n// the next release\n')]);
    writeFileSync(join(project.folder, 'module/function.zip'), zipSync({ 'index.mjs': release }));

    const { output } = await project.apply();
    expect(output).toMatch(/Resources: 0 added, [1-9]\d* changed, 0 destroyed/);
    expect(output).toContain('module.manager.aws_lambda_function.this: Modifications complete');
    expect(cloud.events.slice(before.events).map(({ Step }) => Step)).toEqual(['testSecret', 'testSecret']);
    expect(cloud.liveTokens()).toEqual(before.tokens);
  });

  test.each([
    ['a destroy', () => blocks, ['-destroy']],
    ['a removed key', () => ({ ...blocks, app: { ...blocks.app, for_each: { web: 'web' } } }), []],
    ['a replaced secret', () => blocks, ['-replace=module.app["web"].aws_secretsmanager_secret.token[0]']],
    ['create_secret = false for its own secret', () => ({ ...blocks, manager: asExisting(blocks.manager) }), []],
    ['a renamed block', () => ({ manager: blocks.manager, renamed: blocks.app }), []],
  ])('%s deletes nothing, and the error gives the steps', async (_name, changed, args) => {
    const before = { ids: deployed(), secrets: await secretNames(), tokens: cloud.liveTokens() };
    configure(changed());
    await project.run('get');
    expect(await failedApply(...args)).toMatch(
      /Rotation of \S+ is on, so it was not deleted.*moved block.*enable_rotation = false.*retire arn:\S+ --revoke/,
    );
    expect({ ids: deployed(), secrets: await secretNames(), tokens: cloud.liveTokens() }).toEqual(before);
  });

  test('a new secret_name fails the plan', async () => {
    configure({ ...blocks, manager: { ...blocks.manager, secret_name: 'other' } });
    await project.run('get');
    expect((await project.attempt('plan')).output).toContain('secret_name cannot change from manager');
  });

  test('a moved block renames it with no change, and the token still rotates', async () => {
    const before = deployed();
    blocks = { manager: blocks.manager, tokens: blocks.app };
    configure();
    project.write('moved.tf', 'moved {\n  from = module.app\n  to   = module.tokens\n}\n');
    await project.run('get');
    expect((await project.apply()).output).toMatch(/Resources: \d added, 0 changed, 0 destroyed/);
    expect(deployed()).toEqual(before);

    expect((await cli('rotate web')).code).toBe(0);
    const value = await cloud.tokenIn('web');
    expect(cloud.tokens.live().find((token) => token.value === value)).toMatchObject({ permission: 'read-write' });
  });

  test('an apply brings back a function and a journal that were deleted by hand', async () => {
    const journal = attributesOf('module.manager', 'aws_secretsmanager_secret', 'journal');
    await cloud.secrets.deleteSecret({ SecretId: journal.arn, ForceDeleteWithoutRecovery: true });
    await cloud.lambda.deleteFunction({ FunctionName: 'manager' });
    await project.apply();
    for (const line of ['rotate manager', 'doctor manager']) {
      const { code, all } = await cli(line);
      expect(code, all).toBe(0);
    }
  });

  test('the documented removal revokes the token, and leaves the others', async () => {
    Object.assign(blocks.tokens, { enable_rotation: reference('each.key != "web"') });
    Object.assign(blocks.manager, { deletion_protection: false });
    configure();
    await project.apply();
    const retired = await cli('retire web --revoke --yes');
    expect(retired.code, retired.all).toBe(0);
    blocks.tokens.for_each = { jobs: 'jobs' };
    configure();
    await project.apply();

    expect(cloud.liveTokens().sort()).toEqual((await Promise.all(['manager', 'jobs'].map(cloud.tokenIn))).sort());
    expect((await secretNames()).filter((name) => name.startsWith('web'))).toEqual([]);
    expect(project.resources().filter(({ module }) => module.includes('web'))).toEqual([]);
  });

  test('with a broken function, deletion_protection = false or the documented state rm lets a destroy pass', async () => {
    const tokens = cloud.liveTokens();
    cloud.isLambdaBroken = true;
    await project.run('state', 'rm', 'module.tokens["jobs"].aws_lambda_invocation.guard');
    await project.apply('-destroy');
    expect([project.resources(), await secretNames(), cloud.liveTokens()]).toEqual([[], [], tokens]);
  });
});
