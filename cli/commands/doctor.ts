import { CloudTrailClient, DescribeTrailsCommand, GetTrailStatusCommand } from '@aws-sdk/client-cloudtrail';
import { type Diagnosis, type Health, readConfig, type Trouble } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import { Deployment } from '../aws/deployment';
import { alarmingFindings } from '../doctor/alarms';
import { checkIfAble, type Finding } from '../doctor/finding';
import { invokePermissionFindings } from '../doctor/invoke-permission';
import { explain, isDenied } from '../errors';
import { forDoctor } from '../health/advice';
import { conclusion, currentToken, resourceRows } from '../health/report';
import { rotationTrouble, warningsOf } from '../health/troubles';
import { shellWord } from '../terminal/next-step';
import { type Line, type Report, shortTime } from '../terminal/terminal';

const SAFETY_NET = {
  manager: 'The safety net is the manager, which can recover a lost reply at any time.',
  twin: 'The safety net is the active token, which stays live while its twin is rotated.',
  standby:
    'The safety net is available: a standby token, created before each rotation, recovers a lost reply even after ' +
    'an outage of three days. A JWT is the fallback.',
  jwt: 'The safety net is available: a JWT of this token lists tokens, and can be used for 15 minutes.',
};

const TONES = { ok: 'good', warn: 'warning', FAIL: 'bad', 'not checked': undefined } as const;

export async function doctor(context: Context, secretId: string): Promise<Report> {
  const deployment = await Deployment.find(context, secretId);
  const { name, arn, resources, fn } = deployment;
  context.terminal.progress("Running a rotation's checks in the function…");
  const [{ diagnosis, own }, permission, paging, trail] = await Promise.all([
    askFunction(deployment),
    invokePermissionFindings(context, deployment),
    alarmingFindings(context, deployment),
    checkIfAble('Whether a trail is logging', 'cloudtrail:DescribeTrails and GetTrailStatus', () =>
      trailFindings(context),
    ),
  ]);
  const findings = [...own, ...permission, ...timeoutFindings(fn.timeoutSeconds), ...paging, ...trail];

  const withLevel = (level: Finding['level']): Finding[] => findings.filter((finding) => finding.level === level);
  const failures = withLevel('FAIL');
  // Passing is a promise about the next rotation, which cannot be made without the function's answer.
  const ok = diagnosis !== undefined && failures.length === 0;
  const first = ok ? withLevel('warn').find(({ nextStep }) => nextStep) : (failures[0] ?? own[0]);
  const verdict = ok
    ? passingVerdict(withLevel('warn').length, withLevel('not checked').length)
    : failures.length > 0
      ? `${name} is NOT ready for its next rotation.`
      : 'Whether the next rotation would succeed is not known.';

  // The next step of the first finding comes at the end. Each of the others stands under its finding.
  const rows = findings.flatMap((finding): Line[] => [
    { label: finding.level, text: finding.text, tone: TONES[finding.level] },
    ...(finding.nextStep && finding !== first ? [{ nextStep: finding.nextStep, underRow: true }] : []),
  ]);
  const published = findings.map(({ level, text, nextStep = '' }) => ({ level, text: `${text} ${nextStep}`.trim() }));
  return {
    ok,
    data: { name, arn, ...resources, findings: published, ...diagnosis },
    lines: [
      { label: 'Secret', text: name },
      ...resourceRows(resources),
      '',
      ...rows,
      ...conclusion(ok, verdict, first?.nextStep),
    ],
  };
}

function passingVerdict(warnings: number, notChecked: number): string {
  const caveats = [
    ...(warnings > 0 ? [` Warnings: ${warnings}.`] : []),
    ...(notChecked > 0 ? [` Checks that could not be made: ${notChecked}.`] : []),
  ];
  return `The next rotation should succeed.${caveats.join('')}`;
}

