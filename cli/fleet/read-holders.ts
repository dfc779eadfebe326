/** Fills the index of holders, by asking the region's functions and reading the secrets that no function answers for. */
import { type Health, isSameSecret, tokenIn } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import type { Deployment } from '../aws/deployment';
import { type Asked, askHealth, severalAtOnce } from './fleet';
import { type Claim, claimsOf, Holders } from './holders';
import { type Gap, gapFrom, otherSecrets } from './other-secrets';

interface Reading {
  /** The secret that the command is about. It counts even if the list of secrets is denied, or some minutes behind. */
  readonly own?: Deployment;
  /** Skips the function of `own`, for a command that only cares about other secrets. */
  readonly othersOnly?: boolean;
  /** Set by a command that must read no token. */
  readonly withoutTokens?: boolean;
}

/** The index of the region as it is now. It never throws: what the operator may not see becomes a gap. */
export async function readHolders(context: Context, reading: Reading = {}): Promise<Holders> {
  const own = reading.own ? [reading.own] : [];
  const others = await otherSecrets(context, reading.own);
  const all = [...own, ...others.deployments];
  const asked = await askHealth(context, reading.othersOnly ? others.deployments : all);
  const answers = asked.flatMap(({ deployment, answer }) => (answer ? [{ deployment, health: answer }] : []));
  const answered = answers.map(({ deployment }) => deployment);
  const dependants = reading.withoutTokens ? [] : oneForEachManager(all, [...own, ...answered]);
  const managers = await severalAtOnce(dependants, readManager);
  const silent = reading.withoutTokens ? [] : asked.filter(({ answer }) => !answer);
  const stored = await severalAtOnce(silent, ({ deployment }) => readLabelled(deployment).catch(() => []));
  const gaps: Gap[] = [others, whoWasSilent(asked), ...asked.map((each) => ({ gap: doubtIn(each) })), ...managers];
  return new Holders(
    [
      ...asked.flatMap(({ deployment, answer }) => claimsOf(deployment, answer)),
      ...managers.flatMap(({ claim }) => claim ?? []),
      ...stored.flat(),
    ],
    gaps.flatMap(({ gap }) => gap ?? []),
    answers,
    gaps.find(({ cure }) => cure)?.cure,
  );
}

/** One dependant of each manager that is not among `known`. */
function oneForEachManager(dependants: readonly Deployment[], known: readonly Deployment[]): Deployment[] {
  const byManager = new Map(dependants.map((dependant) => [dependant.managerId, dependant]));
  return [...byManager].flatMap(([id, dependant]) =>
    id && !known.some(({ arn }) => isSameSecret(id, arn)) ? [dependant] : [],
  );
}

/** The value is only compared. It is sent nowhere. */
async function readManager(dependant: Deployment): Promise<Gap & { claim?: Claim }> {
  const arn = dependant.managerId ?? '';
  // An ARN ends in a hyphen and six random characters.
  const secret = arn.replace(/^arn:.*?:secret:(.*?)(-[A-Za-z0-9]{6})?$/, '$1');
  try {
    const token = tokenIn((await dependant.managerSecret()?.labelled('AWSCURRENT'))?.text)?.token;
    return token ? { claim: { holder: { secret, arn, role: 'manager' }, known: { token } } } : {};
  } catch (error) {
    return gapFrom(`The manager ${secret} could not be read.`, error);
  }
}

/** The tokens under a secret's labels, for when its function does not answer. Those in its journal remain a gap. */
async function readLabelled(deployment: Deployment): Promise<Claim[]> {
  const { secret, config } = deployment.locally();
  const { current, pending, previous } = await secret.describe();
  const versions = { 'in use': current, pending, twin: config.strategy === 'alternating' ? previous : undefined };
  const claims: Claim[] = [];
  for (const role of ['in use', 'pending', 'twin'] as const) {
    const id = versions[role];
    const token = id && tokenIn((await secret.version(id))?.text)?.token;
    if (token) claims.push({ holder: { secret: deployment.name, arn: deployment.arn, role }, known: { token } });
  }
  return claims;
}

function whoWasSilent(asked: readonly Asked<Health>[]): Gap {
  const silent = asked.filter(({ answer }) => !answer);
  const [first] = silent;
  if (!first) return {};
  const names = silent.map(({ deployment }) => deployment.name).join(', ');
  return gapFrom(`These secrets could not be asked: ${names}. For ${first.deployment.name}:`, first.error);
}

function doubtIn({ deployment: { name, resources }, answer }: Asked<Health>): string | undefined {
  if (!answer) return undefined;
  if (answer.rotation === 'running') return `${name} is being rotated, so its token may have changed.`;
  if (resources.strategy !== 'alternating' || answer.twin || answer.token === 'unfilled' || answer.retired)
    return undefined;
  const { troubles, blocker, permission } = answer;
  // Only the journal knows the twin. A function before 0.4.0 gives no `troubles`, and its blocker has no code.
  if (troubles ? blocker?.code === 'journal-unusable' : blocker) {
    return `${name} may have a twin, which its function cannot name without its journal.`;
  }
  return troubles || permission
    ? undefined
    : `${name} may have a twin that its function does not name. A function older than 0.3.0 names none.`;
}
