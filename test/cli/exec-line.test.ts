import { expect, test } from 'vitest';
import { splitAtProgram } from '../../cli/exec-line';
import { command, inProcess, setUpCommand } from '../support/command';

const split = (line) => Object.values(splitAtProgram(line.split(' '))).map((words) => words.join(' '));

test.each([
  ['exec ci -- node job.js --version 42', 'exec ci', 'node job.js --version 42'],
  ['exec ci node job.js --version 42', 'exec ci', 'node job.js --version 42'],
  ['exec ci npm test -- --json', 'exec ci', 'npm test -- --json'],
  ['exec ci --timeout=5 --json job --region x', 'exec ci --timeout=5 --json', 'job --region x'],
  ['exec exec exec', 'exec exec', 'exec'],
  ['exec ci -- -odd', 'exec ci', '-odd'],
  ['exec ci --help', 'exec ci --help', ''],
  ['--profile exec status -- -ci', '--profile exec status -- -ci', ''],
  ['rotate exec -- extra', 'rotate exec -- extra', ''],
])('of %j, ours is %j', (line, ours, theirs) => {
  expect(split(line)).toEqual([ours, theirs]);
});

test("no value of an option in exec's --help is taken for the secret or the program", async () => {
  const options = (await inProcess(['exec', '--help'])).stdout.match(/--[a-z-]+(?= <)/g);
  expect(options).toContain('--profile');
  for (const option of options) {
    const ours = `exec ${option} a ci ${option} b`;
    expect(split(`${ours} job ${option} c`)).toEqual([ours, `job ${option} c`]);
  }
});

test('with no --, as PowerShell passes it, the job runs and gets all its arguments', async () => {
  const { box } = await setUpCommand();
  const theirs = ['--version', '42', '--help', '--region', 'nowhere', '--', '--timeout'];
  const job = [process.execPath, '-p', 'process.argv.slice(2).join(" ")', 'job.js', 'run'];
  const env = { ...box.awsEnv(), ENKRYPTIFY_API_URL: box.apiUrl };
  expect(await command(['exec', 'ci', ...job, ...theirs], { env })).toMatchObject({
    code: 0,
    stdout: `run ${theirs.join(' ')}\n`,
  });
});
