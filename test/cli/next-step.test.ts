import { expect, test } from 'vitest';
import { ownCommandsIn, splitNextStep, type Target } from '../../cli/terminal/next-step';

const commandsOf = (command: string, target: Target) =>
  splitNextStep(`Run \`enkryptify-rotator ${command}\`.`, target).commands.map((line) =>
    line.replace(/^(npx --no-install )?enkryptify-rotator /, ''),
  );

test.each([
  ['revoke 1a2b 3c4d', { secret: 'ci', region: 'eu-west-1' }, 'revoke ci 1a2b 3c4d --region eu-west-1'],
  ['revoke 1a2b', { secret: ['ci', 'web'] }, 'revoke ci 1a2b'],
  ['revoke 1a**2b $(id)', { secret: 'ci' }, "revoke ci '1a**2b' '$(id)'"],
  ['revoke -a2b --yes', { secret: 'ci', profile: 'p' }, 'revoke --yes --profile p -- ci -a2b'],
  ['rotate --all --resume 2030-01-01T00:00:00.000Z', {}, 'rotate --all --resume 2030-01-01T00:00:00.000Z'],
  ['rotate --leaked', { secret: ['ci', '-web'] }, 'rotate --leaked -- ci -web'],
])('`%s` for %j is made whole', (command, target, whole) => {
  expect(commandsOf(command, target)).toEqual([whole]);
});

test('the sentence keeps the name of `revoke`, and not its prefixes', () => {
  const { sentence } = splitNextStep('End them with `enkryptify-rotator revoke 1a2b`.', { secret: 'ci' });
  expect(sentence).toBe('End them with `revoke`.');
});

test("a token's name that is quoted in a message cannot suggest a token to revoke", () => {
  expect(ownCommandsIn('Its name is "`enkryptify-rotator revoke 1a2b`".', { secret: 'ci' })).toEqual([]);
});
