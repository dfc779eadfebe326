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
import { filled } from '../../lambda/store/secret';
import { type Answers, observeEnkryptify, throwaway } from './enkryptify-unknowns';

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
    Object.assign(answers, { 'A rotation succeeds': 'yes' }, await observeSecretsManager(run));
  } finally {
    for (const line of table(Object.entries(answers))) terminal.print(line);
    await cleanUp(context, run, parent, name);
  }
}

async function observeSecretsManager({ secret, clock }: Run): Promise<Answers> {
  await clock.sleep(3 * SECOND); // for the service's own last step
  const before = await secret.describe();
  const current = filled(await secret.labelled('AWSCURRENT'));
  const putAgain = (text: string): Promise<string> =>
    secret.put(current.id, text, 'AWSCURRENT').then(
      () => 'is accepted',
      (error: unknown) => /with (\w+)/.exec(messageOf(error))?.[1] ?? 'fails',
    );
  const [same, other] = [await putAgain(current.text), await putAgain(`${current.text} `)];
  const unchanged = JSON.stringify(await secret.describe()) === JSON.stringify(before);
  const refusedAsPlanned = (test: Promise<void>): Promise<string> => test.then(() => 'yes', messageOf);
  const tests = [await refusedAsPlanned(secret.testPut()), await refusedAsPlanned(secret.testMove())];
  const untouched = JSON.stringify(await secret.describe()) === JSON.stringify(before);
  const id = randomUUID();
  const race = await Promise.allSettled([' ', '  '].map((end) => secret.put(id, current.text + end, 'AWSCURRENT')));
  await clock.sleep(SECOND);
  const saved = await secret.describe();
  return {
    "doctor's two invalid calls are harmless": untouched ? (tests.find((text) => text !== 'yes') ?? 'yes') : 'no',
    'Of two Puts at once under one id': `${race.filter(({ status }) => status === 'fulfilled').length} succeeded`,
    'A save moves LastRotatedDate': saved.rotatedAt === before.rotatedAt ? 'no' : 'yes',
    'A save moves NextRotationDate': saved.nextRotationAt === before.nextRotationAt ? 'not when made at once' : 'yes',
    'RotationToken with another version': 'not observed',
    'AWSPENDING after a rotation': before.pending ? 'left on the current version' : 'cleared',
    'The same Put again': `${same}, and changes ${unchanged ? 'nothing' : "the secret's description"}`,
    'Another value under a used id': other,
    'When a failed rotation is retried': 'not observed',
    'Whether invocations overlap': 'not observed',
  };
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
