/** Closes a leak of one secret or many: replace every token in use, account for every live token, and judge from that. */
import { isSameSecret, type Trouble } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import { Deployment } from '../aws/deployment';
import { failedWith } from '../errors';
import type { Holders } from '../fleet/holders';
import { readHolders } from '../fleet/read-holders';
import { Addresses } from '../many/addresses';
import type { Plan } from '../many/plan';
import { startOf } from '../many/resume';
import { Rotator } from '../many/rotator';
import type { Choice, Selection } from '../many/select';
import { type Outcome, workThrough } from '../many/work-through';
import type { RotateOptions } from '../rotate/ready';
import type { Report } from '../terminal/terminal';
import { accountFor, type Subject } from './account';
import { judge } from './judge';
import { type Replacement, replace } from './replace';
import { type Closing, MAY_BE_OPEN, reportOnMany, reportOnOne } from './report';

interface Job {
  readonly choice: Choice;
  readonly selection: Selection;
  readonly plan: Plan;
}

/** A secret that is named by itself is rotated even if it is retired or switched off. */
export async function closeLeakOfOne(context: Context, secretId: string, options: RotateOptions): Promise<Report> {
  const state = {
    problem: `Nothing was changed. ${MAY_BE_OPEN}`,
    nextStep: 'Run `enkryptify-rotator rotate --leaked`.',
  };
  const find = async (): Promise<Selection['secrets'][number]> => {
    const deployment = await Deployment.find(context, secretId);
    return { deployment, labels: await deployment.locally().secret.describe() };
  };
  const one = await context.interruption.during(state, find).catch((error: unknown) => {
    throw failedWith(error, state.problem);
  });
  const selection = { secrets: [one], neighbours: [one.deployment], unusable: [], skipped: [] };
  const job = { choice: { secrets: [secretId] }, selection, plan: { toRotate: [one], leftAlone: [] } };
  return reportOnOne(await closeLeak(context, job, options, true));
}

export async function closeLeakOfMany(context: Context, job: Job, options: RotateOptions): Promise<Report> {
  return reportOnMany(await closeLeak(context, job, options, false), job.selection, job.plan);
}

async function closeLeak(context: Context, job: Job, options: RotateOptions, isAlone: boolean): Promise<Closing> {
  const { choice, selection, plan } = job;
  const start = startOf(context, choice, selection, options);
  const addresses = new Addresses(context.clock, selection.neighbours);
  const rotator = new Rotator(context, addresses);
  const replacements = new Map<Deployment, Replacement>();
  const run = async (deployment: Deployment): Promise<Outcome> => {
    // Among many, a token that no manager can reissue must at least be rotated.
    const reissue = options.reissue && (isAlone || deployment.managerId !== undefined);
    const replacement = { rotationIds: [] };
    replacements.set(deployment, replacement);
    await replace(rotator, deployment, { ...options, reissue }, replacement);
    return { deployment, ok: true, result: reissue ? 'reissued' : 'rotated', troubles: [] };
  };
  const deployments = plan.toRotate.map(({ deployment }) => deployment);
  const outcomes = await workThrough(context, deployments, {
    rest: start,
    warning: MAY_BE_OPEN,
    needsManager: true,
    prepare: () => options.resume && rotator.catchUp(deployments),
    run,
  });

  const ifInterrupted: Trouble = {
    problem: `${MAY_BE_OPEN} The live tokens have not been accounted for.`,
    nextStep: `To do the rest, run ${start.command}.`,
  };
  return context.interruption.during({ ...ifInterrupted, secret: start.secret }, async () => {
    await addresses.waitToAskAll();
    const holders = await readHolders(context, { own: isAlone ? deployments[0] : undefined });
    const subjects: Subject[] = [
      ...outcomes.map(({ deployment, ok }): Subject => {
        const kind = ok ? 'replaced' : 'not replaced';
        return { name: deployment.name, deployment, kind, replacement: replacements.get(deployment) };
      }),
      ...plan.leftAlone.map(({ name, deployment }): Subject => ({ name, deployment, kind: 'not replaced' })),
      ...(choice.all ? plainManagers(selection) : []),
      ...deadDependants(selection, holders),
    ];
    const workspaces = await accountFor(subjects, { context, holders, since: start.since, options });
    const now = context.clock.now();
    const judged = workspaces.flatMap((all) => all.accounts.map((account) => judge(account, all, now)));
    return { start, outcomes, judged, workspaces, holders, now };
  });
}

/** The managers in this region and account that nothing here rotates. They have leaked with the rest. */
function plainManagers({ secrets, skipped, unusable }: Selection): Subject[] {
  const deployments = secrets.map(({ deployment }) => deployment);
  const placeOf = (arn: string): string => arn.split(':secret:')[0] ?? '';
  return [...new Map(deployments.map((deployment) => [deployment.managerId, deployment]))].flatMap(
    ([id, deployment]) => {
      const isHere = id && (!id.startsWith('arn:') || placeOf(id) === placeOf(deployment.arn));
      const isPlain =
        isHere &&
        !deployments.some(({ arn }) => isSameSecret(id, arn)) &&
        ![...skipped, ...unusable].some(({ name }) => isSameSecret(name, id));
      return isPlain ? { name: id, deployment, kind: 'plain manager' } : [];
    },
  );
}

/** A leaked manager can rotate or revoke the tokens of its dependants, which were not chosen. */
function deadDependants({ secrets }: Selection, { answers }: Holders): Subject[] {
  const chosen = secrets.map(({ deployment }) => deployment.arn);
  return answers.flatMap(({ deployment, health }) => {
    const isDependant = !chosen.includes(deployment.arn) && chosen.some((arn) => deployment.isManagedBy(arn));
    const isDead = health.token === 'dead' && !health.retired;
    return isDependant && isDead ? { name: deployment.name, deployment, kind: 'dependant' } : [];
  });
}
