/** The region's other deployments, for a command that must go on even if they cannot be listed. */
import type { Context } from '../aws/context';
import type { Deployment } from '../aws/deployment';
import { explain } from '../errors';
import { sentences } from '../terminal/sentences';
import { findFleet } from './fleet';

export interface OtherSecrets {
  readonly deployments: readonly Deployment[];
  /** Of every secret in the region, whatever it holds. */
  readonly secretNames: readonly string[];
  /** Why there may be more than these. */
  readonly gap?: string;
  readonly cure?: string;
}

/** What could not be seen, and why. It has a `cure` if the cause is on the operator's side, such as expired credentials. */
export type Gap = Pick<OtherSecrets, 'gap' | 'cure'>;

export function gapFrom(what: string, error: unknown): Gap {
  const { problem, cure } = explain(error);
  return { gap: sentences(what, problem, cure), cure };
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
      cure: skipped.find(({ cure }) => cure)?.cure,
    };
  } catch (error) {
    const gap = gapFrom("The region's other secrets could not be listed.", error);
    return { deployments: [], secretNames: own ? [own.name] : [], ...gap };
  }
}

/** The names of the secrets that have `manager` as their manager. */
export function managedBy(manager: Deployment, { deployments }: Pick<OtherSecrets, 'deployments'>): string[] {
  return deployments.filter((other) => other.isManagedBy(manager.arn)).map(({ name }) => name);
}
