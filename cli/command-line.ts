/** The commands, with their arguments, options and examples. */
import { Command, CommanderError, Option } from 'commander';
import { type Clock, regionOf } from '../lambda/for-command';
import { version } from '../package.json';
import type { AwsOptions, Context } from './aws/context';
import type { ExecOptions } from './commands/exec';
import type { ReportOptions } from './commands/report';
import type { Choice } from './many/select';
import {
  choiceOf,
  mistake,
  pastTime,
  regionAmong,
  seconds,
  secretIds,
  span,
  timeInCloudTrail,
  uuid,
} from './option-values';
import type { Target } from './terminal/next-step';
import type { Outputs, Report, Terminal } from './terminal/terminal';

/** A report to print, or only an exit code. */
export type Result = Report | number;

type Loader<Secrets, Options> = () => Promise<
  (context: Context, secrets: Secrets, options: Options) => Promise<Result>
>;

const EXAMPLES: Readonly<Record<string, readonly string[]>> = {
  import: ['enkryptify-rotator import enkryptify/ci', 'enkryptify-rotator import enkryptify/ci --yes < token.txt'],
  'live-check': ['enkryptify-rotator live-check --workspace acme'],
  status: ['enkryptify-rotator status enkryptify/ci', 'enkryptify-rotator status --region eu-west-1 --json'],
  doctor: [
    'enkryptify-rotator doctor enkryptify/ci --profile production',
    'enkryptify-rotator doctor --region eu-west-1',
  ],
  rotate: [
    'enkryptify-rotator rotate enkryptify/ci',
    'enkryptify-rotator rotate enkryptify/ci enkryptify/web --yes',
    'enkryptify-rotator rotate --all --leaked',
    'enkryptify-rotator rotate --managed-by enkryptify/manager --reissue',
  ],
  retire: ['enkryptify-rotator retire enkryptify/ci', 'enkryptify-rotator retire enkryptify/ci --revoke --yes'],
  recover: ['enkryptify-rotator recover enkryptify/ci', 'enkryptify-rotator recover --all'],
  tokens: [
    'enkryptify-rotator tokens enkryptify/manager',
    'enkryptify-rotator tokens enkryptify/manager --check --allow 7Hq2xK9d',
    'enkryptify-rotator tokens enkryptify/manager --settings',
  ],
  revoke: [
    'enkryptify-rotator revoke enkryptify/manager 7Hq2xK9d',
    'enkryptify-rotator revoke enkryptify/manager 7Hq2xK9d b4TzW1mc --yes',
  ],
  audit: ['enkryptify-rotator audit enkryptify/ci --since 24h'],
  report: [
    'enkryptify-rotator report --max-life 90d',
    'enkryptify-rotator report enkryptify/ci --since 90d --csv > report.csv',
  ],
  exec: ['enkryptify-rotator exec enkryptify/ci -- npm test'],
  demo: ['enkryptify-rotator demo'],
  sandbox: ['enkryptify-rotator sandbox'],
};

const collect = (value: string, earlier: readonly string[] = []): string[] => [...earlier, value.trim()];

