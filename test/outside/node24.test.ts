import { execFileSync } from 'node:child_process';
import { describe, expect, test } from 'vitest';
import { endToEnd } from '../support/end-to-end';
import { haveNode24, NODE_24 } from './tools';

describe.runIf(haveNode24())('on Node 24', () => {
  test('the binary is Node 24', () => expect(String(execFileSync(NODE_24, ['--version']))).toMatch(/^v24\./));
  endToEnd(NODE_24);
});
