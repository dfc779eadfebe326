import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { text } from 'node:stream/consumers';
import { fromCondaForge, haveMoto, haveProgram } from '../tools';

export const TOFU = fromCondaForge('bin/tofu');
export const TERRAFORM = fromCondaForge('bin/terraform');
export const TFLINT = fromCondaForge('bin/tflint');
export const MODULE = resolve('dist/terraform');
const PROVIDER = fromCondaForge('plugins/registry.terraform.io/hashicorp/aws');

export const haveTerraform = () => [TOFU, TERRAFORM, TFLINT, PROVIDER].every(haveProgram) && haveMoto();

/** A folder outside the checkout in which to run OpenTofu or Terraform. They get their provider from a local mirror. */
export class Project {
  folder = mkdtempSync(join(tmpdir(), 'terraform-'));

  constructor(program, cloud) {
    const mirror = join(this.folder, '.mirror');
    const [version] = readdirSync(PROVIDER);
    const [platform] = readdirSync(join(PROVIDER, version));
    for (const host of ['registry.terraform.io', 'registry.opentofu.org']) {
      const folder = join(mirror, host, 'hashicorp/aws', version);
      mkdirSync(folder, { recursive: true });
      symlinkSync(join(PROVIDER, version, platform), join(folder, platform));
    }
    this.write('.terraformrc', `provider_installation {\n  filesystem_mirror { path = "${mirror}" }\n}\n`);
    this.program = program;
    this.env = {
      PATH: process.env.PATH,
      HOME: this.folder,
      TF_CLI_CONFIG_FILE: join(this.folder, '.terraformrc'),
      CHECKPOINT_DISABLE: '1',
      TF_INPUT: '0',
      TF_CLI_ARGS: '-no-color',
      AWS_EC2_METADATA_DISABLED: 'true',
      ...cloud?.env,
      AWS_ENDPOINT_URL_CLOUDWATCH: cloud?.cloudWatchUrl,
    };
  }

  write(file, content) {
    writeFileSync(join(this.folder, file), typeof content === 'string' ? content : JSON.stringify(content, null, 1));
  }

  read(file) {
    return readFileSync(join(this.folder, file), 'utf8');
  }

  /** `output` is both outputs, with the wrapping of lines undone. */
  async attempt(...args) {
    const child = spawn(this.program, args, { cwd: this.folder, env: this.env });
    const [[code], stdout, stderr] = await Promise.all([once(child, 'close'), text(child.stdout), text(child.stderr)]);
    return { code, stdout, output: (stdout + stderr).replace(/\s+/g, ' ') };
  }

  /** As `attempt`, but it throws unless the command succeeds. */
  async run(...args) {
    const result = await this.attempt(...args);
    if (result.code !== 0)
      throw new Error(`${args.join(' ')} exited with ${result.code}: ${result.output.slice(-4000)}`);
    return result;
  }

  apply(...args) {
    return this.run('apply', '-auto-approve', '-parallelism=40', ...args);
  }

  /** The managed resources in the state, each as its address, type, name, module and attributes. */
  resources() {
    const { resources } = JSON.parse(this.read('terraform.tfstate'));
    return resources.flatMap(({ mode, module, type, name, instances }) =>
      mode === 'managed' ? instances.map(({ attributes }) => ({ module, type, name, attributes })) : [],
    );
  }

  remove() {
    rmSync(this.folder, { recursive: true, force: true });
  }
}

/** An expression, in a configuration that is written as JSON. */
export const reference = (expression) => `\${${expression}}`;
