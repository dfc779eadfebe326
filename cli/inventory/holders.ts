/** Which secret each of the workspace's tokens belongs to. */
import { type Health, hasPrefix, isStandbyName, type ListedToken, standbyName } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import type { Deployment } from '../aws/deployment';
import { explain } from '../errors';
import { type Asked, askHealth, findFleet } from '../fleet/fleet';

export interface Holder {
  /** Absent for a standby token whose secret is not in this region. */
  readonly secret?: string;
  /** A stray is one that the secret used to hold, or that a rotation left behind. Nothing rotates it. */
  readonly role: 'in use' | 'twin' | 'standby' | 'stray';
  readonly rotationIsOff?: true;
}

export interface Holders {
  /** By the token's id. */
  readonly holders: ReadonlyMap<string, Holder>;
  /** Why a token with no holder may have one all the same. */
  readonly gaps: readonly string[];
  readonly secretNames: readonly string[];
}

export async function findHolders(context: Context, own: Deployment, tokens: readonly ListedToken[]): Promise<Holders> {
  const gaps: string[] = [];
  const fleet = await findFleet(context).catch((error: unknown) => {
    gaps.push(`The region's other secrets could not be listed. ${explain(error).problem}`);
  });
  // The list of secrets may be some minutes behind.
  const others = fleet?.deployments.filter(({ arn }) => arn !== own.arn) ?? [];
  const asked = await askHealth(context, [own, ...others]);
  gaps.push(
    ...asked.flatMap((each) => gapIn(each) ?? []),
    ...(fleet?.skipped ?? []).map(({ name, error }) => `${name} was skipped. ${error}`),
  );

  // Weakest claim first, so that a token which one secret has dropped and another holds goes to the latter.
  const holders = new Map<string, Holder>();
  const claim = (role: Holder['role'], pick: (health: Health) => readonly Partial<ListedToken>[]): void => {
    for (const { deployment, answer } of asked) {
      if (!answer) continue;
      const holder = {
        secret: deployment.name,
        role,
        ...(answer.rotation === 'off' && { rotationIsOff: true as const }),
      };
      for (const { id } of pick(answer).flatMap((named) => lookUp(tokens, named))) holders.set(id, holder);
    }
  };
  claim('stray', ({ strays }) => strays.map(({ id, prefix }) => ({ id, prefix })));
  for (const { id, name } of tokens.filter(({ name }) => isStandbyName(name))) {
    const owner = asked.find(({ deployment: { arn } }) => standbyName({ secretArn: arn }, {}) === name);
    holders.set(id, { secret: owner?.deployment.name, role: 'standby' });
  }
  claim('twin', ({ twin }) => (twin ? [{ id: twin.id, prefix: twin.prefix }] : []));
  claim('in use', ({ token, tokenId: id, prefix }) => (token === 'dead' ? [] : [{ id, prefix }]));
  return { holders, gaps, secretNames: fleet?.secretNames ?? [own.name] };
}

/** A function that may not read the list knows only the start of its token's value, and perhaps no id. */
function lookUp(tokens: readonly ListedToken[], { id, prefix }: Partial<ListedToken>): ListedToken[] {
  if (id) return tokens.filter((listed) => listed.id.toLowerCase() === id.toLowerCase());
  if (!prefix) return [];
  const starts = (listed: ListedToken): boolean =>
    hasPrefix(listed.prefix, { prefix }) || hasPrefix(`ek_live_${listed.prefix}`, { prefix });
  const matches = tokens.filter(starts);
  return matches.length === 1 ? matches : [];
}

function gapIn({ deployment: { name, resources }, answer, error }: Asked<Health>): string | undefined {
  if (!answer) return `${name} could not be asked which token it holds. ${explain(error).problem}`;
  if (answer.rotation === 'running') return `${name} is being rotated, so its token may have changed.`;
  // An earlier release gives no rights, and only the journal knows the twin.
  const mayHideTwin = resources.strategy === 'alternating' && !answer.twin && (!answer.permission || answer.blocker);
  return mayHideTwin && answer.token !== 'unfilled' && !answer.retired
    ? `${name} may have a twin that its function does not name. A function older than 0.3.0 names none.`
    : undefined;
}
