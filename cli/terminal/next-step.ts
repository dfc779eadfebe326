/** What the operator is working on, as they named it on the command line. */
export interface Target {
  /** Several, for advice that they share. */
  readonly secret?: string | readonly string[];
  readonly profile?: string;
  readonly region?: string;
  readonly endpointUrl?: string;
}

const OWN_COMMAND = /`enkryptify-rotator ([a-z]+(?: --[a-z-]+)*)`/g;
const ANY_COMMAND = new RegExp(`${OWN_COMMAND.source}|\`(aws [a-z-]+ [a-z-]+)( [^\`]*)?\``, 'g');
const TAKES_SEVERAL = /^(rotate|recover)\b/;
/** With no secret named, these look at all of them. */
const COVERS_THE_REGION = /^(status|doctor)\b/;

/**
 * Splits a next step into a sentence and the commands that it names in backticks. The sentence keeps only their
 * names, and is empty if it said no more than to run one. The commands are made whole, so that they can be pasted.
 */
export function splitNextStep(nextStep: string, target: Target): { sentence: string; commands: string[] } {
  const commands = new Set<string>();
  const sentence = nextStep.replace(ANY_COMMAND, (_all, own?: string, aws?: string, awsArguments?: string) => {
    const whole = own ? ownCommands(own, target) : [withFlags(`${aws}${awsArguments ?? ''}`, target)];
    for (const command of whole) commands.add(command);
    return `\`${own ?? aws}\``;
  });
  return { sentence: commands.size > 0 && /^Run `[^`]+`\.$/.test(sentence) ? '' : sentence, commands: [...commands] };
}

/** The commands that a whole message names. It may quote other people's text, so only this program's are taken. */
export function ownCommandsIn(message: string, target: Target): string[] {
  return splitNextStep((message.match(OWN_COMMAND) ?? []).join(' '), target).commands;
}

/** A word that a POSIX shell takes as it is. */
export function shellWord(word: string): string {
  return /^[\w@%+:,./-][\w@%+:,./=-]*$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}

/** The fewest commands that cover all of the target's secrets. */
function ownCommands(nameAndFlags: string, target: Target): string[] {
  const secrets = [target.secret || []].flat();
  if (secrets.length <= 1 || TAKES_SEVERAL.test(nameAndFlags)) return [ownCommand(nameAndFlags, secrets, target)];
  if (COVERS_THE_REGION.test(nameAndFlags)) return [ownCommand(nameAndFlags, [], target)];
  return secrets.map((secret) => ownCommand(nameAndFlags, [secret], target));
}

function ownCommand(nameAndFlags: string, secrets: readonly string[], target: Target): string {
  // Whoever started this through npx may not have it on their PATH. Plain npx would fetch a package by that name.
  const program = `${process.env.npm_command === 'exec' ? 'npx --no-install ' : ''}enkryptify-rotator`;
  const words = secrets.map(shellWord);
  if (secrets.some((secret) => secret.startsWith('-'))) {
    return [withFlags(`${program} ${nameAndFlags}`, target), '--', ...words].join(' ');
  }
  const [name, ...flags] = nameAndFlags.split(' ');
  return withFlags([program, name, ...words, ...flags].join(' '), target);
}

function withFlags(command: string, { profile, region, endpointUrl }: Target): string {
  const flags = Object.entries({ '--profile': profile, '--region': region, '--endpoint-url': endpointUrl });
  const missing = flags.flatMap(([flag, value]) =>
    value && !command.includes(` ${flag} `) ? [flag, shellWord(value)] : [],
  );
  return [command, ...missing].join(' ');
}
