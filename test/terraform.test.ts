import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { unzipSync } from 'fflate';
import { expect, test } from 'vitest';
import { scratch } from './support/template';

// What needs OpenTofu or Terraform is in test/outside.

const read = (path) => readFileSync(path, 'utf8');

test("the module's zip holds the bundle, with the same bytes from any folder, umask and time zone", () => {
  const root = scratch();
  for (const path of ['scripts', 'terraform', 'dist/lambda']) cpSync(path, join(root, path), { recursive: true });
  symlinkSync(resolve('node_modules'), join(root, 'node_modules'));
  mkdirSync(join(root, 'dist/terraform'));
  writeFileSync(join(root, 'dist/terraform/renamed.tf'), '');
  const env = { ...process.env, TZ: 'Pacific/Kiritimati' };
  execFileSync('sh', ['-c', 'umask 077 && node --import tsx scripts/terraform.ts'], { cwd: root, env });

  const zip = readFileSync(join(root, 'dist/terraform/function.zip'));
  expect(zip.equals(readFileSync('dist/terraform/function.zip'))).toBe(true);
  const files = unzipSync(zip);
  expect(Object.keys(files)).toEqual(['index.mjs']);
  expect(readFileSync('dist/lambda/index.mjs').equals(files['index.mjs'])).toBe(true);
  // Lambda runs the code as another user. The mode is at byte 40 of the file's entry in the zip's directory.
  expect(zip.readUInt16LE(zip.lastIndexOf('PK\x01\x02') + 40)).toBe(0o100644);
  expect(existsSync(join(root, 'dist/terraform/renamed.tf'))).toBe(false);
});

test("the module's README has each variable and output, with its default and description", () => {
  const source = read('terraform/variables.tf') + read('terraform/outputs.tf');
  const rows = [...source.matchAll(/^(variable|output) "(\w+)" \{(.*?)^\}/gms)].map(([, kind, name, body]) => {
    const value = /^ {2}default += (.*)/m.exec(body)?.[1];
    const fallback = value === undefined ? 'required' : value === 'null' ? '' : `\`${value}\``;
    return [`\`${name}\``, ...(kind === 'variable' ? [fallback] : []), JSON.parse(/description = (.*)/.exec(body)[1])];
  });
  const documented = read('terraform/README.md').match(/^\| `.*/gm);
  expect(documented.map((row) => row.split(/ ?\| ?/).slice(1, -1))).toEqual(rows);
});

test("the manual's example is the module's own", () => {
  const example = read('terraform/example/main.tf').replaceAll('"../"', '"./modules/enkryptify-rotator"');
  expect(read('docs/terraform.md')).toContain(`\`\`\`hcl\n${example}\`\`\``);
});
