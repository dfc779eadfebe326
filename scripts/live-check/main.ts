import { randomUUID } from 'node:crypto';
import { parseArgs } from 'node:util';
import { DeleteSecretCommand } from '@aws-sdk/client-secrets-manager';
import { Context } from '../../cli/aws/context';
import { Deployment } from '../../cli/aws/deployment';
import { rotate } from '../../cli/commands/rotate';
import { Terminal, table } from '../../cli/terminal/terminal';
import { readToken } from '../../cli/terminal/token-input';
import { SECOND } from '../../lambda/clock';
import { isLive } from '../../lambda/enkryptify/tokens';
import { messageOf } from '../../lambda/errors';
import type { Run } from '../../lambda/run';
import { type Answers, observeEnkryptify, throwaway } from './enkryptify-unknowns';
import { observeOpenRotation, observeWrites } from './secrets-manager-unknowns';

const USAGE = 'Usage: npm run live-check -- <empty throwaway secret> --delete-secret. See docs/assumptions.md.';
const terminal = new Terminal(false);

/** Rotates a throwaway token through a real deployment, and prints what the two services turned out to do. */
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
  const { token: parent } = await readToken('Paste a read-write token, to make the throwaway ones with: ');
  const name = `live-check-${randomUUID().slice(0, 8)}`;
  await run.enkryptify.list(parent); // without this, nothing could be cleaned up

  const answers: Answers = {};
  try {
    terminal.progress('Asking Enkryptify…');
    Object.assign(answers, await observeEnkryptify(run, parent, name));
    const { token, id } = await run.enkryptify.create(parent, throwaway(name), '30d');
    await run.secret.put(randomUUID(), JSON.stringify({ token, tokenId: id }), 'AWSCURRENT');
    const { ok } = await rotate(context, deployment.arn, { timeout: 300 });
    if (!ok) throw new Error('The rotation ended without a live token.');
    Object.assign(answers, { 'A rotation succeeds': 'yes' }, await observeWrites(run));
    Object.assign(answers, await observeOpenRotation(run, context.secrets));
  } finally {
    for (const line of table(Object.entries(answers))) terminal.print(line);
    await cleanUp(context, run, parent, name);
  }
}

async function cleanUp({ secrets }: Context, run: Run, parent: string, name: string): Promise<void> {
  terminal.progress(`Revoking the tokens named ${name}, and deleting the secret and its journal…`);
  await run.clock.sleep(3 * SECOND); // the list may lag
  const made = (await run.enkryptify.list(parent)).filter((row) => row.name === name && isLive(row, Date.now()));
  for (const { id } of made) await run.enkryptify.revoke(parent, id);
  for (const SecretId of [run.config.secretArn, run.config.journalArn]) {
    await secrets.send(new DeleteSecretCommand({ SecretId, ForceDeleteWithoutRecovery: true }));
  }
  terminal.progress('Cleaned up. Now destroy the throwaway stack.');
}

main().catch((error: unknown) => {
  terminal.progress(`error: ${messageOf(error)}`);
  process.exitCode = 1;
});
