import { execFile, spawnSync } from 'node:child_process';
import { resolve } from 'node:path';
import { promisify } from 'node:util';
import { Sandbox } from '../../sandbox/sandbox';
import { valueFor } from '../support/scene';

/** The AWS CLI, if it is here. A version manager's wrapper is passed over, since its time would count in our favour. */
export function findAwsCli() {
  const python = spawnSync('python3', ['-c', 'import awscli, sys; print(sys.executable)']).stdout?.toString().trim();
  if (python) return [python, '-m', 'awscli'];
  return spawnSync('aws', ['--version']).status === 0 ? ['aws'] : undefined;
}

export const withExec = (node) => [
  ...[node, resolve('dist/bin/enkryptify-rotator.js')],
  ...'exec ci -- printenv ENKRYPTIFY_TOKEN'.split(' '),
];
export const withAwsCli = (aws) => [...aws, ...'secretsmanager get-secret-value --secret-id ci'.split(' ')];

/** Times a command that prints the token, from its start to its exit, against a new sandbox. */
export async function readToken([program, ...args]) {
  const box = await Sandbox.start();
  try {
    const token = box.enkryptify.tokens.create();
    box.deploy('ci', valueFor(token));
    const env = { ...box.awsEnv(), PATH: process.env.PATH, HOME: '/nonexistent' };
    const start = performance.now();
    const { stdout } = await promisify(execFile)(program, args, { env });
    const whole = performance.now() - start;
    if (!stdout.includes(token.value)) throw new Error(`${args.join(' ')} did not print the token.`);
    return { whole };
  } finally {
    box.stop();
  }
}