async function askFunction(deployment: Deployment): Promise<{ diagnosis?: Diagnosis; own: Finding[] }> {
  const readLog = `Read the function's log with \`aws logs tail ${shellWord(deployment.fn.logGroup)}\`.`;
  try {
    const diagnosis = await deployment.ask('doctor');
    return { diagnosis, own: findingsOf(diagnosis, readLog) };
  } catch (error) {
    const { problem, nextStep } = explain(error);
    if (isDenied(error)) {
      const text = "The function's own checks. You need lambda:InvokeFunction for that.";
      return { own: [{ level: 'not checked', text, nextStep }] };
    }
    return { own: [findingOf('FAIL', badVariable(deployment) ?? { problem, nextStep: nextStep || readLog })] };
  }
}

/** A function whose variables are wrong fails before it can give a diagnosis. */
function badVariable({ fn }: Deployment): Trouble | undefined {
  try {
    readConfig(fn.env);
    return undefined;
  } catch (error) {
    return explain(error);
  }
}

function findingsOf(
  { health, blockers, warnings, notChecked = [], nextCall, safetyNet }: Diagnosis,
  readLog: string,
): Finding[] {
  const findings: Finding[] = [];
  const add = (level: Finding['level'], text: string): unknown => findings.push({ level, text });
  if (health?.token === 'live') {
    const expiry = health.expiresAt ? shortTime(health.expiresAt) : 'unknown';
    add('ok', `Token ${currentToken(health)} is live; its expiry is ${expiry}.`);
  }
  findings.push(
    ...blockers.map((blocker) => findingOf('FAIL', forDoctor(blocker, readLog))),
    ...(health ? scheduleFindings(health) : []),
  );

  if (nextCall && blockers.length === 0)
    add(
      'ok',
      `The secret can be written, and the next rotation would ${nextCall === 'rotate' ? 'rotate the token' : 'create a token'}.`,
    );
  if (safetyNet && safetyNet !== 'none') add('ok', SAFETY_NET[safetyNet]);
  for (const warning of warnings) add('warn', warning);
  for (const warning of health ? warningsOf(health) : []) findings.push(findingOf('warn', warning));
  for (const text of notChecked) add('not checked', text);
  return findings;
}

function scheduleFindings(health: Health): Finding[] {
  const { rotation, failure, problems } = health;
  // `failure.nextStep` is left out: it may say to run doctor, and a cause that still stands is among the blockers.
  const trouble = rotationTrouble({ ...health, failure: undefined });
  const others = rotation === 'stuck' ? problems.filter((problem) => problem !== failure?.problem) : [];
  const reasons = [...(failure ? [`Its last attempt failed: ${failure.problem}`] : []), ...others];
  const state: Finding = trouble
    ? findingOf('FAIL', trouble)
    : rotation === 'running'
      ? { level: 'warn', text: 'A rotation is running. Look again when it has ended.' }
      : { level: 'ok', text: `Rotation is on, and next due ${shortTime(health.nextRotationAt)}.` };
  return [state, ...reasons.map((text): Finding => ({ level: 'warn', text }))];
}

function findingOf(level: Finding['level'], { problem, nextStep }: Trouble): Finding {
  return { level, text: problem, nextStep };
}

function timeoutFindings(seconds = 120): Finding[] {
  if (seconds >= 120) return [];
  return [{ level: 'warn', text: `The function's time-out is ${seconds} s.`, nextStep: 'Raise it to 120 s.' }];
}

async function trailFindings({ config }: Context): Promise<Finding[]> {
  const client = new CloudTrailClient(config);
  const { trailList = [] } = await client.send(new DescribeTrailsCommand({ includeShadowTrails: true }));
  for (const { TrailARN, Name } of trailList) {
    const { IsLogging } = await client.send(new GetTrailStatusCommand({ Name: TrailARN }));
    if (IsLogging) return [{ level: 'ok', text: `The trail ${Name} is logging.` }];
  }
  const text = 'No trail is logging, so onRotationFailed never fires and history ends at 90 days. Alarms still work.';
  return [{ level: 'warn', text, nextStep: "Deploy with the stack's setting trail=true, which creates one." }];
}
