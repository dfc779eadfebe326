import type { Context } from '../aws/context';
import { Deployment } from '../aws/deployment';
import { CommandError } from '../errors';
import type { Holders } from '../fleet/holders';
import { readHolders } from '../fleet/read-holders';
import { conclusion, healthRows, problemRows } from '../health/report';
import { holdsToken, troublesAfterRotation } from '../health/troubles';
import {
  closeLeak,
  dataOf,
  JWT_NOTICE,
  MAY_BE_OPEN,
  type Rotated,
  runAgain,
  type Stopped,
  sparedIn,
  stoppedBy,
  whatIsOpen,
} from '../leak/close';
import { findSuspects, type Suspects, suspectLines } from '../leak/suspects';
import { rotateOnce } from '../rotate/follow-rotation';
import type { RotateOptions } from '../rotate/ready';
import { sentences } from '../terminal/sentences';
import type { Report } from '../terminal/terminal';

export function rotateLeaked(context: Context, secretId: string, options: RotateOptions): Promise<Report> {
  return context.interruption.during({ problem: MAY_BE_OPEN, nextStep: runAgain(options) }, async () => {
    const deployment = await Deployment.find(context, secretId).catch(async (error: unknown) => {
      throw errorOf(await stoppedBy(error, options));
    });
    const holders = (): Promise<Holders> =>
      context.once('holders', () => readHolders(context, { own: deployment, othersOnly: true }));
    const rotate = (): Promise<{ id: string }> => rotateOnce(context, deployment, options);
    const outcome = await closeLeak(context, deployment, options, { rotate, holders });
    if ('cause' in outcome) throw errorOf(outcome);
    const { list } = outcome;
    return report(deployment, outcome, list && (await findSuspects([outcome], list, context.clock.now(), holders)));
  });
}

function errorOf({ cause, state, leak }: Stopped): CommandError {
  return new CommandError(sentences(cause.problem, state, leak !== 'unknown' && JWT_NOTICE), cause.nextStep);
}

function report({ name, arn }: Deployment, rotated: Rotated, suspects: Suspects | undefined): Report {
  const { health } = rotated;
  const troubles = troublesAfterRotation(health);
  const open = whatIsOpen(rotated);
  const ok = holdsToken(health) && !open;
  return {
    ok,
    data: { name, arn, ...dataOf(rotated), createdSince: suspects, notice: JWT_NOTICE },
    lines: [
      ...healthRows(name, { ...health, unreadableVersions: undefined }),
      ...problemRows(troubles, health),
      ...sparedIn(rotated).map((text) => ({ label: 'Problem', text, tone: 'bad' as const })),
      '',
      ...suspectLines(suspects),
      ...(open
        ? conclusion(ok, `THE LEAK MAY STILL BE OPEN. ${open.problem}`, open.nextStep)
        : conclusion(ok, `Rotated ${name}. Every value that it held before is dead.`, troubles[0]?.nextStep)),
      '',
      JWT_NOTICE,
    ],
  };
}
