import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { ACTIONLINT, haveInstalled, haveProgram, requireInstalled } from './tools';

describe.runIf(haveProgram(ACTIONLINT))('actionlint', () => {
  const workflow = readFileSync('.github/workflows/ci.yml', 'utf8');
  const lint = (input) => spawnSync(ACTIONLINT, ['-'], { input, encoding: 'utf8' });

  test('finds nothing in the workflow, which calls .ci/run', () => {
    expect(lint(workflow)).toMatchObject({ status: 0, stdout: '' });
    expect(workflow).toMatch(/^ +- run: \.ci\/run$/m);
  });

  test('does find a planted mistake', () => {
    expect(lint(workflow.replace('runs-on', 'run-on'))).toMatchObject({
      status: 1,
      stdout: expect.stringContaining('run-on'),
    });
  });
});

test.runIf(haveInstalled('@cyclonedx/cyclonedx-library'))("CycloneDX's own validator accepts the SBOM", async () => {
  const { Validation } = requireInstalled('@cyclonedx/cyclonedx-library');
  const sbom = readFileSync('dist/sbom.cdx.json', 'utf8');
  const validator = new Validation.JsonStrictValidator(JSON.parse(sbom).specVersion);
  expect(await validator.validate(sbom)).toBeNull();
  expect(await validator.validate(sbom.replace('"library"', '"libary"'))).not.toBeNull();
});
