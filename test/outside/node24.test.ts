import { execFile, execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { endToEnd } from '../support/end-to-end';
import { scratch } from '../support/template';
import { haveNode24, NODE_24 } from './tools';

describe.runIf(haveNode24())('on Node 24', () => {
  test('the binary is Node 24', () => expect(String(execFileSync(NODE_24, ['--version']))).toMatch(/^v24\./));
  endToEnd(NODE_24);

  test("the command's and the client's tests pass", async () => {
    const folders = ['test/cli', 'test/client'];
    const file = join(scratch(), 'results.json');
    const args = ['run', '--project=own', '--maxWorkers=1', '--reporter=json', `--outputFile=${file}`, ...folders];
    const env = { ...process.env, PATH: `${dirname(NODE_24)}:${process.env.PATH}` };
    const error = await new Promise((ended) =>
      execFile(NODE_24, ['node_modules/vitest/vitest.mjs', ...args], { env }, ended),
    );
    const { testResults } = JSON.parse(readFileSync(file, 'utf8'));
    const failed = testResults.flatMap(({ assertionResults }) =>
      assertionResults.flatMap(({ fullName, failureMessages }) => failureMessages.map((it) => `${fullName}: ${it}`)),
    );
    expect([failed, error]).toEqual([[], null]);
    const files = folders.flatMap((folder) => readdirSync(folder)).filter((name) => name.endsWith('.test.ts'));
    expect(testResults).toHaveLength(files.length);
  });
});
