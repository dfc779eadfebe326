import { spawnSync } from 'node:child_process';
import { cpSync } from 'node:fs';
import { describe, expect, onTestFinished, test } from 'vitest';
import { haveTerraform, MODULE, Project, TERRAFORM, TFLINT, TOFU } from './terraform/project';

/** A copy of the built module, since `init` writes into its folder. */
function copyOfModule(program) {
  const project = new Project(program);
  onTestFinished(() => project.remove());
  cpSync(MODULE, project.folder, { recursive: true });
  return project;
}

describe.runIf(haveTerraform())('the module', () => {
  test.each([
    ['OpenTofu', TOFU],
    ['Terraform', TERRAFORM],
  ])('is formatted, and valid with no warning, by %s', async (_name, program) => {
    const project = copyOfModule(program);
    await project.run('fmt', '-check', '-diff', '-recursive');
    await project.run('init');
    expect(JSON.parse((await project.run('validate', '-json')).stdout)).toMatchObject({ valid: true, diagnostics: [] });
  });

  test('passes tflint', () => {
    const { folder, env } = copyOfModule(TOFU);
    const config = `--config=${__dirname}/terraform/tflint.hcl`;
    const { status, stdout, stderr } = spawnSync(TFLINT, ['--recursive', config], {
      cwd: folder,
      env: { ...env, TFLINT_DISABLE_VERSION_CHECK: '1' },
      encoding: 'utf8',
    });
    expect([status, stdout + stderr]).toEqual([0, '']);
  });
});
