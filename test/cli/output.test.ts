import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { besideLabel, table } from '../../cli/terminal/layout';
import { ownCommandsIn, shellWord, splitNextStep } from '../../cli/terminal/next-step';
import { hasScript, inTerminal, setUpCommand } from '../support/command';

describe('commands to paste', () => {
  const target = { secret: 'team/ci', profile: 'on call', region: 'eu-west-1' };
  const flags = "--profile 'on call' --region eu-west-1";

  test.each([
    ['Run `enkryptify-rotator recover`.', '', [`enkryptify-rotator recover team/ci ${flags}`]],
    [
      'Run `aws kms enable-key --key-id k --region us-east-1`, then `enkryptify-rotator rotate --leaked`.',
      'Run `aws kms enable-key`, then `rotate --leaked`.',
      [
        "aws kms enable-key --key-id k --region us-east-1 --profile 'on call'",
        `enkryptify-rotator rotate team/ci --leaked ${flags}`,
      ],
    ],
    ['Set `workspace`.', 'Set `workspace`.', []],
  ])('%s', (nextStep, sentence, commands) => {
    expect(splitNextStep(nextStep, target)).toEqual({ sentence, commands });
  });

  test('keep a name from being read as a flag', () => {
    expect(splitNextStep('`enkryptify-rotator status`', { secret: '-ci', region: 'r' }).commands).toEqual([
      'enkryptify-rotator status --region r -- -ci',
    ]);
  });

  test("are never taken from other people's text in a message", () => {
    const message = 'It said "`aws s3 rb x` `enkryptify-rotator status; reboot`". Run `enkryptify-rotator doctor`.';
    expect(ownCommandsIn(message, { secret: 'ci' })).toEqual(['enkryptify-rotator doctor ci']);
  });

  test.skipIf(process.platform === 'win32')('give the shell each word as it was', () => {
    const words = ['a b', "it's", '$(echo x)', '`echo x`', '*', '~', '', 'a;b', '\\', '"', '=x', 'arn:aws:x/y+z@'];
    const printed = execFileSync('sh', ['-c', `printf '%s\\n' ${words.map(shellWord).join(' ')}`], {
      encoding: 'utf8',
    });
    expect(printed).toBe(`${words.join('\n')}\n`);
  });
});

describe('80 columns', () => {
  const word = fc.stringMatching(/^[a-z]{1,80}$/, { size: 'max' });
  const keepsAll = (lines, words) => expect(lines.join(' ').trim().split(/ +/)).toEqual(words);

  test('a table fits and loses nothing, whatever its cells', () => {
    fc.assert(
      fc.property(fc.array(fc.tuple(word, word, word, word, word), { minLength: 1 }), (rows) => {
        expect(table(rows).filter((line) => line.length > 80)).toEqual([]);
        keepsAll(table(rows), rows.flat());
      }),
    );
  });

  test('so does text beside a label', () => {
    fc.assert(
      fc.property(fc.array(word, { minLength: 1 }), (words) => {
        const [first, ...rest] = besideLabel(words.join(' '), 13);
        expect([' '.repeat(13) + first, ...rest].filter((line) => line.length > 80)).toEqual([]);
        keepsAll([first, ...rest], words);
      }),
    );
  });

  test('status fits, of one secret and of all, with a long name and a problem', async () => {
    const { box, cli } = await setUpCommand();
    const name = 'production/payments/enkryptify/deploy-token';
    box.deploy(name, 'ek_live_NeverIssuedNeverIssued');
    for (const line of ['status', `status ${name}`]) {
      const { stdout, commands } = await cli(line);
      // In a pipe, a table's rows stay whole.
      expect(stdout.split('\n').filter((each) => each.length > 80 && !each.endsWith('Z'))).toEqual([]);
      expect(commands).toEqual([`enkryptify-rotator recover ${name}`]);
    }
  });
});

test.skipIf(!hasScript()).each([
  [{}, true],
  [{ NO_COLOR: '1' }, false],
])('at a terminal with %j, progress is erased and colour is %s', async (env, coloured) => {
  const { box } = await setUpCommand();
  const { code, screen } = await inTerminal('enkryptify_rotator status', { env: { ...box.awsEnv(), ...env } });
  const erase = '\x1b[1G\x1b[2K';
  expect(code).toBe(0);
  expect(screen).toContain(`secrets…${erase}Asking about ci…${erase}SECRET`);
  expect(screen).toContain(coloured ? '\n\x1b[32mHealthy: 1 of 1.\x1b[39m\r\n' : '\nHealthy: 1 of 1.\r\n');
});