export function program(
  terminal: Terminal,
  outputs: Outputs,
  clock: Clock | undefined,
  show: (result: Result) => void,
  child: Omit<ExecOptions, 'timeout'>,
): Command {
  const root = new Command('enkryptify-rotator')
    .description('Operates the rotation of Enkryptify API tokens in AWS Secrets Manager.')
    .version(version)
    .option('--profile <name>', 'the AWS profile')
    .option('--region <name>', 'the AWS region, unless the secret is given by its ARN')
    .option('--endpoint-url <url>', 'another AWS endpoint, as with AWS_ENDPOINT_URL')
    .option('--json', 'print the result as JSON')
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({ writeOut: (text) => outputs.stdout.write(text), outputError: () => {} })
    .exitOverride();

  const past = (value: string): Date => pastTime(value, (clock ?? Date).now());
  // Commands are loaded on use, so that --help and the demo do not wait for the AWS SDK.
  const onAws = async (
    name: string,
    { secret, region }: Pick<Target, 'region'> & { secret?: string },
    work: (context: Context) => Promise<Result>,
  ): Promise<void> => {
    const given = root.opts<AwsOptions>();
    const aws = { ...given, region: region ?? given.region };
    terminal.target = { ...aws, secret };
    const context = new (await import('./aws/context')).Context(terminal, aws, secret, clock);
    const run = (): Promise<Result> => work(context);
    // `exec` passes signals on to its command, and prints nothing of its own.
    show(await (name === 'exec' ? run() : context.interruption.watch(run, (state) => terminal.error(state))));
  };
  const onSecret = <O>(name: string, description: string, load: Loader<string, O>, argument = '<secret>'): Command =>
    root
      .command(name)
      .description(description)
      .argument(argument, "the secret's name or ARN")
      .action((secretId: string | undefined, options: O) => {
        const [secret] = secretIds(secretId === undefined ? [] : [secretId]);
        const target = { secret, region: regionOf(secret ?? '') };
        return onAws(name, target, async (context) => (await load())(context, secret as string, options));
      });
  /** One secret that is named gets the full report of `one`. Any other choice goes to `many`. */
  const onSecrets = <O>(name: string, description: string, one: Loader<string, O>, many: Loader<Choice, O>): Command =>
    root
      .command(name)
      .description(description)
      .argument('[secret...]', "each secret's name or ARN")
      .option('--all', 'every secret of the region')
      .option('--managed-by <secret>', 'every secret of the region that has this manager')
      .action((named: string[], options: O & Omit<Choice, 'secrets'>) => {
        const { choice, region } = choiceOf(named, options, root.opts<AwsOptions>().region);
        const secret = choice.secrets.length === 1 ? choice.secrets[0] : undefined;
        return onAws(name, { secret, region }, async (context) =>
          secret ? (await one())(context, secret, options) : (await many())(context, choice, options),
        );
      });

  onSecret(
    'import',
    'verify a token from a hidden prompt or standard input, and store it',
    async () => (await import('./commands/import')).importToken,
  )
    .option(
      '-y, --yes',
      'replace a live token without asking. It also accepts a risk: a first token is stored even if a test shows that rotating it could lose it',
    )
    .option('--token-id <uuid>', "the token's id, needed only if Enkryptify does not let it list tokens", uuid);
  onSecret(
    'status',
    'show health, expiry and rotation times, of one secret or all in the region',
    async () => (await import('./commands/status')).status,
    '[secret]',
  );
  onSecret(
    'doctor',
    'say what would stop the next rotation, and whether anyone would be paged; changes nothing',
    async () => (await import('./commands/doctor')).doctor,
    '[secret]',
  ).option('--verbose', 'also list what this command can never check');
  onSecrets(
    'rotate',
    'rotate one secret or many, and wait for each rotation to end',
    async () => (await import('./commands/rotate')).rotate,
    async () => (await import('./commands/rotate-many')).rotateMany,
  )
    .option('--leaked', 'after a leak: also kill every earlier value, and name the live tokens that no secret holds')
    .option('--reissue', 'have the manager create a new token, even if the old one is dead')
    .option(
      '--resume <time>',
      'continue the interrupted run that began at this time, skipping secrets rotated since',
      past,
    )
    .option('--timeout <seconds>', 'how long to wait for each rotation', seconds, 300)
    .option('-y, --yes', 'do not ask before rotating several secrets');
  onSecrets(
    'recover',
    'finish an interrupted rotation, or put a live token back in the secret',
    async () => (await import('./commands/recover')).recover,
    async () => (await import('./commands/recover-many')).recoverMany,
  );
  onSecret(
    'retire',
    'switch rotation off and revoke spare tokens, before you remove the rotator; deletes no secret',
    async () => (await import('./commands/retire')).retire,
  )
    .option('--revoke', 'revoke the token in use too')
    .option('-y, --yes', 'do not ask first');
  onSecret(
    'tokens',
    "list the live tokens that this secret's token can see, and the secret that holds each",
    async () => (await import('./commands/tokens')).tokens,
  )
    .option(
      '--check',
      'exit 1 if a live API token is held by no secret, or if that cannot be told; for a scheduled job',
    )
    .option('--allow <prefix>', 'with --check, a token that needs no secret; repeat it for each', collect)
    .addOption(
      new Option('--settings', 'print entries for cdk.json that declare the tokens which no secret holds').conflicts(
        'check',
      ),
    )
    .hook('preAction', (command) => {
      const { allow, check } = command.opts();
      if (allow && !check) throw mistake('--allow goes with --check.');
    });
  root
    .command('revoke')
    .description('revoke tokens that no secret needs, and confirm that they are dead')
    .argument('<secret>', 'the name or ARN of a secret whose token may revoke them, such as the manager')
    .argument('<prefix...>', "each token's prefix or id, as the command `tokens` shows it")
    .option('-y, --yes', 'do not ask first')
    .action((secretId: string, given: string[], { yes }: { yes?: boolean }) => {
      const [secret = ''] = secretIds([secretId]);
      const prefixes = given.map((prefix) => prefix.trim());
      return onAws('revoke', { secret, region: regionOf(secret) }, async (context) =>
        (await import('./commands/revoke')).revoke(context, secret, { prefixes, yes }),
      );
    });
  onSecret(
    'audit',
    'show from CloudTrail who rotated, read or changed the secret',
    async () => (await import('./commands/audit')).audit,
  ).addOption(
    new Option('--since <time>', 'such as 12h, 30d or 2030-01-31')
      .argParser(timeInCloudTrail)
      .default(timeInCloudTrail('8d'), '8d'),
  );
  root
    .command('report')
    .description("give an auditor each secret's rotations, failures and gaps in the evidence, from the functions' logs")
    .argument('[secret...]', "each secret's name or ARN; the default is every secret of the region")
    .option(
      '--since <time>',
      'such as 90d, or 2030-01-01 for the start of that day in UTC (default: 365d before the end)',
      past,
    )
    .option('--until <time>', 'the end, in the same form (default: now)', past)
    .option('--max-life <span>', 'such as 90d: fail a secret if one of its values worked for longer', span)
    .option('--csv', 'print the rows as CSV')
    .action((named: string[], options: ReportOptions) => {
      const { since, until, csv } = options;
      if (since && until && since >= until) throw mistake('--since must come before --until.');
      if (csv && terminal.json) throw mistake('Give --csv or --json, not both.');
      const secrets = secretIds(named);
      return onAws('report', { region: regionAmong(secrets) }, async (context) =>
        (await import('./commands/report')).report(context, secrets, options),
      );
    });
  onSecret<{ timeout: number }>('exec', 'run a command with the token in ENKRYPTIFY_TOKEN', async () => {
    const { exec } = await import('./commands/exec');
    return (context, secretId, { timeout }) => exec(context, secretId, { ...child, timeout });
  })
    .usage('[options] <secret> -- <command> [args...]')
    .option('--timeout <seconds>', 'how long to wait for a rotation that is under way', seconds, 420)
    .hook('preAction', () => {
      if (child.command[0]) return;
      throw new CommanderError(2, 'usage', 'Give the secret, then --, then the command: exec <secret> -- npm test');
    });
  root
    .command('live-check')
    .description('test what the rotator assumes about Enkryptify, with throwaway tokens and no AWS account')
    .requiredOption('--workspace <slug>', "the workspace's slug or id")
    .option('--api-url <url>', "another address for Enkryptify's API, as with ENKRYPTIFY_API_URL")
    .action(async (options) => show(await (await import('./commands/live-check')).liveCheck(terminal, options, clock)));
  root
    .command('demo')
    .description('watch a token rotate against local fakes of AWS and Enkryptify; needs no account')
    .action(async () => show(await (await import('./commands/demo')).demo(terminal)));
  root
    .command('sandbox')
    .description('run local fakes of AWS and Enkryptify, to try the other commands and rehearse faults')
    .action(async () => (await import('./commands/sandbox')).sandbox(terminal));

  for (const command of root.commands) {
    command.addHelpText('after', ['\nExample:', ...(EXAMPLES[command.name()] ?? [])].join('\n  '));
  }
  return root.addHelpText('after', `\nExample:\n  ${EXAMPLES.status?.[0]}\n\nEach command has a --help of its own.`);
}
