/** Finds the region's deployments, and asks several of them at once. */
import { type FunctionConfiguration, paginateListFunctions } from '@aws-sdk/client-lambda';
import { paginateListSecrets, type SecretListEntry } from '@aws-sdk/client-secrets-manager';
import { type Health, MINUTE } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import { Deployment, lambdaOf } from '../aws/deployment';
import { RATES, RateLimit } from '../aws/rate-limit';
import { isReplica } from '../aws/unusable';
import { CommandError, explain } from '../errors';
import { sentences } from '../terminal/sentences';

/** A new account may run only 10 functions at once, and a rotation must still find room. */
export const AT_ONCE = 8;

/** Half of the 200 a minute that Enkryptify allows an address. The rest is for the rotations and consumers behind it. */
const ENKRYPTIFY_CALLS_A_MINUTE = 100;

/** If this many functions fail in a row when asked one at a time, the cause is an outage, not a rate limit. */
const FAILURES_IN_AN_OUTAGE = 3;

export interface Fleet {
  /** Of every secret in the region, whatever it holds. */
  readonly secretNames: readonly string[];
  /** In the order of their names. */
  readonly deployments: readonly Deployment[];
  /** Those whose secret is scheduled for deletion. Their functions cannot answer. */
  readonly deleted: readonly Deployment[];
  /** Secrets whose rotation function cannot be read, so that it is not known whether they are ours. */
  readonly skipped: readonly { readonly name: string; readonly error: string; readonly cure?: string }[];
}

/** A function's answer, or else the error that asking it ended in. */
export interface Asked<T> {
  readonly deployment: Deployment;
  readonly answer?: T;
  readonly error?: unknown;
}

export interface Question<T> {
  ask(deployment: Deployment): Promise<T>;
  /** About how many calls to Enkryptify an answer takes. */
  readonly enkryptifyCalls: number;
  /** Whether the answer may be the result of a rate limit. */
  isInDoubt(answer: T): boolean;
}

/** The result is cached for the whole command. It needs secretsmanager:ListSecrets, and throws without it. */
export function findFleet(context: Context): Promise<Fleet> {
  return context.once('fleet', () => lookForFleet(context));
}

async function lookForFleet(context: Context): Promise<Fleet> {
  context.terminal.progress("Looking through the region's secrets…");
  const all = await listSecrets(context);
  const secrets = all.filter((secret) => secret.RotationLambdaARN && !isReplica(secret));
  const listed = await listFunctions(context, new Set(secrets.map((secret) => secret.RotationLambdaARN)));
  const found = await severalAtOnce(secrets, async (secret) => {
    try {
      return { secret, deployment: await Deployment.of(context, secret, listed.get(secret.RotationLambdaARN)) };
    } catch (error) {
      const unreadable = error instanceof CommandError ? '' : 'Its rotation function cannot be read:';
      const { problem, cure } = explain(error);
      return { secret, error: sentences(unreadable, problem, cure), cure };
    }
  });
  return {
    secretNames: all.map(({ Name = '' }) => Name),
    deployments: found.flatMap(({ secret, deployment }) => (deployment && !secret.DeletedDate ? [deployment] : [])),
    deleted: found.flatMap(({ secret, deployment }) => (deployment && secret.DeletedDate ? [deployment] : [])),
    // A secret that was deleted together with its function is nobody's concern.
    skipped: found.flatMap(({ secret: { Name = '', DeletedDate }, error, cure }) =>
      error && !DeletedDate ? [{ name: Name, error, cure }] : [],
    ),
  };
}

/** The health of each deployment, in their order. It never throws. */
export function askHealth(context: Context, deployments: readonly Deployment[]): Promise<Asked<Health>[]> {
  return askEach(context, deployments, {
    ask: (deployment) => deployment.ask('status'),
    enkryptifyCalls: 2,
    isInDoubt: isHealthInDoubt,
  });
}

export function isHealthInDoubt({ token, expiresAt, problems, blocker }: Health): boolean {
  // A live token with a problem and no expiry is one whose list could not be read.
  return token === 'unreachable' || (token === 'live' && !expiresAt && !blocker && problems.length > 0);
}

