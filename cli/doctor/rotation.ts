import { type Diagnosis, readConfig, type Trouble } from '../../lambda/for-command';
import type { Context } from '../aws/context';
import type { Deployment } from '../aws/deployment';
import { explain } from '../errors';
import { type Asked, isHealthInDoubt, type Question } from '../fleet/fleet';
import { forDoctor } from '../health/advice';
import { withManagerFirst } from '../health/manager';
import { warningsOf } from '../health/troubles';
import { shellWord } from '../terminal/next-step';
import { type Finding, findingOf } from './finding';
import { scheduleFindings } from './schedule';
import { tokenFindings } from './token';

const SAFETY_NET = {
  manager: 'The safety net is the manager, which can recover a lost reply at any time.',
  twin: 'The safety net is the active token, which stays live while its twin is rotated.',
  standby:
    'The safety net is available: a standby token, created before each rotation, recovers a lost reply even after ' +
    'an outage of three days. A JWT is the fallback.',
  jwt: 'The safety net is available: a JWT of this token lists tokens, and can be used for 15 minutes.',
};

export function diagnosisIn(context: Context): Question<Diagnosis> {
  return {
    async ask(deployment) {
      const answer = await deployment.ask('doctor');
      return { ...answer, blockers: await withManagerFirst(context, deployment, answer.health, answer.blockers) };
    },
    enkryptifyCalls: 7,
    isInDoubt: ({ health, blockers }) =>
      blockers.some(({ remedy }) => remedy === 'wait') || (health !== undefined && isHealthInDoubt(health)),
  };
}

/** What the function found when it ran a rotation's own checks, or why it could not run them. */
export function rotationFindings({ deployment, answer, error }: Asked<Diagnosis>): Finding[] {
  const readLog = `Read the function's log with \`aws logs tail ${shellWord(deployment.fn.logGroup)}\`.`;
  if (answer) return findingsOf(answer, readLog);
  const trouble = explain(error);
  if (trouble.cause) {
    const why = trouble.cause === 'denied' ? 'You need lambda:InvokeFunction for that.' : trouble.problem;
    return [findingOf('not checked', { ...trouble, problem: `The function's own checks. ${why}` })];
  }
  return [findingOf('FAIL', badVariable(deployment) ?? { ...trouble, nextStep: trouble.nextStep || readLog })];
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

function findingsOf(diagnosis: Diagnosis, readLog: string): Finding[] {
  const { health, blockers, warnings, notChecked = [] } = diagnosis;
  // `notChecked` lists what no run can check, except during a rotation, when it names the token.
  const isVerbose = health?.token !== 'rotating';
  return [
    ...(health ? tokenFindings(health) : []),
    ...blockers.map((blocker) => findingOf('FAIL', forDoctor(blocker, readLog))),
    ...(health ? scheduleFindings(health) : []),
    ...planOf(diagnosis),
    ...warnings.map((text): Finding => ({ level: 'warn', text })),
    ...(health ? warningsOf(health, blockers.length > 0) : []).map((warning) => findingOf('warn', warning)),
    ...notChecked.map((text): Finding => ({ level: 'not checked', text, isVerbose })),
  ];
}

/** Nothing is said of a rotation that is blocked: its safety net may be the very thing that is broken. */
function planOf({ health, blockers, nextCall, safetyNet }: Diagnosis): Finding[] {
  if (blockers.length > 0 || !nextCall) return [];
  const call = nextCall === 'rotate' ? 'rotate the token' : 'create a token';
  const net: Finding[] = safetyNet && safetyNet !== 'none' ? [{ level: 'ok', text: SAFETY_NET[safetyNet] }] : [];
  if (health?.token !== 'unfilled') {
    return [{ level: 'ok', text: `The secret can be written, and the next rotation would ${call}.` }, ...net];
  }
  // The function tests an empty secret with a write that has no value. AWS may refuse that before it looks at rights.
  return [
    { level: 'ok', text: `The next rotation would ${call}.` },
    ...net,
    {
      level: 'not checked',
      text: 'That the secret can be written. It is empty, so only a real write would show it.',
      isVerbose: true,
    },
  ];
}
