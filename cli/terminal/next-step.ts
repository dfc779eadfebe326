import { commandName } from '../command-name';

/** What the operator is working on, as they named it on the command line. */
export interface Target {
  /** Several, for advice that they share. */
  readonly secret?: string | readonly string[];
  readonly profile?: string;
  readonly region?: string;
  readonly endpointUrl?: string;
}

/** A command's name and flags, and no value that someone else could have chosen. */
const PLAIN_COMMAND = /`enkryptify-rotator [a-z]+(?: --[a-z-]+)*`/g;
const ANY_COMMAND = /`enkryptify-rotator ([a-z]+(?: [^\s`]+)*)`|`(aws [a-z-]+ [a-z-]+)( [^`]*)?`/g;
const TAKES_SEVERAL = /^(rotate|recover)\b/;
/** With no secret named, these look at all of them. */
const COVERS_THE_REGION = /^(status|doctor)\b/;

/**
 * Splits a next step into a sentence and the commands that it names in backticks. The sentence keeps only their
 * names, and is empty if it said no more than to run one. The commands are made whole, so that they can be pasted:
 * `enkryptify-rotator revoke 1a2b 3c4d` gets the target's secret before the prefixes, and its flags after them.
 */
export function splitNextStep(nextStep: string, target: Target): { sentence: string; commands: string[] } {
  const commands = new Set<string>();
  const sentence = nextStep.replace(ANY_COMMAND, (_all, own?: string, aws?: string, awsArguments?: string) => {
    const whole = own ? ownCommands(own, target) : [withFlags(`${aws}${awsArguments ?? ''}`, target)];
    for (const command of whole) commands.add(command);
    return `\`${own?.replace(/(?<=^revoke| --resume) .*/, '') ?? aws}\``;
  });
  return { sentence: commands.size > 0 && /^Run `[^`]+`\.$/.test(sentence) ? '' : sentence, commands: [...commands] };
}

/** The commands that a whole message names. It may quote other people's text, so only this program's are taken. */
export function ownCommandsIn(message: string, target: Target): string[] {
  return splitNextStep((message.match(PLAIN_COMMAND) ?? []).join(' '), target).commands;
}

/** A word that a POSIX shell takes as it is. */
export function shellWord(word: string): string {
  return /^[\w@%+:,./-][\w@%+:,./=-]*$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}

/** The fewest commands that cover all of the target's secrets. */
function ownCommands(command: string, target: Target): string[] {
  // A command about another secret than the target's, such as its manager, names that secret itself.
  const named = /^(?!revoke)([a-z]+) ([^-\s]\S*)(.*)/.exec(command);
  if (named) return [ownCommand(`${named[1]}${named[3]}`, [named[2] as string], target)];
  const secrets = [target.secret || []].flat();
  if (secrets.length <= 1 || TAKES_SEVERAL.test(command)) return [ownCommand(command, secrets, target)];
  if (COVERS_THE_REGION.test(command)) return [ownCommand(command, [], target)];
  // A token is revoked once, with any one of the secrets.
  return secrets
    .slice(0, command.startsWith('revoke') ? 1 : undefined)
    .map((one) => ownCommand(command, [one], target));
}

function ownCommand(command: string, secrets: readonly string[], target: Target): string {
  const program = commandName();
  const [name = '', ...rest] = command.split(' ');
  // What follows `revoke` is prefixes, even one that starts with a hyphen.
  const flags = name === 'revoke' ? rest.filter((word) => word === '--yes') : rest;
  const operands = [...secrets, ...rest.filter((word) => !flags.includes(word))];
  const line = (...words: string[]): string => withFlags([program, name, ...words.map(shellWord)].join(' '), target);
  if (!operands.some((word) => word.startsWith('-'))) return line(...operands, ...flags);
  return [line(...flags), '--', ...operands.map(shellWord)].join(' ');
}

function withFlags(command: string, { profile, region, endpointUrl }: Target): string {
  const flags = Object.entries({ '--profile': profile, '--region': region, '--endpoint-url': endpointUrl });
  const missing = flags.flatMap(([flag, value]) =>
    value && !command.includes(` ${flag} `) ? [flag, shellWord(value)] : [],
  );
  return [command, ...missing].join(' ');
}
