import type { Context } from '../aws/context';
import { Deployment } from '../aws/deployment';
import { scheduledForDeletion } from '../aws/unusable';
import { type Checkup, checkSurroundings, checkupOf } from '../doctor/checkup';
import { findingOf } from '../doctor/finding';
import { lookalikeFindings } from '../doctor/lookalikes';
import { dataOf, linesOfAll, linesOfOne, shown } from '../doctor/report';
import { diagnosisIn } from '../doctor/rotation';
import { sharingTroubles } from '../doctor/shared-token';
import { askEach, askOne, counting, findFleet, severalAtOnce } from '../fleet/fleet';
import { fleetConclusion } from '../health/fleet-conclusion';
import type { Report } from '../terminal/terminal';

interface DoctorOptions {
  readonly verbose?: boolean;
}

const READY = 'Ready for their next rotation';

export function doctor(context: Context, secretId: string | undefined, options: DoctorOptions = {}): Promise<Report> {
  return secretId ? doctorOfOne(context, secretId, options) : doctorOfAll(context, options);
}

async function doctorOfOne(context: Context, secretId: string, { verbose }: DoctorOptions): Promise<Report> {
  const deployment = await Deployment.find(context, secretId);
  context.terminal.progress("Running a rotation's checks in the function…");
  const [asked, surroundings] = await Promise.all([
    askOne(deployment, diagnosisIn(context).ask),
    checkSurroundings(context, deployment),
  ]);
  const checkup = checkupOf(asked, [...(await lookalikeFindings(context, asked)), ...surroundings]);
  return { ok: checkup.state === 'ready', data: dataOf(checkup), lines: linesOfOne(shown(checkup, verbose)) };
}

async function doctorOfAll(context: Context, { verbose }: DoctorOptions): Promise<Report> {
  const { deployments, deleted, skipped } = await findFleet(context);
  const asked = await askEach(context, deployments, diagnosisIn(context));
  const surroundings = await severalAtOnce(
    asked,
    async (each) => [
      ...(await lookalikeFindings(context, each)),
      ...(await checkSurroundings(context, each.deployment)),
    ],
    counting(context, 'Checked the alarms and permissions of', deployments.length),
  );
  const shared = sharingTroubles(
    asked.map(({ deployment: { name, arn }, answer }) => ({ name, arn, health: answer?.health })),
  );
  const checkups: Checkup[] = [
    ...asked.map((each, index) => {
      const trouble = shared[index];
      return checkupOf(each, [...(trouble ? [findingOf('FAIL', trouble)] : []), ...(surroundings[index] ?? [])]);
    }),
    ...deleted.map((deployment) => checkupOf({ deployment, error: scheduledForDeletion(deployment.secret) }, [])),
  ];
  const states = checkups.map(({ state }) =>
    state === 'ready' ? READY : 'NOT known to be ready for their next rotation',
  );
  const { ok, lines } = fleetConclusion(states, READY, skipped);
  return {
    ok,
    data: {
      secrets: checkups.map((checkup) => ({ ok: checkup.state === 'ready', ...dataOf(checkup) })),
      skipped,
    },
    lines: [...(checkups.length > 0 ? linesOfAll(checkups.map((checkup) => shown(checkup, verbose))) : []), ...lines],
  };
}
