import type { Context } from '../aws/context';
import { Deployment } from '../aws/deployment';
import { scheduledForDeletion } from '../aws/unusable';
import { type Checkup, checkSurroundings, checkupOf } from '../doctor/checkup';
import { findingOf } from '../doctor/finding';
import { lookalikeFindings } from '../doctor/lookalikes';
import { dataOf, linesOfAll, linesOfOne } from '../doctor/report';
import { DIAGNOSIS } from '../doctor/rotation';
import { sharingTroubles } from '../doctor/shared-token';
import { askEach, askOne, counting, findFleet, severalAtOnce } from '../fleet/fleet';
import { fleetConclusion } from '../health/fleet-conclusion';
import type { Report } from '../terminal/terminal';

export function doctor(context: Context, secretId: string | undefined): Promise<Report> {
  return secretId ? doctorOfOne(context, secretId) : doctorOfAll(context);
}

async function doctorOfOne(context: Context, secretId: string): Promise<Report> {
  const deployment = await Deployment.find(context, secretId);
  context.terminal.progress("Running a rotation's checks in the function…");
  const [asked, surroundings] = await Promise.all([
    askOne(deployment, DIAGNOSIS.ask),
    checkSurroundings(context, deployment),
  ]);
  const checkup = checkupOf(asked, [...(await lookalikeFindings(context, asked)), ...surroundings]);
  return { ok: checkup.state === 'ready', data: dataOf(checkup), lines: linesOfOne(checkup) };
}

async function doctorOfAll(context: Context): Promise<Report> {
  const { deployments, deleted, skipped } = await findFleet(context);
  const asked = await askEach(context, deployments, DIAGNOSIS);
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
  const troubled = checkups.filter(({ state }) => state !== 'ready').length;
  const { ok, lines } = fleetConclusion(checkups.length, troubled, skipped, {
    good: 'Ready for their next rotation',
    bad: 'NOT known to be ready for their next rotation',
  });
  return {
    ok,
    data: {
      secrets: checkups.map((checkup) => ({ ok: checkup.state === 'ready', ...dataOf(checkup) })),
      skipped,
    },
    lines: [...(checkups.length > 0 ? linesOfAll(checkups) : []), ...lines],
  };
}
