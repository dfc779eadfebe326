/** Finds the secrets that `rotate` or `recover` is to work on, and those that it must leave alone. */
import type { Health, Snapshot, Trouble } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import { Deployment } from '../aws/deployment';
import { describeSecret } from '../aws/describe-secret';
import { CommandError, explain } from '../errors';
import { askHealth, findFleet, severalAtOnce } from '../fleet/fleet';

/** The command line gives exactly one of these. */
export interface Choice {
  readonly secrets: readonly string[];
  readonly all?: boolean;
  readonly managedBy?: string;
}

export interface Selected {
  readonly deployment: Deployment;
  /** Undefined if the secret could not be described. */
  readonly labels?: Snapshot['labels'];
  /** Asked for only if the secret may be empty or retired. */
  readonly health?: Health;
}

export interface Selection {
  readonly secrets: readonly Selected[];
  /** All the deployments that were seen, selected or not. Those behind one address share Enkryptify's rate limit. */
  readonly neighbours: readonly Deployment[];
  /** Secrets that were named, and cannot be worked on. */
  readonly unusable: readonly { readonly name: string; readonly trouble: Trouble }[];
  /** Secrets of the region that are scheduled for deletion, or whose function cannot be read. */
  readonly skipped: readonly { readonly name: string; readonly why: string }[];
}

type Found = Omit<Selection, 'secrets'> & { readonly deployments: readonly Deployment[] };

export async function select(context: Context, choice: Choice): Promise<Selection> {
  const { deployments, ...rest } = await (choice.secrets.length > 0
    ? named(context, choice)
    : inRegion(context, choice));
  const described = await severalAtOnce(deployments, async (deployment) => {
    const { secret } = deployment.locally();
    return { deployment, labels: await secret.describe().catch(() => undefined) };
  });
  const unclear = described.filter(mayBeEmptyOrRetired).map(({ deployment }) => deployment);
  const healths = new Map((await askHealth(context, unclear)).map(({ deployment, answer }) => [deployment, answer]));
  return { ...rest, secrets: described.map((each) => ({ ...each, health: healths.get(each.deployment) })) };
}

/** Why neither `rotate` nor `recover` works on this secret along with others, if there is a reason. */
export function whyLeftAlone({ health }: Selected): string | undefined {
  if (health?.retired) return 'It is retired.';
  // A declared token that only has to be created is one that both commands create.
  return health?.token === 'unfilled' && health.awaiting !== 'creation' ? 'It has no token yet.' : undefined;
}

/**
 * A secret that was never rotated may hold a placeholder. Behind a shared address, asking each of those would use up
 * the calls to Enkryptify that the rotations need.
 */
function mayBeEmptyOrRetired({ deployment, labels }: Selected): boolean {
  return !labels?.rotationEnabled || !labels.current || (!labels.rotatedAt && !deployment.fn.sharedAddress);
}

async function named(context: Context, { secrets }: Choice): Promise<Found> {
  const byArn = new Map<string, Deployment>();
  const unusable: Found['unusable'][number][] = [];
  const found = await severalAtOnce([...new Set(secrets)], (name) =>
    Deployment.find(context, name).catch((error: unknown) => ({ name, trouble: explain(error) })),
  );
  for (const each of found) {
    if (each instanceof Deployment) byArn.set(each.arn, each);
    else unusable.push(each);
  }
  // What stops them all, such as expired credentials, is one error and no list of failures.
  const [first] = unusable;
  if (first && byArn.size === 0) throw new CommandError(first.trouble.problem, first.trouble.nextStep);
  const deployments = [...byArn.values()];
  return { deployments, neighbours: deployments, unusable, skipped: [] };
}

async function inRegion(context: Context, { managedBy }: Choice): Promise<Found> {
  // A manager that is given by its ARN may be in another region or account, where it cannot be described.
  const manager =
    managedBy && (managedBy.startsWith('arn:') ? managedBy : (await describeSecret(context, managedBy)).ARN);
  const isChosen = (deployment: Deployment): boolean => !manager || deployment.isManagedBy(manager);
  const fleet = await findFleet(context);
  const deployments = fleet.deployments.filter(isChosen);
  if (deployments.length === 0) {
    const what = manager ? `have ${managedBy} as its manager` : 'use enkryptify-rotator';
    const unread = fleet.skipped.slice(0, 1).map(({ name, error }) => ` ${name} was skipped. ${error}`);
    throw new CommandError(
      `Nothing was changed. No secret in ${await context.secrets.config.region()} is known to ${what}.${unread.join('')}`,
      'Check --region and --profile. `enkryptify-rotator status` lists the secrets.',
    );
  }
  const skipped = [
    ...fleet.deleted.filter(isChosen).map(({ name }) => ({ name, why: 'It is scheduled for deletion.' })),
    ...fleet.skipped.filter(({ cure }) => !cure).map(({ name, error }) => ({ name, why: error })),
  ];
  // Expired credentials or a throttle may have hidden any secret, so such a secret counts as a failure.
  const unusable = fleet.skipped
    .filter(({ cure }) => cure)
    .map(({ name, error }) => ({ name, trouble: { problem: error, nextStep: 'Then run the command again for it.' } }));
  return { deployments, neighbours: fleet.deployments, unusable, skipped };
}
