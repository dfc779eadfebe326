import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { command } from '../support/command';
import { startCloud } from './terraform/cloud';
import { haveTerraform, Project, TERRAFORM, TOFU } from './terraform/project';

const PAGE = readFileSync('docs/terraform.md', 'utf8');
const block = (language) => new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'ms').exec(PAGE)[1];

describe.runIf(haveTerraform())('from the packed tarball, the documented example', () => {
  test.each([
    ['OpenTofu', TOFU],
    ['Terraform', TERRAFORM],
  ])('applies with %s, its tokens appear and rotate, and the next plan is empty', async (_name, program) => {
    const cloud = await startCloud();
    const project = new Project(program, cloud);
    onTestFinished(() => [cloud.stop(), project.remove()]);

    const pack = ['pack', '--ignore-scripts', '--loglevel=error', '--pack-destination', project.folder];
    execFileSync('npm', pack, { env: { ...process.env, npm_config_update_notifier: 'false' } });
    execFileSync('sh', ['-ec', `${block('sh')} tar -xzf *.tgz package/dist/bin`], { cwd: project.folder });
    project.write('main.tf', block('hcl'));
    const sandbox = { api_url: cloud.apiUrl };
    project.write('sandbox_override.tf.json', { module: { manager: sandbox, app: sandbox } });
    await project.run('init');
    await project.apply();

    // The packed command, with the checkout's copies of the libraries that an install would fetch.
    const env = { ...cloud.env, ENKRYPTIFY_API_URL: cloud.apiUrl, NODE_PATH: join(process.cwd(), 'node_modules') };
    const cli = async (line, input) => {
      const bin = join(project.folder, 'package/dist/bin/enkryptify-rotator.js');
      const result = await command(line.split(' '), { env, input, program: [bin] });
      expect(result.code, result.all).toBe(0);
      return result;
    };
    await cli('import enkryptify/manager', cloud.tokens.create({ name: 'manager' }).value);
    await cloud.runRules();
    const scopeOf = (id) => ({ all: false, teams: [], projects: [], environments: [id] });
    const tokenNamed = (name) => cloud.tokens.live().find((token) => token.name === name);
    expect([tokenNamed('web'), tokenNamed('jobs')]).toMatchObject([
      { value: await cloud.tokenIn('enkryptify/web'), scope: scopeOf('3f2b8c1e-5d47-4a09-9c6e-7b1a2d3e4f50') },
      { value: await cloud.tokenIn('enkryptify/jobs'), scope: scopeOf('9a1d6c20-7e3b-4f58-8c41-2b5e0d7f6a93') },
    ]);

    for (const secret of ['enkryptify/manager', 'enkryptify/web', 'enkryptify/jobs']) {
      const before = await cloud.tokenIn(secret);
      await cli(`rotate ${secret}`);
      expect(await cloud.tokenIn(secret)).not.toBe(before);
      expect(cloud.liveTokens()).toContain(await cloud.tokenIn(secret));
      const { all } = await cli(`doctor ${secret}`);
      expect(all).toMatch(/Secrets Manager may invoke the function.*The check's rule \S+ is enabled/s);
      expect(all).not.toMatch(/no alarm with an action/);
    }

    await project.run('plan', '-detailed-exitcode', '-out=plan');
    // The JSON of a plan holds the refreshed state too, and shows sensitive values.
    const { stdout: plan } = await project.run('show', '-json', 'plan');
    expect(plan).toContain('enkryptify/manager');
    expect(plan + project.read('terraform.tfstate')).not.toMatch(/ek_live_[\w-]/);
  });
});
