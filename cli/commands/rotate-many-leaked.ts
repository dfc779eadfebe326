import type { ListedToken, Trouble } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import type { Deployment } from '../aws/deployment';
import { severalAtOnce } from '../fleet/fleet';
import type { Holders } from '../fleet/holders';
import { readHolders } from '../fleet/read-holders';
import { holdsToken, troublesAfterRotation } from '../health/troubles';
import { closeLeak, dataOf, JWT_NOTICE, notRotated, type Rotated, sparedIn, whatIsOpen } from '../leak/close';
import { listAsOperator } from '../leak/leak';
import { findSuspects, type Leaked, type Suspects, suspectLines } from '../leak/suspects';
import { type Addresses, CALLS } from '../many/addresses';
import type { Plan } from '../many/plan';
import { Rotator } from '../many/rotator';
import type { Selection } from '../many/select';
import { type Counts, summarize } from '../many/summary';
import { failure, type Outcome, secrets, workThrough } from '../many/work-through';
import { commandLineOf, type RotateOptions } from '../rotate/ready';
import type { Line, Report } from '../terminal/terminal';

const TAKE_BACK_OR_REVOKE =
  'End its access with `enkryptify-rotator retire --revoke`. Or, to take it back into use, run `rotate --leaked` on ' +
  'that secret alone.';

const REVOKE_BY_HAND = 'If it holds an Enkryptify token, revoke that in Enkryptify.';

export async function rotateManyLeaked(
  context: Context,
  { selection, plan, addresses }: { selection: Selection; plan: Plan; addresses: Addresses },
  options: RotateOptions,
): Promise<Report> {
  const rotator = new Rotator(context, addresses);
  const leaks = new Map<Deployment, Leaked>();
  const stateRows: Line[] = [];
  const sayState = ({ name }: Deployment, state: string): void => {
    stateRows.push({ label: 'Leak', text: `${name}: ${state}`, tone: 'bad' });
  };

  const askHolders = (): Promise<Holders> => addresses.waitToAskAll().then(() => readHolders(context));

  const run = async (deployment: Deployment): Promise<Outcome> => {
    // A token that no manager can reissue must at least be rotated.
    const own = { ...options, reissue: options.reissue && deployment.managerId !== undefined };
    await addresses.waitForTurn(deployment, (own.reissue ? CALLS.doctor : CALLS.recover) + CALLS.status);
    const outcome = await closeLeak(context, deployment, own, {
      rotate: () => rotator.rotate(deployment, own),
      holders: () => context.once('holders', askHolders),
    });
    const { run, exposed } = outcome;
    if (run && exposed) leaks.set(deployment, { ...outcome, run, exposed });
    if (!('cause' in outcome)) return outcomeOf(deployment, outcome, own);
    sayState(deployment, outcome.state);
    return failure(deployment, outcome.cause, { leak: outcome.leak, leakState: outcome.state });
  };
  // Its leaked values may still work, and the operator must be told which to revoke.
  const ifNotTried = async (deployment: Deployment, why: Trouble): Promise<object> => {
    const { leak, state } = await notRotated(deployment, why.problem, options);
    sayState(deployment, state);
    return { leak, leakState: state };
  };
  const outcomes = await workThrough(
    context,
    plan.toRotate.map(({ deployment }) => deployment),
    { command: commandLineOf(options), warning: 'THE LEAK MAY STILL BE OPEN.', needsManager: true, run, ifNotTried },
  );

  // A secret that is left alone may hold a leaked value that works, unless that value was moved and has now been rotated.
  const leftOpen = await severalAtOnce(plan.leftAlone, async ({ deployment, why }): Promise<Outcome[]> => {
    const { leak, state, exposed } = await notRotated(deployment, why, options);
    if (leak !== 'open' && exposed) return [];
    sayState(deployment, state);
    const trouble = { problem: `${why} So it was not rotated.`, nextStep: TAKE_BACK_OR_REVOKE };
    return [{ ...failure(deployment, trouble, { leak, leakState: state }), result: 'left open' }];
  });
  const skipped = plan.leftAlone.flatMap(({ name, why }, index) => (leftOpen[index]?.length ? [] : { name, why }));
  const suspects = await suspectsOfAll(context, leaks, askHolders);

  // A secret that could not even be looked at is not known to be safe.
  const unseen = selection.skipped.map(({ name, why }) => ({
    name,
    trouble: { problem: why, nextStep: REVOKE_BY_HAND },
  }));
  const summary = {
    outcomes: [...outcomes, ...leftOpen.flat()],
    unusable: [...selection.unusable, ...unseen],
    skipped,
  };
  const more = [...(stateRows.length > 0 ? ['', ...stateRows] : []), '', ...suspectLines(suspects)];
  const { ok, data, lines } = summarize(summary, verdictOn, more);
  return { ok, data: { ...data, createdSince: suspects, notice: JWT_NOTICE }, lines: [...lines, '', JWT_NOTICE] };
}

function outcomeOf(deployment: Deployment, rotated: Rotated, { reissue }: RotateOptions): Outcome {
  const open = whatIsOpen(rotated);
  const ok = holdsToken(rotated.health) && !open;
  const troubles = troublesAfterRotation(rotated.health);
  return {
    deployment,
    ok,
    result: open ? 'left open' : !ok ? 'FAILED' : reissue ? 'reissued' : 'rotated',
    troubles: [...troubles, ...(open ? [open] : [])],
    details: sparedIn(rotated),
    data: { ...dataOf(rotated), leak: open ? 'unknown' : 'closed' },
  };
}

function verdictOn({ failed, total }: Counts): string {
  if (total === 0) return 'Nothing was rotated.';
  if (failed > 0) return `THE LEAK MAY STILL BE OPEN for ${failed} of ${secrets(total)}.`;
  return `Rotated ${secrets(total)}. Every value that they held before is dead.`;
}

/** One list for all, read after the last rotation, since an earlier one would show tokens that have been replaced since. */
async function suspectsOfAll(
  { terminal, clock }: Context,
  leaks: ReadonlyMap<Deployment, Leaked>,
  holders: () => Promise<Holders>,
): Promise<Suspects | undefined> {
  terminal.progress('Looking for tokens that were created since the leak…');
  const seen = new Map<string | undefined, ListedToken>();
  const unlisted: { name: string; id?: string }[] = [];
  for (const [{ name }, { run, health }] of leaks) {
    // A member's token lists all of that member's tokens, so one that has been listed would show no more.
    if (!health || seen.has(health.tokenId)) continue;
    const { list } = await listAsOperator(run).catch(() => ({ list: undefined }));
    if (!list) unlisted.push({ name, id: health.tokenId });
    for (const listed of list ?? []) seen.set(listed.id, listed);
  }
  if (seen.size === 0) return undefined;
  const suspects = await findSuspects([...leaks.values()], [...seen.values()], clock.now(), holders);
  const names = unlisted.flatMap(({ name, id }) => (seen.has(id) ? [] : name)).join(', ');
  const gap = `There may be more, since the token list could not be read for these secrets: ${names}.`;
  return names ? { ...suspects, gaps: [...suspects.gaps, gap] } : suspects;
}
