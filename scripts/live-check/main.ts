import { randomUUID } from 'node:crypto';
import { parseArgs } from 'node:util';
import { DeleteSecretCommand } from '@aws-sdk/client-secrets-manager';
import { showAddress } from '../../cli/aws/address';
import { Context } from '../../cli/aws/context';
import { Deployment } from '../../cli/aws/deployment';
import { rotate } from '../../cli/commands/rotate';
import { inOneLine } from '../../cli/errors';
import { observe, throwawaysFromInput } from '../../cli/live-check/observe';
import { reportOf } from '../../cli/live-check/report';
import type { Throwaways } from '../../cli/live-check/throwaways';
import { Terminal, table } from '../../cli/terminal/terminal';
import { messageOf } from '../../lambda/errors';
import type { Run } from '../../lambda/run';
import { type Answers, observeOpenRotation, observeWrites } from './secrets-manager-unknowns';

const USAGE = 'Usage: npm run live-check -- <empty throwaway secret> --delete-secret. See docs/assumptions.md.';
const terminal = new Terminal(false);

/** Runs the command's `live-check`, and then rotates a throwaway token through a real deployment to observe AWS. */
async function main(): Promise<void> {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: { 'delete-secret': { type: 'boolean' } },
  });
  const [secretId] = positionals;
  if (!secretId || !values['delete-secret']) throw new Error(USAGE);
  const context = new Context(terminal, {}, secretId);
  const deployment = await Deployment.find(context, secretId);
  const run = deployment.locally();
  if ((await run.secret.describe()).current || run.config.tokenName) {
    throw new Error(`${deployment.name} is not a throwaway: it must be empty, and deployed with no tokenName.`);
  }
  showAddress(terminal, run.config.apiUrl);
  const tokens = await throwawaysFromInput(run.enkryptify, run.clock);
  const withTokens = <T>(work: () => Promise<T>): Promise<T> =>
    context.interruption.watch(
      () => tokens.use(terminal, context.interruption, work),
      (state) => terminal.error(state),
    );

  const report = reportOf(await withTokens(() => observe(tokens, terminal)), tokens.leftOver());
  terminal.report(report);
  process.exitCode = report.ok ? 0 : 1;
  try {
    await withTokens(() => observeAws(context, run, tokens));
  } finally {
    const leftOver = tokens.leftOver();
    if (leftOver) fail(inOneLine(leftOver));
  }
}

async function observeAws(context: Context, run: Run, tokens: Throwaways): Promise<void> {
  const answers: Answers = {};
  try {
    const first = await tokens.create(tokens.given, {}, '30d');
    tokens.handOver(first);
    await run.secret.put(randomUUID(), JSON.stringify({ token: first.token, tokenId: first.id }), 'AWSCURRENT');
    const { ok } = await rotate(context, run.config.secretArn, { timeout: 300 });
    if (!ok) throw new Error('The rotation ended without a live token.');
    Object.assign(answers, { 'A rotation succeeds': 'yes' }, await observeWrites(run));
    Object.assign(answers, await observeOpenRotation(run, context.secrets));
  } finally {
    for (const line of ['', ...table(Object.entries(answers))]) terminal.print(line);
    for (const SecretId of [run.config.secretArn, run.config.journalArn]) {
      await context.secrets.send(new DeleteSecretCommand({ SecretId, ForceDeleteWithoutRecovery: true }));
    }
    terminal.progress('The secret and its journal are deleted. Now destroy the throwaway stack.');
  }
}

function fail(problem: string): void {
  terminal.progress(`error: ${problem}`);
  process.exitCode = 1;
}

main().catch((error: unknown) => fail(messageOf(error)));
