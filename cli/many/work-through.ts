/** Does one job on each of many secrets: managers first, a few at once, and on past any failure. */
import type { Trouble } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import type { Deployment } from '../aws/deployment';
import { type Explained, explain } from '../errors';
import { severalAtOnce } from '../fleet/fleet';
import { managersFirst } from '../health/causes';
import { NotFollowed } from '../rotate/follow-rotation';
import type { State } from '../terminal/interruption';
import { sentences } from '../terminal/sentences';

/** A new account may run only 10 functions at once, and each secret may take two: its rotation, and a question. */
const SECRETS_AT_ONCE = 4;

export interface Outcome {
  readonly deployment: Deployment;
  readonly ok: boolean;
  /** In a word or two, such as `rotated`. */
  readonly result: string;
  /** What stopped the job, or is still wrong after it. */
  readonly troubles: readonly Explained[];
  /** What more is known of the first trouble. */
  readonly details?: readonly string[];
  /** The fields that the JSON has for this secret. */
  readonly data?: object;
}

export interface Job {
  /** The command that does what is left, in backticks. With no `secret`, it is given the secrets that are not done. */
  readonly rest: { readonly command: string; readonly secret?: readonly string[] };
  /** What an interruption must say first. */
  readonly warning?: string;
  /** What must happen before the first secret's turn. */
  prepare?(): Promise<void> | undefined;
  run(deployment: Deployment): Promise<Outcome>;
  /** Set if a secret is not to be tried while its manager has no live token. */
  readonly needsManager?: boolean;
}

/** Gives the outcomes in the order of `inTurns`. It never throws. */
export function workThrough(context: Context, deployments: readonly Deployment[], job: Job): Promise<Outcome[]> {
  const outcomes = new Map<Deployment, Outcome>();
  const begun = new Set<Deployment>();
  const brokenManagers: Deployment[] = [];

  const attempt = async (deployment: Deployment): Promise<Outcome> => {
    const manager = brokenManagers.find(({ arn }) => deployment.isManagedBy(arn));
    if (manager) return { deployment, ok: false, result: 'not tried', troubles: [waitsFor(manager)] };
    begun.add(deployment);
    return job.run(deployment).catch((error: unknown): Outcome => {
      const result = error instanceof NotFollowed ? 'unknown' : 'FAILED';
      return { deployment, ok: false, result, troubles: [withoutRetry(explain(error))] };
    });
  };
  const work = async (say: (line: string) => void): Promise<Outcome[]> => {
    const count = (): void => say(`Done with ${outcomes.size} of ${secrets(deployments.length)}…`);
    count();
    await job.prepare?.();
    const turns = inTurns(deployments);
    for (const turn of turns) {
      const finish = async (deployment: Deployment): Promise<void> => {
        const outcome = await attempt(deployment);
        outcomes.set(deployment, outcome);
        count();
        const isManager = deployments.some((other) => other.isManagedBy(deployment.arn));
        if (job.needsManager && isManager && !outcome.ok && (await hasNoLiveToken(deployment)))
          brokenManagers.push(deployment);
      };
      await severalAtOnce(turn, finish, undefined, SECRETS_AT_ONCE);
    }
    return turns.flat().flatMap((deployment) => outcomes.get(deployment) ?? []);
  };
  const ifInterrupted = (): State => {
    const left = deployments.filter((deployment) => !outcomes.get(deployment)?.ok).map(({ name }) => name);
    const underWay = [...begun].filter((deployment) => !outcomes.has(deployment)).map(({ name }) => name);
    const facts = [
      job.warning,
      `Done: ${deployments.length - left.length} of ${deployments.length}.`,
      underWay.length > 0 && `What has begun for these goes on without this command: ${underWay.join(', ')}.`,
    ];
    const { command, secret = left } = job.rest;
    return { problem: sentences(...facts), nextStep: `To do the rest, run ${command}.`, secret };
  };
  // The steps of a single secret can speak for themselves.
  const workAloud = (): Promise<Outcome[]> =>
    deployments.length > 1 ? context.terminal.withOwnProgress(work) : work(() => {});
  return context.interruption.duringAll(ifInterrupted, workAloud);
}

/** For a cause that has nothing to do with the secret, the advice is its cure alone. The report says what to run then. */
export function withoutRetry(trouble: Explained): Explained {
  return { ...trouble, nextStep: trouble.cure ?? trouble.nextStep };
}

/** Groups to work on one after the other, so that each secret comes after its manager. */
export function inTurns(deployments: readonly Deployment[]): Deployment[][] {
  const turns: Deployment[][] = [];
  let left = managersFirst(deployments.map((deployment) => ({ deployment }))).map(({ deployment }) => deployment);
  while (left.length > 0) {
    const free = left.filter((deployment) => !left.some(({ arn }) => deployment.isManagedBy(arn)));
    // Two secrets may be each other's manager.
    const turn = free.length > 0 ? free : left.slice(0, 1);
    turns.push(turn);
    left = left.filter((deployment) => !turn.includes(deployment));
  }
  return turns;
}

export function secrets(count: number): string {
  return `${count} ${count === 1 ? 'secret' : 'secrets'}`;
}

/** A manager whose rotation failed usually keeps its token, and then holds nobody up. */
async function hasNoLiveToken(manager: Deployment): Promise<boolean> {
  const health = await manager.ask('status').catch(() => undefined);
  return health?.token === 'dead' || health?.token === 'invalid';
}

function waitsFor({ name }: Deployment): Trouble {
  return {
    problem: `No rotation was started, because the manager ${name} has no live token.`,
    nextStep: 'Mend the manager first.',
  };
}
