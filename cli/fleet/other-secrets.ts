/** What the region's other deployments have to do with a secret or a token. No one function can see that. */
import { type Health, hasPrefix, isSameSecret, type Token } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import type { Deployment } from '../aws/deployment';
import { explain } from '../errors';
import { type Asked, askHealth, findFleet, severalAtOnce } from './fleet';

export interface OtherSecrets {
  readonly deployments: readonly Deployment[];
  /** Of every secret in the region, whatever it holds. */
  readonly secretNames: readonly string[];
  /** Why there may be more than these. */
  readonly gap?: string;
}

export interface Places {
  /** Where another secret has the token, such as `the twin of enkryptify/web`. */
  placeOf(token: Token): string | undefined;
  /** Why a token with no known place may still be another secret's. */
  readonly gap?: string;
}

/** As far as the operator may see them. It never throws. */
export async function otherSecrets(context: Context, own?: Deployment): Promise<OtherSecrets> {
  try {
    const { deployments, secretNames, skipped } = await findFleet(context);
    const [first] = skipped;
    const names = skipped.map(({ name }) => name).join(', ');
    return {
      deployments: deployments.filter((other) => other.arn !== own?.arn),
      secretNames,
      gap: first && `These secrets were skipped: ${names}. For ${first.name}: ${first.error}`,
    };
  } catch (error) {
    const gap = `The region's other secrets could not be listed. ${explain(error).problem}`;
    return { deployments: [], secretNames: own ? [own.name] : [], gap };
  }
}

/** The names of the secrets that have `manager` as their manager. */
export function managedBy(manager: Deployment, { deployments }: Pick<OtherSecrets, 'deployments'>): string[] {
  return deployments.filter((other) => other.isManagedBy(manager.arn)).map(({ name }) => name);
}

/** Asks the other secrets' functions which tokens they hold. It never throws. */
export async function findPlaces(context: Context, own: Deployment, others: OtherSecrets): Promise<Places> {
  const asked = await askHealth(context, others.deployments);
  const answered = asked.flatMap(({ deployment, answer }) => (answer ? [deployment] : []));
  const managers = await readManagers([own, ...others.deployments], [own, ...answered]);
  return {
    // A retired secret rotates nothing, so its token may be moved to another.
    placeOf: (token) =>
      [
        ...asked.map(({ deployment, answer }) => answer && !answer.retired && placeIn(deployment.name, answer, token)),
        ...managers.map(({ name, value }) => value === token.token && `the token of the manager of ${name}`),
      ].find((place) => typeof place === 'string'),
    gap: [others.gap, whoWasSilent(asked)].filter(Boolean).join(' ') || undefined,
  };
}

function whoWasSilent(asked: readonly Asked<Health>[]): string | undefined {
  const silent = asked.flatMap(({ deployment, answer }) => (answer ? [] : [deployment.name]));
  return silent.length > 0 ? `These secrets could not be asked: ${silent.join(', ')}.` : undefined;
}

function placeIn(name: string, health: Health, { token, id }: Token): string | undefined {
  const held = [
    ['token', { id: health.tokenId, prefix: health.prefix ?? '' }],
    ['twin', health.twin],
    ['standby token', health.standby],
  ] as const;
  const found = held.find(([, other]) => other && hasPrefix(token, other) && (!id || !other.id || id === other.id));
  return found && `the ${found[0]} of ${name}`;
}

/** A manager may be a plain secret, or in another region. One that is not among `known` is read, if that is allowed. */
function readManagers(
  deployments: readonly Deployment[],
  known: readonly Deployment[],
): Promise<{ name: string; value?: string }[]> {
  const unknown = deployments.filter(
    (deployment, index) =>
      managerOf(deployment) !== '' &&
      !known.some(({ arn }) => isSameSecret(managerOf(deployment), arn)) &&
      deployments.findIndex((other) => managerOf(other) === managerOf(deployment)) === index,
  );
  const read = async (deployment: Deployment): Promise<string | undefined> =>
    deployment.locally().workspace.manager?.authorize(async (value) => value);
  return severalAtOnce(unknown, async (deployment) => ({
    name: deployment.name,
    value: await read(deployment).catch(() => undefined),
  }));
}

function managerOf({ fn }: Deployment): string {
  return fn.env.MANAGER_SECRET_ARN ?? '';
}