/** Puts one question to each deployment. The answers come in their order. It never throws. */
export async function askEach<T>(
  context: Context,
  deployments: readonly Deployment[],
  question: Question<T>,
): Promise<Asked<T>[]> {
  const { terminal, clock } = context;
  const limits = new Map<string, RateLimit>();
  const ask = async (deployment: Deployment): Promise<Asked<T>> => {
    const address = deployment.fn.sharedAddress;
    if (address) {
      const count = Math.floor(ENKRYPTIFY_CALLS_A_MINUTE / question.enkryptifyCalls);
      limits.set(address, limits.get(address) ?? new RateLimit(clock, { count, windowMs: MINUTE }));
      await limits.get(address)?.waitForTurn();
    }
    return askOne(deployment, question.ask);
  };

  const total = deployments.length;
  if (total <= 1) {
    for (const { name } of deployments) terminal.progress(`Asking about ${name}…`);
    return Promise.all(deployments.map(ask));
  }
  const asked = await severalAtOnce(deployments, ask, counting(context, 'Asked about', total));

  // Functions may share an IP address, and so a rate limit, without our knowing. Asked alone, one can wait it out.
  const inDoubt = ({ answer }: Asked<T>): boolean => answer !== undefined && question.isInDoubt(answer);
  let failures = 0;
  for (const [index, first] of asked.entries()) {
    if (!inDoubt(first) || failures === FAILURES_IN_AN_OUTAGE) continue;
    terminal.progress(`Asking about ${first.deployment.name} again…`);
    const second = await ask(first.deployment);
    asked[index] = second;
    failures = inDoubt(second) ? failures + 1 : 0;
  }
  return asked;
}

export function askOne<T>(deployment: Deployment, ask: Question<T>['ask']): Promise<Asked<T>> {
  return ask(deployment).then(
    (answer) => ({ deployment, answer }),
    (error: unknown) => ({ deployment, error }),
  );
}

/** As `Promise.all` over a `map`, with at most `atOnce` under way. */
export async function severalAtOnce<T, R>(
  items: readonly T[],
  work: (item: T) => Promise<R>,
  onDone?: () => void,
  atOnce = AT_ONCE,
): Promise<R[]> {
  const results: R[] = [];
  const queue = items.entries();
  const worker = async (): Promise<void> => {
    for (const [index, item] of queue) {
      results[index] = await work(item);
      onDone?.();
    }
  };
  await Promise.all(Array.from({ length: atOnce }, worker));
  return results;
}

/** Starts a progress line, and gives the function that counts one more. It moves in tenths, as a log keeps every line. */
export function counting({ terminal }: Context, what: string, total: number): () => void {
  let done = 0;
  const show = (): void => terminal.progress(`${what} ${done} of ${total} secrets…`);
  if (total > 1) show();
  return () => {
    if (++done % Math.ceil(total / 10) === 0 && total > 1) show();
  };
}

async function listSecrets({ secrets: client }: Context): Promise<SecretListEntry[]> {
  const all: SecretListEntry[] = [];
  const pages = paginateListSecrets({ client, pageSize: 100 }, { IncludePlannedDeletion: true });
  for await (const { SecretList = [] } of pages) all.push(...SecretList);
  return all.sort((a, b) => ((a.Name ?? '') < (b.Name ?? '') ? -1 : 1));
}

/**
 * A short cut: one call gives 50 functions with their variables. Whatever it does not give, for lack of the permission
 * or for any other reason, is read one function at a time.
 */
async function listFunctions(
  context: Context,
  wanted: ReadonlySet<string | undefined>,
): Promise<Map<string | undefined, FunctionConfiguration>> {
  const found = new Map<string | undefined, FunctionConfiguration>();
  if (wanted.size <= RATES.lambda.count) return found;
  let pages = 0;
  try {
    for await (const { Functions = [] } of paginateListFunctions({ client: lambdaOf(context).settings }, {})) {
      for (const fn of Functions) if (wanted.has(fn.FunctionArn)) found.set(fn.FunctionArn, fn);
      // An account may have thousands of other functions.
      if (wanted.size - found.size <= ++pages) break;
    }
  } catch {}
  return found;
}
